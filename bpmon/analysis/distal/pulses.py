"""The pulses of a sensor below the arm cuff, one for each heartbeat of a deflation."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.arm.sweeps import CLIPPED_BEATS, Sweep
from bpmon.analysis.arm.upstrokes import find_upstrokes, rise_rate
from bpmon.analysis.dsp.clipping import clipped
from bpmon.analysis.dsp.filters import (
    RATE_HZ,
    Flags,
    Indices,
    moving_mean,
    resampled,
    resampled_flags,
    runs,
    samples,
    smoothed,
)
from bpmon.model.estimates import BeatHeights
from bpmon.model.recording import Floats, Recording

SMOOTHING_S = 0.02
DELAY_RANGE_S = (-0.15, 0.45)  # from the arm's upstroke to the sensor's
BEFORE_UPSTROKE_S, AFTER_UPSTROKE_S = 0.2, 0.25
ALIKE_CORRELATION = 0.75
TRAIN_BEATS = 3  # so many alike in a row are a pulse, not noise
ROUNDING_SHARE = 1e-9  # of the channel's level; rounding error repeats itself too
MISSED_BEAT_PERIODS = 1.6
SHAKEN_SHARE = 0.3  # of the full height, above the neighbouring sound beats


@dataclass(frozen=True)
class DistalBeats:
    """Every beat has an entry, whether or not its pulse reached the sensor."""

    sweep: Sweep
    trace: Floats  # on the sweep's time axis
    upstrokes: Indices  # into `trace`: where the pulse is, or would be
    period_s: float
    height: Floats
    in_train: Flags  # one of a run of pulses with the same shape
    full_height: float  # of the tallest such run
    spoiled: Flags  # by lost samples
    arm_height_mmhg: Floats  # NaN where the arm's beat was unseen or rejected

    @property
    def time_s(self) -> Floats:
        return self.sweep.times_s[self.upstrokes]

    @property
    def cuff_mmhg(self) -> Floats:
        return self.sweep.cuff_mmhg[self.upstrokes]

    @property
    def shaken(self) -> Flags:
        """Beats that are out of line both here and in the arm cuff: the limb moved."""
        sound = np.flatnonzero(np.isfinite(self.arm_height_mmhg))
        if not len(sound):
            return np.zeros(len(self.height), dtype=np.bool_)
        usual = np.interp(np.arange(len(self.height)), sound, ndimage.maximum_filter1d(self.height[sound], 3))
        return np.asarray(self.height > usual + SHAKEN_SHARE * self.full_height)

    def drawn(self) -> BeatHeights:
        kept = ~(self.spoiled | self.shaken)
        return BeatHeights(
            time_s=self.time_s[kept].round(2).tolist(),
            cuff_mmhg=self.cuff_mmhg[kept].round(1).tolist(),
            height=self.height[kept].round(4).tolist(),
        )


def during(sweep: Sweep, recording: Recording, channel: str) -> tuple[Floats, Flags]:
    """A channel on the sweep's time axis, and which of its samples were lost."""
    raw = recording.channels[channel]
    first = round((sweep.start_s - recording.start_s) * RATE_HZ)
    part = slice(first, first + len(sweep.times_s))
    return resampled(raw, recording.rate_hz)[part], resampled_flags(~np.isfinite(raw), recording.rate_hz)[part]


def cuff_channel(sweep: Sweep, recording: Recording, cuff: str) -> str:
    """The amplified pulse, unless it is absent, dead or clipped and the cuff's pressure can stand in."""
    pulse, pressure = f"{cuff}_pulse", f"{cuff}_mmhg"
    if pulse not in recording.channels or pressure not in recording.channels:
        return pulse if pulse in recording.channels else pressure
    first, last = (round((time_s - recording.start_s) * recording.rate_hz) for time_s in (sweep.start_s, sweep.end_s))
    values = recording.channels[pulse][first:last]
    known = values[np.isfinite(values)]
    if not len(known) or not np.ptp(known):
        return pressure
    peaks_cut = clipped(known, recording.rate_hz) & (known == known.max())
    return pressure if len(runs(peaks_cut)) >= CLIPPED_BEATS else pulse


