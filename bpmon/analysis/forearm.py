"""The forearm cuff method (Kim and others): systolic from the forearm's peaks, diastolic from the arm's blunting."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.distal import DistalBeats, cuff_channel, during, timed_by_arm, windows
from bpmon.analysis.onset import HIDDEN, UNDER_INFLATED
from bpmon.analysis.signals import RATE_HZ, butterworth, runs, smoothed
from bpmon.analysis.sweeps import Sweep
from bpmon.events import Notice
from bpmon.recording import Floats, Recording
from bpmon.result import Estimate, Pressures

HIGH_PASS_HZ = 0.7
HISTOGRAM_BINS = 12
RISE_SHARE = 0.6  # of the forearm's largest pulse; above it the rise bends over
LINE_BEATS = 4
FLAT_BEATS = 2
MAX_LEAD_MMHG = 12.0  # from the lines' crossing to the first growing peak
MAX_BLIND_MMHG = 10.0
PEAK_SHARE = 0.75  # of its height, where a peak's width is taken
SIDE_BEATS = 3
BLUNTING_SHARE, BLUNTING_SCATTERS = 0.1, 3.0  # the peaks widen by more than both

NO_PULSE = Notice("no-forearm-pulse", "No pulse was found in the forearm cuff. Check that it is on and snug.")
NO_RISE = Notice("no-forearm-rise", "The forearm's pulses did not grow steadily. Keep the arm still and measure again.")
NO_BLUNTING = Notice("no-blunting", "The arm cuff's peaks did not turn blunt, so they do not show diastolic.")


@dataclass(frozen=True)
class ForearmFindings:
    estimate: Estimate
    beats: DistalBeats | None = None


def forearm_method(sweep: Sweep, recording: Recording) -> ForearmFindings:
    """With quality `poor`, systolic stands and diastolic is missing."""
    trace, lost = during(sweep, recording, cuff_channel(sweep, recording, "forearm"))
    beats = timed_by_arm(sweep, butterworth(trace, "highpass", HIGH_PASS_HZ), lost)
    if beats is None:
        return ForearmFindings(Estimate(reason=NO_PULSE))
    dbp, sbp = _blunting_mmhg(sweep), _crossing_mmhg(beats)
    if isinstance(sbp, Notice):
        return ForearmFindings(Estimate(dbp=dbp, reason=sbp), beats)
    estimate = Estimate(
        sbp=sbp,
        dbp=dbp,
        quality="poor" if dbp is None else "good",
        reason=NO_BLUNTING if dbp is None else None,
        uncertainty=Pressures(sbp=8.0, dbp=None if dbp is None else 10.0),
        onset_s=sweep.time_at(sbp),
    )
    return ForearmFindings(estimate, beats)


def _peaks(beats: DistalBeats) -> tuple[Floats, Floats]:
    """For each beat, the extremes between the zero crossings after and before its upstroke."""
    wave = smoothed(beats.trace, 0.015)
    extreme = np.zeros(len(wave))
    for start, stop in runs(wave > 0):
        extreme[start:stop] = wave[start:stop].max()
    for start, stop in runs(wave < 0):
        extreme[start:stop] = wave[start:stop].min()
    reach_s = 0.25 * beats.period_s
    positive = windows(extreme, beats.upstrokes, 0, reach_s).max(axis=1)
    return positive, windows(extreme, beats.upstrokes, -reach_s, 0).min(axis=1)


def _crossing_mmhg(beats: DistalBeats) -> float | Notice:
    usable = np.isfinite(beats.arm_height_mmhg) & ~beats.spoiled
    if usable.sum() < LINE_BEATS + FLAT_BEATS:
        return NO_RISE
    cuff = beats.cuff_mmhg[usable]
    positive, negative = (peaks[usable] for peaks in _peaks(beats))
    height = ndimage.median_filter(positive - negative, 3, mode="nearest")
    top = int(np.argmax(ndimage.median_filter(height, 5, mode="nearest") >= 0.9 * np.quantile(height, 0.9)))
    first = _flat_count(height[: top + 1])
    if first < FLAT_BEATS:
        return UNDER_INFLATED
    if first >= len(cuff) or cuff[first - 1] - cuff[first] > MAX_BLIND_MMHG:
        return HIDDEN
    bend = first + int(np.argmax(height[first:] > RISE_SHARE * height[top]))
    rising = slice(first, max(bend, first + LINE_BEATS))
    if len(cuff[rising]) < LINE_BEATS:
        return NO_RISE
    terms = np.column_stack([cuff[rising], np.ones(len(cuff[rising]))])
    upper, lower = np.linalg.lstsq(terms, np.column_stack([positive[rising], negative[rising]]))[0].T
    slope, intercept = upper - lower
    if slope >= 0 or not -MAX_LEAD_MMHG / 2 < -intercept / slope - cuff[first] < MAX_LEAD_MMHG:
        return NO_RISE
    return float(-intercept / slope)


def _flat_count(height: Floats) -> int:
    """How many early beats to remove: up to the last one in the fullest of the histogram's low bins."""
    counts, edges = np.histogram(height, HISTOGRAM_BINS)
    fullest = int(np.argmax(counts[: HISTOGRAM_BINS // 3]))
    flat = np.flatnonzero(height <= edges[fullest + 1])
    return int(flat[-1]) + 1 if len(flat) and edges[fullest + 1] < 0.5 * height.max() else 0


def _blunting_mmhg(sweep: Sweep) -> float | None:
    """Where a step best splits the widths of the arm's peaks, past the largest pulse, into sharp and blunt."""
    beats, kept = sweep.beats, ~sweep.beats.rejected
    past = np.flatnonzero(kept)[int(np.argmax(ndimage.median_filter(beats.height_mmhg[kept], 5, mode="nearest"))) :]
    if len(past) < 2 * SIDE_BEATS:
        return None
    wave = smoothed(butterworth(sweep.pulse_mmhg, "highpass", HIGH_PASS_HZ), 0.01)
    peaks = np.round((beats.peak_s[past] - sweep.start_s) * RATE_HZ).astype(np.intp)
    widths = np.array([_width(row) for row in windows(wave, peaks, -0.25, 0.25)])
    splits = range(SIDE_BEATS, len(widths) - SIDE_BEATS + 1)
    sharp, blunt = min(
        (np.split(widths, [split]) for split in splits),
        key=lambda sides: sum(np.abs(side - np.median(side)).sum() for side in sides),
    )
    scatter = float(np.median(np.abs(np.diff(widths))))
    if np.median(blunt) - np.median(sharp) < max(BLUNTING_SHARE * np.median(sharp), BLUNTING_SCATTERS * scatter):
        return None
    return float(beats.cuff_mmhg[past[len(sharp) - 1 : len(sharp) + 1]].mean())


def _width(around_peak: Floats) -> float:
    """In samples, with the edges' fractions."""
    middle = len(around_peak) // 2
    foot, peak = around_peak[:middle].min(), around_peak[middle - 2 : middle + 3].max()
    share = (around_peak - foot) / max(peak - foot, 1e-12)
    return float(np.clip((share - PEAK_SHARE) / 0.2 + 0.5, 0, 1).sum())
