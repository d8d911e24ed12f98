"""The beats of a sweep: their times and heights, which can be trusted, and the rhythm."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.signals import RATE_HZ, Flags, Indices, moving_mean, samples, smoothed
from bpmon.analysis.upstrokes import find_upstrokes, rise_rate
from bpmon.events import Notice
from bpmon.recording import Floats

HEIGHT_SMOOTHING_S = 0.02
PREMATURE_SHARE = 0.8

IRREGULAR = Notice("irregular-pulse", "The pulse is irregular, so the reading is less certain. Repeat it.")


@dataclass(frozen=True)
class Beats:
    """One entry a beat, in time order. Times are on the recording's axis."""

    foot_s: Floats
    upstroke_s: Floats  # the steepest point, and the most exact of the three times
    peak_s: Floats
    height_mmhg: Floats
    cuff_mmhg: Floats
    ectopic: Flags  # came early
    rejected: Flags  # its height is not to be trusted: movement, lost samples, clipping, or an ectopic beat

    def __len__(self) -> int:
        return len(self.foot_s)


@dataclass(frozen=True)
class Rhythm:
    rate_bpm: float
    irregular: bool

    @property
    def warning(self) -> Notice | None:
        return IRREGULAR if self.irregular else None


def find_beats(pulse_mmhg: Floats, cuff_mmhg: Floats, spoiled: Flags, start_s: float) -> tuple[Beats, Rhythm | None]:
    upstrokes, period_s = find_upstrokes(rise_rate(pulse_mmhg))
    trace = smoothed(pulse_mmhg, HEIGHT_SMOOTHING_S)
    wave = trace - moving_mean(moving_mean(trace, period_s), period_s)
    reach = samples(min(0.25, 0.4 * period_s))
    upstrokes = upstrokes[(upstrokes >= reach // 2) & (upstrokes < len(trace) - reach)]
    feet = _extreme(-wave, upstrokes - reach, reach)
    peaks = _extreme(wave, upstrokes + 1, reach)
    heights = wave[peaks] - wave[feet]
    intervals = np.diff(upstrokes, prepend=upstrokes[:1] - samples(period_s)) / RATE_HZ
    ectopic = intervals < PREMATURE_SHARE * ndimage.median_filter(intervals, 9, mode="mirror")
    spoiled_before = np.cumsum(spoiled)
    beats = Beats(
        foot_s=start_s + feet / RATE_HZ,
        upstroke_s=start_s + upstrokes / RATE_HZ,
        peak_s=start_s + peaks / RATE_HZ,
        height_mmhg=heights,
        cuff_mmhg=cuff_mmhg[upstrokes],
        ectopic=ectopic,
        rejected=ectopic | (spoiled_before[peaks] > spoiled_before[feet]),
    )
    if len(beats) < 4:
        return beats, None
    return beats, Rhythm(60 / float(np.median(intervals)), bool(ectopic.mean() > 0.15))


def _extreme(wave: Floats, starts: Indices, length: int) -> Indices:
    windows = np.clip(starts[:, None] + np.arange(length), 0, len(wave) - 1)
    return np.asarray(windows[np.arange(len(starts)), np.argmax(wave[windows], axis=1)])