def timed_by_arm(sweep: Sweep, trace: Floats, lost: Flags) -> DistalBeats | None:
    """None if no pulse follows the arm's beats."""
    arm = sweep.beats
    if sweep.rhythm is None:
        return None
    period_s = 60 / sweep.rhythm.rate_bpm
    seen = np.round((arm.upstroke_s - sweep.start_s) * RATE_HZ).astype(np.intp)
    clock = _without_gaps(seen, samples(period_s), len(trace))
    arm_height = np.full(len(clock), np.nan)
    arm_height[np.searchsorted(clock, seen)] = np.where(arm.rejected, np.nan, arm.height_mmhg)

    earliest = max(DELAY_RANGE_S[0], -0.25 * period_s)
    slopes = windows(_slope(trace), clock, earliest, min(DELAY_RANGE_S[1], earliest + period_s))
    # A tremor repeats itself too, but it spoils the arm's beats.
    in_train = _in_train(slopes * np.isfinite(arm_height)[:, None])
    if not in_train.any():
        return None
    delay = round(earliest * RATE_HZ) + int(np.argmax(slopes[in_train].mean(axis=0)))
    return _measured(sweep, trace, lost, clock + delay, period_s, in_train, arm_height)


def timed_by_itself(sweep: Sweep, trace: Floats, lost: Flags) -> DistalBeats | None:
    """For a deflation too uneven, or too coarsely recorded, to show the arm's beats. None if there is no pulse."""
    seen, period_s = find_upstrokes(rise_rate(trace))
    if len(seen) < TRAIN_BEATS:
        return None
    clock = _without_gaps(seen, samples(period_s), len(trace))
    in_train = _in_train(windows(_slope(trace), clock, -0.3 * period_s, 0.7 * period_s))
    unknown = np.full(len(clock), np.nan)
    return _measured(sweep, trace, lost, clock, period_s, in_train, unknown)


def windows(trace: Floats, marks: Indices, from_s: float, to_s: float) -> Floats:
    """One row for each mark."""
    offsets = np.arange(round(from_s * RATE_HZ), round(to_s * RATE_HZ) + 1)
    return np.asarray(trace[np.clip(marks[:, None] + offsets, 0, len(trace) - 1)])


def pulse_window_s(period_s: float) -> tuple[float, float]:
    """From before a pulse's foot to after its peak, about its upstroke."""
    return -min(BEFORE_UPSTROKE_S, 0.4 * period_s), min(AFTER_UPSTROKE_S, 0.5 * period_s)


def _measured(
    sweep: Sweep,
    trace: Floats,
    lost: Flags,
    upstrokes: Indices,
    period_s: float,
    in_train: Flags,
    arm_height: Floats,
) -> DistalBeats | None:
    from_s, to_s = pulse_window_s(period_s)
    whole = (upstrokes >= samples(-from_s)) & (upstrokes < len(trace) - samples(to_s))
    if whole.sum() < TRAIN_BEATS:
        return None
    upstrokes, in_train = upstrokes[whole], in_train[whole]
    baseline = moving_mean(moving_mean(trace, period_s), period_s)
    pulses = windows(smoothed(trace, SMOOTHING_S) - baseline, upstrokes, from_s, to_s)
    height = np.max(pulses - np.minimum.accumulate(pulses, axis=1), axis=1)
    spoiled = np.asarray(windows(lost.astype(np.float64), upstrokes, from_s, to_s).any(axis=1))
    in_train &= ~spoiled & (height > ROUNDING_SHARE * np.abs(trace).max())
    in_train = ndimage.binary_opening(in_train, np.ones(TRAIN_BEATS, dtype=np.bool_))
    if not in_train.any():
        return None
    full = float(ndimage.median_filter(height * in_train, TRAIN_BEATS, mode="constant").max())
    return DistalBeats(sweep, trace, upstrokes, period_s, height, in_train, full, spoiled, arm_height[whole])


def _slope(trace: Floats) -> Floats:
    return np.asarray(np.gradient(smoothed(trace, 1.5 * SMOOTHING_S)))


def _in_train(slopes: Floats) -> Flags:
    centred = slopes - slopes.mean(axis=1, keepdims=True)
    shapes = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    like_next = np.sum(shapes[:-1] * shapes[1:], axis=1) > ALIKE_CORRELATION
    middles = np.zeros(len(slopes), dtype=np.bool_)
    middles[1:-1] = like_next[:-1] & like_next[1:]
    return np.asarray(ndimage.binary_dilation(middles))


def _without_gaps(seen: Indices, period: int, length: int) -> Indices:
    """Adds the beats that the rhythm implies where none was seen."""
    parts = [np.arange(seen[0] % period, seen[0], period), seen, np.arange(seen[-1] + period, length, period)]
    for gap in np.flatnonzero(np.diff(seen) > MISSED_BEAT_PERIODS * period):
        count = round((seen[gap + 1] - seen[gap]) / period)
        parts.append(np.linspace(seen[gap], seen[gap + 1], count, endpoint=False, dtype=np.intp)[1:])
    return np.sort(np.concatenate(parts))
