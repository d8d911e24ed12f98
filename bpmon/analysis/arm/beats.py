"""The beats of a sweep: their times and heights, and which of them can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from bpmon.analysis.dsp.filters import RATE_HZ, Flags, Indices, samples, smoothed
from bpmon.model.recording import Floats

HEIGHT_SMOOTHING_S = 0.025
LONGEST_RISE_S = 0.25
PREMATURE_SHARE = 0.78  # of the intervals around it
MOSTLY_ECTOPIC_SHARE = 0.2  # beyond this there is no normal beat to prefer
ALIKE = 0.85
TWINS = 0.95
MOVEMENT_S = 2.5  # its swings can look alike for this long, which at a fast pulse is many beats
# These are shares of the tall beats' height.
MAX_MISFIT = 0.09
VIOLENT_MISFIT, VIOLENT_HEIGHT = 0.3, 2.2
MAX_JOLT = 0.6
SMALL_BEAT = 0.3
MAX_DEPARTURE = 0.25  # from the median of the beats around it, as a share of it
NEIGHBOURHOOD_MMHG = 9.0
VANISHED_SHARE = 0.4
DEPARTURE_PER_MMHG = 0.04  # the further apart the beats, the more they may differ


@dataclass(frozen=True)
class Beats:
    """One entry a beat, in time order. Times are on the recording's axis."""

    foot_s: Floats
    upstroke_s: Floats  # the steepest point, and the most exact of the three times
    peak_s: Floats
    height_mmhg: Floats
    cuff_mmhg: Floats
    likeness: Floats  # correlation with the nearby beat that it resembles most
    ectopic: Flags  # came early
    obscured: Flags  # by lost or clipped samples or a step of the valve, so that even its time is rough
    shaken: Flags  # by a violent movement
    rejected: Flags  # its height is not to be trusted: movement, lost samples, clipping, or an ectopic beat

    def __len__(self) -> int:
        return len(self.foot_s)


@dataclass(frozen=True)
class Trace:
    """What beats are measured on, at signals.RATE_HZ."""

    start_s: float
    pulse_mmhg: Floats  # may still hold the deflation
    trend_mmhg: Floats  # that, without its pulses
    cuff_mmhg: Floats
    spoiled: Flags  # lost, clipped, or hidden by a step of the valve
    stepped: bool


