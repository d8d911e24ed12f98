"""Whether a sweep holds a pulse at all, its rate, and whether it is regular."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.arm.beats import ALIKE, Beats
from bpmon.analysis.dsp.filters import RATE_HZ
from bpmon.analysis.dsp.pulse_shapes import TWINS
from bpmon.model.events import Notice

FEWEST_BEATS = 4
SMALLEST_PULSE_MMHG = 0.03
CLEAR_SHARE = 0.35  # of the tall beats' height: smaller beats are timed less exactly
PULSE_LIKENESS = 0.92
RATE_RANGE_BPM = (28.0, 215.0)
ABRUPT_CHANGE = 0.25  # from one interval to the next, as a share of the usual one
ABRUPT_CHANGES = 2
RESTLESS_CHANGE = 0.12
TOP_SHARE, STRONG_SHARE, FADED_SHARE = 0.8, 0.4, 0.12  # of the tall beats' height
FADED_BEATS_SHARE = 0.7  # the rest may be jolts
MAX_STOPPING_MMHG = 15.0
SETTLING_S, SILENT_S, SILENT_BEATS = 0.6, 2.5, 3.5

IRREGULAR = Notice("irregular-pulse", "The pulse is irregular, so the reading is less certain. Repeat it.")


@dataclass(frozen=True)
class Rhythm:
    rate_bpm: float
    irregular: bool

    @property
    def warning(self) -> Notice | None:
        return IRREGULAR if self.irregular else None


def stops_abruptly(beats: Beats, rhythm: Rhythm, end_s: float) -> bool:
    """The pulses end at a good height, well before the sweep does. Below diastolic they would fade."""
    # A jolt is no pulse: it is alone, or unlike its neighbours.
    heights_mmhg = ndimage.median_filter(beats.height_mmhg * (beats.trusted | (beats.likeness > TWINS)), 3)
    tall = heights_mmhg.max()
    last = int(np.flatnonzero(heights_mmhg >= STRONG_SHARE * tall)[-1])
    before, period_s = slice(max(last - 3, 0), last + 1), 60 / rhythm.rate_bpm
    after = beats.peak_s > beats.peak_s[last] + 1.5 * period_s + SETTLING_S  # a beat between may be cut short
    pulsed = np.median(beats.likeness[before]) > TWINS
    # After a burst of movement the pulses are small by comparison, but still alike.
    alike = (beats.likeness[after] > TWINS) & (beats.height_mmhg[after] > SMALLEST_PULSE_MMHG)
    faded = beats.height_mmhg[after] < FADED_SHARE * tall
    gone = faded.sum() > max(1, FADED_BEATS_SHARE * len(faded)) and np.count_nonzero(alike) <= len(alike) / 2
    # A fast deflation can pass the envelope's whole flank within those beats, but not from its very top.
    slow = np.ptp(beats.cuff_mmhg[before]) < MAX_STOPPING_MMHG or heights_mmhg[before][-2:].min() > TOP_SHARE * tall
    lasting = end_s - beats.peak_s[last] > max(SILENT_S, SILENT_BEATS * period_s)
    return bool(pulsed and gone and slow and lasting)


def find_rhythm(beats: Beats) -> Rhythm | None:
    """The rate, from the intervals between clear beats, and whether they are regular.

    None unless the taller beats resemble one another, as peaks of noise do not. The limits are ours, set on the real
    recordings and on constructed ectopic beats and fibrillation.
    """
    kept = beats.height_mmhg[beats.trusted]
    if len(kept) < FEWEST_BEATS:
        return None
    tall = np.sort(kept)[-FEWEST_BEATS]
    clear = (beats.height_mmhg > CLEAR_SHARE * tall) & (beats.trusted | (beats.likeness > ALIKE))
    tallest = beats.trusted & (beats.height_mmhg >= 0.7 * tall)
    if tall < SMALLEST_PULSE_MMHG or np.median(beats.likeness[tallest]) < PULSE_LIKENESS:
        return None
    # A weak early beat between two clear ones is a heartbeat too.
    clear[1:-1] |= beats.ectopic[1:-1] & clear[:-2] & clear[2:] & (beats.likeness[1:-1] > 0.5)
    intervals = np.where(clear[1:] & clear[:-1], np.diff(beats.upstrokes) / RATE_HZ, np.nan)
    timed = intervals[np.isfinite(intervals)]
    if len(timed) < FEWEST_BEATS - 1:
        return None
    usual = float(np.quantile(timed, 0.5, method="nearest"))
    # Movement makes false beats and hides true ones, and is not the heart's doing.
    moved = ~beats.trusted & (beats.likeness < TWINS) & ~(beats.ectopic & (beats.height_mmhg < tall))
    doubtful = beats.obscured | ndimage.binary_dilation(moved | (beats.height_mmhg > 1.6 * tall))
    changes = np.abs(np.diff(np.where(doubtful[1:] | doubtful[:-1], np.nan, intervals))) / usual
    changes = changes[np.isfinite(changes)]
    restless = len(changes) > 0 and np.median(changes) > RESTLESS_CHANGE
    # In a steady rhythm a long interval hides a beat too weak to see, and a short one goes with a long one.
    rate_bpm = 60 / float(np.mean(timed if restless else timed[np.abs(timed / usual - 1) <= 0.3]))
    if not RATE_RANGE_BPM[0] <= rate_bpm <= RATE_RANGE_BPM[1]:
        return None
    return Rhythm(rate_bpm, bool(restless or np.count_nonzero(changes > ABRUPT_CHANGE) >= ABRUPT_CHANGES))
