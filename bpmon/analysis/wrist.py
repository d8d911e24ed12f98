"""The wrist method (Jilek and Stork): the pressures at the onset, the minimum and the plateau of the wrist's pulses."""

from dataclasses import dataclass

import numpy as np

from bpmon.analysis.crosstalk import beside_crosstalk, without_crosstalk
from bpmon.analysis.distal import DistalBeats, cuff_channel, during, timed_by_arm
from bpmon.analysis.onset import find_onset
from bpmon.analysis.plateau import Knee, find_knee
from bpmon.analysis.sweeps import Sweep
from bpmon.analysis.wrist_envelope import SMOOTHING_MMHG, WristEnvelope, wrist_envelope
from bpmon.events import Notice
from bpmon.recording import Recording
from bpmon.result import Estimate, Pressures

MINIMUM_SHARE, MINIMUM_SCATTERS = 0.07, 2.5  # a minimum is deeper than both
MINIMUM_ARM_SHARE = 0.75  # of the arm's largest pulse; mean pressure is never further from that peak
MINIMUM_PLACE = (0.12, 0.7)  # the share of pulse pressure at which mean pressure can lie above diastolic
LAST_RISE_SHARE = 0.7  # of the plateau; with no minimum, the fit starts here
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


def wrist_beats(sweep: Sweep, recording: Recording) -> DistalBeats | None:
    trace, lost = during(sweep, recording, cuff_channel(sweep, recording, "wrist"))
    if timed_by_arm(sweep, beside_crosstalk(trace, sweep), lost) is None:
        return None
    return timed_by_arm(sweep, without_crosstalk(trace, sweep), lost)


def wrist_method(sweep: Sweep, recording: Recording) -> WristFindings:
    """With quality `poor`, systolic stands and diastolic is missing."""
    beats = wrist_beats(sweep, recording)
    if beats is None:
        return WristFindings(Estimate(reason=NO_PULSE))
    onset = find_onset(beats)
    envelope = wrist_envelope(beats, onset.beat)
    mean, knee = _minimum_and_knee(envelope, onset.cuff_mmhg) if envelope else (None, NO_PLATEAU)
    dbp, dbp_spread = (None, None) if isinstance(knee, Notice) else (knee.cuff_mmhg, knee.spread_mmhg)
    if onset.doubt:
        return WristFindings(Estimate(map=mean, dbp=dbp, reason=onset.doubt), beats)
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
    return WristFindings(estimate, beats)


def _minimum_and_knee(envelope: WristEnvelope, sbp: float) -> tuple[float | None, Knee | Notice]:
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


def _minimum(envelope: WristEnvelope) -> int | None:
    smooth = envelope.smooth
    rim = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    depth = np.where((envelope.arm > MINIMUM_ARM_SHARE) & (smooth < 0.85), rim - smooth, 0)
    deepest = int(np.argmax(depth))
    least = max(MINIMUM_SHARE, MINIMUM_SCATTERS * envelope.scatter)
    return deepest if depth[deepest] > least else None


def _vertex(envelope: WristEnvelope, lowest: int) -> float:
    """The minimum between beats, from a parabola through the lowest three."""
    cuff, smooth = envelope.cuff_mmhg[lowest - 1 : lowest + 2], envelope.smooth[lowest - 1 : lowest + 2]
    curve, slope, _ = np.linalg.lstsq(np.vander(cuff - cuff[1], 3), smooth)[0]
    return float(np.clip(cuff[1] - slope / (2 * curve), cuff.min(), cuff.max()) if curve > 0 else cuff[1])


def _knee(envelope: WristEnvelope, start: int) -> Knee | Notice:
    # Until the arm's pulses have passed their peak, a level stretch may be the hump before the minimum.
    if envelope.arm[-1] > PAST_ARM_PEAK_SHARE or len(envelope.height) - start < PLATEAU_BEATS + 2:
        return NO_PLATEAU
    cuff = envelope.cuff_mmhg[start:]
    knee = find_knee(envelope, start)
    if knee is None:
        return NO_PLATEAU
    below, above = cuff[cuff < knee.cuff_mmhg], cuff[cuff >= knee.cuff_mmhg]
    if len(below) < PLATEAU_BEATS or knee.cuff_mmhg - below.min() < PLATEAU_MMHG:
        return NO_PLATEAU
    if knee.spread_mmhg > MAX_KNEE_SPREAD_MMHG or above.min() - below.max() > MAX_BLIND_MMHG:
        return UNCLEAR_PLATEAU
    return knee