def measure_beats(trace: Trace, upstrokes: Indices, period_s: float) -> Beats:
    pulse = smoothed(trace.pulse_mmhg, HEIGHT_SMOOTHING_S)
    wave = pulse if trace.stepped else pulse - trace.trend_mmhg
    reach = samples(min(LONGEST_RISE_S, 0.4 * period_s))
    upstrokes = upstrokes[(upstrokes >= reach // 2) & (upstrokes < len(wave) - reach)]
    intervals = np.diff(upstrokes, prepend=upstrokes[:1] - samples(period_s))
    feet = _highest(-wave, upstrokes - np.minimum(reach, intervals // 2), upstrokes)
    peaks = _highest(wave, upstrokes + 1, upstrokes + np.minimum(reach, np.append(intervals[1:] // 2, reach)) + 1)
    before, after = _baseline_slopes(pulse, feet, trace)
    heights = np.maximum(pulse[peaks] - pulse[feet] - (before + after) / 2 * (peaks - feet), 0)
    likeness, misfit = _compare_shapes(wave, upstrokes, period_s)

    spoiled_so_far = np.cumsum(trace.spoiled)
    since = np.where(intervals > 1.4 * samples(period_s), upstrokes - intervals, np.maximum(feet - 1, 0))
    obscured = spoiled_so_far[peaks] > spoiled_so_far[since]
    rejected = obscured.copy()
    ectopic = _premature(intervals)
    if len(upstrokes) and ectopic.mean() < MOSTLY_ECTOPIC_SHARE:
        rejected |= ectopic
    cuff_mmhg = trace.cuff_mmhg[upstrokes]
    tall = _tall_height(heights, ~rejected & (likeness > ALIKE), period_s)
    shaken = ((misfit > VIOLENT_MISFIT * tall) | (heights > VIOLENT_HEIGHT * tall)) & (not trace.stepped)
    if not trace.stepped:
        rejected |= (misfit > MAX_MISFIT * tall) & (likeness < TWINS)
        rejected |= np.abs(after - before) * samples(period_s) > MAX_JOLT * tall + heights * _unevenness(intervals)
        # The edge of a violent movement can look like a beat.
        rejected |= ndimage.binary_dilation(shaken)
    for _ in range(2):  # a run of false beats shields its own middle
        rejected[~rejected] = _stand_out(heights[~rejected], cuff_mmhg[~rejected], tall)
    foot_s, upstroke_s, peak_s = (trace.start_s + indices / RATE_HZ for indices in (feet, upstrokes, peaks))
    return Beats(foot_s, upstroke_s, peak_s, heights, cuff_mmhg, likeness, ectopic, obscured, shaken, rejected)


def _highest(wave: Floats, starts: Indices, stops: Indices) -> Indices:
    windows = np.minimum(starts[:, None] + np.arange(samples(LONGEST_RISE_S)), stops[:, None] - 1)
    windows = np.clip(windows, 0, len(wave) - 1)
    return np.asarray(windows[np.arange(len(starts)), np.argmax(wave[windows], axis=1)])


def _baseline_slopes(pulse: Floats, feet: Indices, trace: Trace) -> tuple[Floats, Floats]:
    """From the previous foot and to the next one, in mmHg a sample."""
    if trace.stepped or len(feet) < 2:
        return np.zeros(len(feet)), np.zeros(len(feet))
    slopes = np.diff(pulse[feet]) / np.maximum(np.diff(feet), 1)
    return np.append(slopes[0], slopes), np.append(slopes, slopes[-1])


def _compare_shapes(wave: Floats, upstrokes: Indices, period_s: float) -> tuple[Floats, Floats]:
    """How well each beat matches one of the two on either side, and the RMS in mmHg that is left unexplained."""
    if len(upstrokes) < 2:
        return np.zeros(len(upstrokes)), np.zeros(len(upstrokes))
    offsets = np.arange(-samples(0.2 * period_s), samples(0.5 * period_s))
    shapes = signal.detrend(wave[np.clip(upstrokes[:, None] + offsets, 0, len(wave) - 1)])
    size = np.maximum(shapes.std(axis=1), 1e-9)
    shapes /= size[:, None]
    likeness = np.zeros(len(upstrokes))
    for apart in (1, 2):
        match = (shapes[apart:] * shapes[:-apart]).mean(axis=1)
        likeness[apart:] = np.maximum(likeness[apart:], match)
        likeness[:-apart] = np.maximum(likeness[:-apart], match)
    return likeness, size * np.sqrt(np.maximum(1 - likeness**2, 0))


def _premature(intervals: Indices) -> Flags:
    """Breathing changes the rate by as much, but over several beats."""
    usual = ndimage.median_filter(intervals, 9, mode="reflect")
    previous = np.append(intervals[:1], intervals[:-1])
    return np.asarray((intervals < PREMATURE_SHARE * usual) & (intervals < 0.85 * previous))


def _unevenness(intervals: Indices) -> float:
    """Uneven intervals leave the feet at uneven levels, with no movement at all."""
    return 4 * float(np.median(np.abs(np.diff(intervals))) / np.median(intervals)) if len(intervals) > 1 else 0.0


def _tall_height(heights: Floats, sound: Flags, period_s: float) -> float:
    chosen = heights[sound] if sound.sum() >= 3 else heights
    window = 2 * max(int(MOVEMENT_S / period_s), 2) + 1
    return float(ndimage.median_filter(chosen, window, mode="mirror").max()) if len(chosen) else 0.0


def _stand_out(heights: Floats, cuff_mmhg: Floats, tall: float) -> Flags:
    if len(heights) < 5:
        return np.zeros(len(heights), dtype=np.bool_)
    spacing_mmhg = float(np.median(np.abs(np.diff(cuff_mmhg))))
    window = 2 * int(np.clip(NEIGHBOURHOOD_MMHG / max(spacing_mmhg, 0.1), 2, 7)) + 1
    # An envelope may fall away at either end of the sweep, but neither leap up nor vanish there.
    inner, outer = (ndimage.median_filter(heights, window, mode=mode) for mode in ("mirror", "nearest"))
    usual = np.where((heights > inner) | (heights < VANISHED_SHARE * inner), inner, outer)
    departure = np.abs(heights - usual) / np.maximum(usual, SMALL_BEAT * tall + 1e-9)
    allowed = MAX_DEPARTURE + DEPARTURE_PER_MMHG * spacing_mmhg
    return np.asarray(departure > max(allowed, 4 * np.median(departure)))
