"""The beats of a sweep in the arm cuff: their times, their heights, and how far each can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.dsp.filters import RATE_HZ, Flags, Indices, samples, smoothed
from bpmon.analysis.dsp.pulse_shapes import compare_shapes, feet_s, unrest
from bpmon.analysis.dsp.smoothing import out_of_line, weight_of
from bpmon.model.recording import Floats

HEIGHT_SMOOTHING_S = 0.025
LONGEST_RISE_S = 0.25
PREMATURE_SHARE = 0.78  # of the intervals around it
MOSTLY_ECTOPIC_SHARE = 0.2  # beyond this there is no normal beat to prefer
ALIKE = 0.85
MOVEMENT_S = 2.5  # its swings can look alike for this long, which at a fast pulse is many beats
MAX_MISFIT, SMALL_BEAT = 0.09, 0.3  # shares of the tall beats' height
MAX_DEPARTURE = 0.35  # from the median of the beats around it, as a share of it
NEIGHBOURHOOD_MMHG = 9.0
TRUSTED_WEIGHT = 0.5


@dataclass(frozen=True)
class Beats:
    """One entry for each heartbeat, in time order. Times are on the recording's axis."""

    upstrokes: Indices  # the steepest point, as an index into the sweep
    foot_s: Floats
    peak_s: Floats
    height_mmhg: Floats
    cuff_mmhg: Floats
    likeness: Floats  # correlation with the nearby beat that it resembles most
    ectopic: Flags  # came early
    obscured: Flags  # by lost or clipped samples or a step of the valve, so that even its time is rough
    weight: Floats  # from 1 for a sound beat to 0 for one that is moved, obscured, ectopic or out of line

    def __len__(self) -> int:
        return len(self.upstrokes)

    @property
    def trusted(self) -> Flags:
        return self.weight > TRUSTED_WEIGHT

    @property
    def step_mmhg(self) -> float:
        """How far the cuff falls from one beat to the next, where the pulses are tall."""
        return _step_mmhg(self.height_mmhg * self.weight, self.cuff_mmhg)


@dataclass(frozen=True)
class Trace:
    """What beats are measured on, at RATE_HZ."""

    start_s: float
    pulse_mmhg: Floats  # may still hold the deflation
    trend_mmhg: Floats  # that, without its pulses
    cuff_mmhg: Floats
    spoiled: Flags  # lost, clipped, or hidden by a step of the valve
    stepped: bool


def measure_beats(trace: Trace, upstrokes: Indices, period_s: float) -> Beats:
    """A beat's height is from its trough to its peak, above the line that joins the neighbouring troughs."""
    pulse = smoothed(trace.pulse_mmhg, HEIGHT_SMOOTHING_S)
    wave = pulse if trace.stepped else pulse - trace.trend_mmhg
    reach = samples(min(LONGEST_RISE_S, 0.4 * period_s))
    upstrokes = upstrokes[(upstrokes >= reach // 2) & (upstrokes < len(wave) - reach)]
    intervals = np.diff(upstrokes, prepend=upstrokes[:1] - samples(period_s))
    feet = _highest(-wave, upstrokes - np.minimum(reach, intervals // 2), upstrokes)
    peaks = _highest(wave, upstrokes + 1, upstrokes + np.minimum(reach, np.append(intervals[1:] // 2, reach)) + 1)
    heights = np.maximum(pulse[peaks] - pulse[feet] - _baseline_slopes(pulse, feet, trace) * (peaks - feet), 0)
    likeness, misfit = compare_shapes(wave, upstrokes, period_s)

    spoiled_so_far = np.cumsum(trace.spoiled)
    since = np.where(intervals > 1.4 * samples(period_s), upstrokes - intervals, np.maximum(feet - 1, 0))
    obscured = spoiled_so_far[peaks] > spoiled_so_far[since]
    ectopic = _premature(intervals)
    weight = 1.0 - (obscured | (ectopic & (ectopic.sum() < MOSTLY_ECTOPIC_SHARE * len(ectopic))))
    cuff_mmhg = trace.cuff_mmhg[upstrokes]
    tall = _tall_height(heights, (weight > 0) & (likeness > ALIKE), period_s)
    if not trace.stepped:
        weight *= weight_of(unrest(likeness, misfit, MAX_MISFIT * tall))
    kept = weight > TRUSTED_WEIGHT
    weight[kept] = np.minimum(weight[kept], _in_line(heights[kept], cuff_mmhg[kept], tall))
    foot_s = trace.start_s + feet_s(trace.pulse_mmhg - trace.trend_mmhg, upstrokes, reach / RATE_HZ, 0.05)
    peak_s = trace.start_s + peaks / RATE_HZ
    return Beats(upstrokes, foot_s, peak_s, heights, cuff_mmhg, likeness, ectopic, obscured, weight)


def _highest(wave: Floats, starts: Indices, stops: Indices) -> Indices:
    windows = np.minimum(starts[:, None] + np.arange(samples(LONGEST_RISE_S)), stops[:, None] - 1)
    windows = np.clip(windows, 0, len(wave) - 1)
    return np.asarray(windows[np.arange(len(starts)), np.argmax(wave[windows], axis=1)])


def _baseline_slopes(pulse: Floats, feet: Indices, trace: Trace) -> Floats:
    """The mean of those from the previous foot and to the next one, in mmHg a sample."""
    if trace.stepped or len(feet) < 2:
        return np.zeros(len(feet))
    slopes = np.diff(pulse[feet]) / np.maximum(np.diff(feet), 1)
    return np.asarray((np.append(slopes[0], slopes) + np.append(slopes, slopes[-1])) / 2)


def _premature(intervals: Indices) -> Flags:
    """Breathing changes the rate by as much, but over several beats."""
    usual = ndimage.median_filter(intervals, 9, mode="reflect")
    previous = np.append(intervals[:1], intervals[:-1])
    return np.asarray((intervals < PREMATURE_SHARE * usual) & (intervals < 0.85 * previous))


def _tall_height(heights: Floats, sound: Flags, period_s: float) -> float:
    chosen = heights[sound] if sound.sum() >= 3 else heights
    window = 2 * max(int(MOVEMENT_S / period_s), 2) + 1
    return float(ndimage.median_filter(chosen, window, mode="mirror").max()) if len(chosen) else 0.0


def _step_mmhg(heights: Floats, cuff_mmhg: Floats) -> float:
    """A fixed bleed falls several times as fast through the envelope as through its long, low tail."""
    steps = np.abs(np.diff(cuff_mmhg))[heights[1:] >= heights[1:].max(initial=0) / 2]
    return float(np.median(steps)) if len(steps) else 0.0


def _in_line(heights: Floats, cuff_mmhg: Floats, tall: float) -> Floats:
    spacing_mmhg = _step_mmhg(np.minimum(heights, tall), cuff_mmhg)
    window = 2 * int(np.clip(NEIGHBOURHOOD_MMHG / max(spacing_mmhg, 0.1), 2, 7)) + 1
    return weight_of(out_of_line(heights, window, MAX_DEPARTURE, SMALL_BEAT * tall))
