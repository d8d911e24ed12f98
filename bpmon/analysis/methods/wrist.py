"""The wrist method (Jilek and Stork): the pressures at the onset, the minimum and the plateau of the wrist's pulses."""

from dataclasses import dataclass

import numpy as np

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.distal.crosstalk import beside_crosstalk, without_crosstalk
from bpmon.analysis.distal.onset import UNDER_INFLATED, find_onset
from bpmon.analysis.distal.plateau import Knee, find_knee
from bpmon.analysis.distal.pulses import DistalBeats, cuff_channel, during, timed_by_arm
from bpmon.analysis.distal.wrist_envelope import SMOOTHING_MMHG, WristEnvelope, wrist_envelope
from bpmon.analysis.dsp.filters import moving_mean
from bpmon.analysis.refusals import MOTION
from bpmon.limits import VENTED_MMHG
from bpmon.model.estimates import Estimate, Pressures
from bpmon.model.events import Notice
from bpmon.model.recording import Recording

MINIMUM_SHARE, MINIMUM_SCATTERS = 0.07, 2.5  # a minimum is deeper than both
MINIMUM_ARM_SHARE = 0.75  # of the arm's largest pulse; mean pressure is never further from that peak
MINIMUM_PLACE = (0.12, 0.7)  # the share of pulse pressure at which mean pressure can lie above diastolic
LAST_RISE_SHARE = 0.7  # of the plateau; with no minimum, the fit starts here
PLATEAU_BEATS = 3
PAST_ARM_PEAK_SHARE, ARM_PEAK_ERROR_MMHG = 0.92, 4.0
MAX_STILL_RISING_CHANCE = 0.4
MAX_SPREAD_MMHG, MOVED_SPREAD_MMHG = 12.0, 3.5  # a movement may have bent the beats that were kept, too
MOVEMENT_BEATS = 2
DBP_SWING_MMHG = 2.0  # standard deviation from beat to beat
SETTLED_MMHG, SETTLED_SHARE, SETTLED_BEATS = 10.0, 0.25, 5  # of plateau, before the cuff may be dumped
SETTLED_SPREADS, SETTLED_STILL_RISING_CHANCE, SETTLED_ARM_SHARE = 3.0, 0.05, 0.75
SLIPPED_SHARE = 0.6  # of the wrist cuff's first pressure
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
    settled: bool = False  # more deflation would not change it


def wrist_beats(sweep: Sweep, recording: Recording) -> DistalBeats | None:
    trace, lost = during(sweep, recording, cuff_channel(sweep, recording, "wrist"))
    if "wrist_mmhg" in recording.channels:
        # A cuff that slips off or leaks makes the pulses shrink or level off for no reason in the arm.
        level = moving_mean(during(sweep, recording, "wrist_mmhg")[0], 1.0)
        lost = lost | ((level < SLIPPED_SHARE * level[0]) & (level[0] > VENTED_MMHG))
    if timed_by_arm(sweep, beside_crosstalk(trace, sweep), lost) is None:
        return None
    return timed_by_arm(sweep, without_crosstalk(trace, sweep), lost)


def wrist_method(sweep: Sweep, recording: Recording) -> WristFindings:
    """With quality `poor`, systolic stands and diastolic is missing."""
    beats = wrist_beats(sweep, recording)
    if beats is None:
        return WristFindings(Estimate(reason=NO_PULSE))
    onset = find_onset(beats)
    moved = int(beats.shaken.sum()) >= MOVEMENT_BEATS
    envelope = wrist_envelope(beats, onset.beat)
    lowest = _minimum(envelope) if envelope else None
    knee = _knee(envelope, lowest, moved) if envelope else UNCLEAR_PLATEAU
    dbp = knee.cuff_mmhg if isinstance(knee, Knee) else None
    mean = _mean_mmhg(envelope, lowest, onset.cuff_mmhg, dbp) if envelope and lowest else None
    reason = onset.doubt or (knee if isinstance(knee, Notice) else None)
    if moved and reason and reason is not UNDER_INFLATED:
        reason = MOTION
    settled = envelope is not None and isinstance(knee, Knee) and _is_settled(envelope, knee)
    if onset.doubt:
        return WristFindings(Estimate(map=mean, dbp=dbp, reason=reason), beats, settled)
    estimate = Estimate(
        # Systolic lies between the last beat that the cuff stopped and the first that it let through.
        sbp=onset.cuff_mmhg + min(onset.step_mmhg / 2, MAX_STEP_CREDIT_MMHG),
        map=mean,
        dbp=dbp,
        quality="poor" if reason else "good",
        reason=reason,
        uncertainty=Pressures(
            sbp=onset.uncertainty_mmhg,
            map=None if mean is None else 2 * SMOOTHING_MMHG,
            dbp=2 * float(np.hypot(knee.spread_mmhg, DBP_SWING_MMHG)) if isinstance(knee, Knee) else None,
        ),
        onset_s=onset.time_s,
    )
    return WristFindings(estimate, beats, settled)


