"""The wrist method (Jilek and Stork): the pressures at the onset, the minimum and the plateau of the wrist's pulses."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.crosstalk import without_crosstalk
from bpmon.analysis.distal import DistalBeats, cuff_channel, during, timed_by_arm
from bpmon.analysis.onset import Onset, find_onset
from bpmon.analysis.plateau import Knee, find_knee
from bpmon.analysis.sweeps import Sweep
from bpmon.events import Notice
from bpmon.recording import Floats, Recording
from bpmon.result import Estimate, Pressures

SMOOTHING_MMHG = 2.5
ARM_SMOOTHING_MMHG = 5.0
LEAST_BEATS = 8
MOST_BEATS = 150  # a longer train is thinned, to keep the fit's time in bounds
OUTLIER_SHARE, OUTLIER_SCATTERS = 0.08, 4.0  # a beat further than both from its neighbours is dropped
MINIMUM_SHARE, MINIMUM_SCATTERS = 0.05, 2.5  # a minimum is deeper than both
MINIMUM_ARM_SHARE = 0.6  # of the arm's largest pulse; mean pressure is never further from that peak
MINIMUM_PLACE = (0.12, 0.7)  # the share of pulse pressure at which mean pressure can lie above diastolic
LAST_RISE_SHARE = 0.6  # of the plateau; with no minimum, the fit starts here
PLATEAU_BEATS, PLATEAU_MMHG = 3, 4.0
PAST_ARM_PEAK_SHARE = 0.92
MAX_KNEE_SPREAD_MMHG = 12.0
MAX_BLIND_MMHG = 10.0  # without a usable beat, around the plateau's start
MAX_STEP_CREDIT_MMHG = 2.0

NO_PULSE = Notice("no-wrist-pulse", "No pulse was found at the wrist. Check that the wrist cuff is on and snug.")
NO_PLATEAU = Notice(
    "no-plateau", "The wrist's pulses had not levelled off when the deflation ended. Deflate further below diastolic."
)
UNCLEAR_PLATEAU = Notice(
    "unclear-plateau", "The wrist's pulses were too unsteady to show diastolic. Keep the hand still and measure again."
)


@dataclass(frozen=True)
class WristFindings:
    estimate: Estimate
    beats: DistalBeats | None = None
    onset: Onset | None = None
    plateau_beats: int = 0


@dataclass(frozen=True)
class _Envelope:
    """The usable beats from the onset on."""

    time_s: Floats
    cuff_mmhg: Floats
    height: Floats  # about 1 on the plateau
    smooth: Floats
    arm: Floats  # smoothed, and 1 at its peak
    strength: Floats  # the arm's pulse over its smoothed height, less 1
    scatter: float


def wrist_beats(sweep: Sweep, recording: Recording) -> DistalBeats | None:
    trace, lost = during(sweep, recording, cuff_channel(sweep, recording, "wrist"))
    own = without_crosstalk(trace, sweep)
    return None if own is None else timed_by_arm(sweep, own, lost)


def wrist_method(sweep: Sweep, recording: Recording) -> WristFindings:
    """With quality `poor`, systolic stands and diastolic is missing."""
    beats = wrist_beats(sweep, recording)
    if beats is None:
        return WristFindings(Estimate(reason=NO_PULSE))
    onset = find_onset(beats)
    envelope = _envelope(beats, onset.beat)
    mean, knee = _minimum_and_knee(envelope, onset.cuff_mmhg) if envelope else (None, NO_PLATEAU)
    dbp, dbp_spread = (None, None) if isinstance(knee, Notice) else (knee.cuff_mmhg, knee.spread_mmhg)
    if onset.doubt:
        return WristFindings(Estimate(map=mean, dbp=dbp, reason=onset.doubt), beats, onset)
    estimate = Estimate(
        # Systolic lies between the last beat that the cuff stopped and the first that it let through.
        sbp=onset.cuff_mmhg + min(onset.step_mmhg / 2, MAX_STEP_CREDIT_MMHG),
        map=mean,
        dbp=dbp,
        quality="poor" if dbp is None else "good",
        reason=knee if isinstance(knee, Notice) else None,
        uncertainty=Pressures(
            sbp=onset.uncertainty_mmhg,
            map=None if mean is None else 2 * SMOOTHING_MMHG,
            dbp=None if dbp_spread is None else 2 * float(np.hypot(dbp_spread, 2.0)),
        ),
        onset_s=onset.time_s,
    )
    plateau_beats = int(np.sum(envelope.cuff_mmhg < dbp)) if envelope and dbp else 0
    return WristFindings(estimate, beats, onset, plateau_beats)


def _envelope(beats: DistalBeats, first: int) -> _Envelope | None:
    usable = np.isfinite(beats.arm_height_mmhg) & ~beats.spoiled
    # The beat after an ectopic one, or after a pause, is too strong.
    usable[1:] &= np.diff(beats.time_s) < 1.3 * beats.period_s
    usable[1:] &= np.isfinite(beats.arm_height_mmhg[:-1])
    kept = np.flatnonzero(usable[first:]) + first
    if len(kept) < LEAST_BEATS:
        return None
    height = beats.height[kept]
    usual = ndimage.median_filter(height, 5, mode="mirror")
    level = float(np.median(np.sort(usual)[-max(5, len(kept) // 5) :]))
    if level <= 0:
        return None
    scatter = float(np.median(np.abs(np.diff(height, 2)))) / (0.6745 * np.sqrt(6)) / level
    kept = kept[np.abs(height - usual) / level < max(OUTLIER_SHARE, OUTLIER_SCATTERS * scatter) + _steps(usual / level)]
    kept = kept[:: -(-len(kept) // MOST_BEATS) or 1]
    if len(kept) < LEAST_BEATS:
        return None
    cuff, height, arm = beats.cuff_mmhg[kept], beats.height[kept] / level, beats.arm_height_mmhg[kept]
    arm_smooth = np.maximum(_smooth(cuff, arm, ARM_SMOOTHING_MMHG), 1e-9)
    strength = np.clip(arm / arm_smooth - 1, -0.5, 0.5)
    smooth = _smooth(cuff, height, SMOOTHING_MMHG)
    return _Envelope(beats.time_s[kept], cuff, height, smooth, arm_smooth / arm_smooth.max(), strength, scatter)


def _steps(values: Floats) -> Floats:
    return np.asarray(np.abs(np.gradient(values)))


def _smooth(cuff_mmhg: Floats, values: Floats, sigma_mmhg: float) -> Floats:
    """Local straight-line fits, which unlike local means do not flatten the ends."""
    offsets = np.subtract.outer(cuff_mmhg, cuff_mmhg)
    weights = np.exp(-0.5 * (offsets / sigma_mmhg) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    centre = np.sum(weights * offsets, axis=1)
    centred = offsets - centre[:, None]
    slope = (weights * centred) @ values / (np.sum(weights * centred**2, axis=1) + 0.1)
    return np.asarray(weights @ values - slope * centre)


def _minimum_and_knee(envelope: _Envelope, sbp: float) -> tuple[float | None, Knee | Notice]:
    lowest = _minimum(envelope)
    low = np.flatnonzero(envelope.smooth < LAST_RISE_SHARE)
    start = max(lowest or 0, int(low[-1]) - 1 if len(low) else 0)
    knee = _knee(envelope, start)
    if lowest is None:
        return None, knee
    mean = _vertex(envelope, lowest)
    if isinstance(knee, Knee):
        above, pulse_pressure = mean - knee.cuff_mmhg, sbp - knee.cuff_mmhg
        if not MINIMUM_PLACE[0] * pulse_pressure < above < MINIMUM_PLACE[1] * pulse_pressure:
            return None, knee
    return mean, knee


def _minimum(envelope: _Envelope) -> int | None:
    smooth = envelope.smooth
    rim = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    depth = np.where((envelope.arm > MINIMUM_ARM_SHARE) & (smooth < 0.85), rim - smooth, 0)
    deepest = int(np.argmax(depth))
    least = max(MINIMUM_SHARE, MINIMUM_SCATTERS * envelope.scatter)
    return deepest if depth[deepest] > least else None


def _vertex(envelope: _Envelope, lowest: int) -> float:
    """The minimum between beats, from a parabola through the lowest three."""
    cuff, smooth = envelope.cuff_mmhg[lowest - 1 : lowest + 2], envelope.smooth[lowest - 1 : lowest + 2]
    curve, slope, _ = np.linalg.lstsq(np.vander(cuff - cuff[1], 3), smooth)[0]
    return float(np.clip(cuff[1] - slope / (2 * curve), cuff.min(), cuff.max()) if curve > 0 else cuff[1])


def _knee(envelope: _Envelope, start: int) -> Knee | Notice:
    # Until the arm's pulses have passed their peak, a level stretch may be the hump before the minimum.
    if envelope.arm[-1] > PAST_ARM_PEAK_SHARE or len(envelope.height) - start < PLATEAU_BEATS + 2:
        return NO_PLATEAU
    cuff = envelope.cuff_mmhg[start:]
    shortfall = np.clip(1 - np.maximum.accumulate(envelope.smooth[start:]), 0, 1)
    height = envelope.height[start:]
    knee = find_knee(envelope.time_s[start:], cuff, height, shortfall, envelope.strength[start:] * height)
    if knee is None:
        return NO_PLATEAU
    below, above = cuff[cuff < knee.cuff_mmhg], cuff[cuff >= knee.cuff_mmhg]
    if len(below) < PLATEAU_BEATS or knee.cuff_mmhg - below.min() < PLATEAU_MMHG:
        return NO_PLATEAU
    if knee.spread_mmhg > MAX_KNEE_SPREAD_MMHG or above.min() - below.max() > MAX_BLIND_MMHG:
        return UNCLEAR_PLATEAU
    return knee