def _minimum(envelope: WristEnvelope) -> int | None:
    smooth = envelope.smooth
    rim = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    depth = np.where((envelope.arm > MINIMUM_ARM_SHARE) & (smooth < 0.85), rim - smooth, 0)
    deepest = int(np.argmax(depth))
    least = max(MINIMUM_SHARE, MINIMUM_SCATTERS * envelope.scatter)
    return deepest if depth[deepest] > least else None


def _mean_mmhg(envelope: WristEnvelope, lowest: int, sbp: float, dbp: float | None) -> float | None:
    """The minimum between beats, from a parabola through the lowest three, if mean pressure can lie there."""
    cuff, smooth = envelope.cuff_mmhg[lowest - 1 : lowest + 2], envelope.smooth[lowest - 1 : lowest + 2]
    curve, slope, _ = np.linalg.lstsq(np.vander(cuff - cuff[1], 3), smooth)[0]
    mean = float(np.clip(cuff[1] - slope / (2 * curve), cuff.min(), cuff.max()) if curve > 0 else cuff[1])
    placed = dbp is None or MINIMUM_PLACE[0] * (sbp - dbp) < mean - dbp < MINIMUM_PLACE[1] * (sbp - dbp)
    return mean if placed else None


def _knee(envelope: WristEnvelope, lowest: int | None, moved: bool) -> Knee | Notice:
    low = np.flatnonzero(envelope.smooth < LAST_RISE_SHARE)
    start = max(lowest or 0, int(low[-1]) - 1 if len(low) else 0)
    # Until the arm's pulses have passed their peak, a level stretch may be the hump before the minimum.
    if envelope.arm[-1] > PAST_ARM_PEAK_SHARE or len(envelope.height) - start < PLATEAU_BEATS + 2:
        return NO_PLATEAU
    knee, cuff = find_knee(envelope, start), envelope.cuff_mmhg
    below, above = cuff[cuff < knee.cuff_mmhg], cuff[cuff >= knee.cuff_mmhg]
    above_mean = knee.cuff_mmhg > cuff[envelope.arm > PAST_ARM_PEAK_SHARE].mean() + ARM_PEAK_ERROR_MMHG
    if len(below) < PLATEAU_BEATS or knee.still_rising > MAX_STILL_RISING_CHANCE or above_mean:
        return NO_PLATEAU
    if moved and (knee.spread_mmhg > MOVED_SPREAD_MMHG or above.min() - below.max() > MAX_BLIND_MMHG):
        return UNCLEAR_PLATEAU
    return UNCLEAR_PLATEAU if knee.spread_mmhg > MAX_SPREAD_MMHG else knee


def _is_settled(envelope: WristEnvelope, knee: Knee) -> bool:
    cuff = envelope.cuff_mmhg
    # With a wide pulse pressure the rise is slow, and one breath can level it for longer.
    needed_mmhg = max(SETTLED_MMHG, SETTLED_SHARE * (cuff[0] - knee.cuff_mmhg))
    return bool(
        knee.cuff_mmhg - cuff.min() >= max(needed_mmhg, SETTLED_SPREADS * knee.spread_mmhg)
        and envelope.arm[-1] < SETTLED_ARM_SHARE
        and np.sum(cuff < knee.cuff_mmhg) >= SETTLED_BEATS
        and knee.still_rising < SETTLED_STILL_RISING_CHANCE
    )
