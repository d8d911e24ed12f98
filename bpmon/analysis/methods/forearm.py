"""The forearm cuff method (Kim and others): systolic from the forearm's peaks, diastolic from the arm's blunting."""

import numpy as np
from scipy import ndimage

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.beat_table import NO_DISTAL_PULSE, BeatTable
from bpmon.analysis.distal.onset import UNDER_INFLATED
from bpmon.analysis.distal.pulses import DistalPulses
from bpmon.analysis.distal.sensors import FOREARM_HIGH_PASS_HZ, Sensor, during
from bpmon.analysis.dsp.filters import RATE_HZ, butterworth, moving_mean, resampled, runs, smoothed
from bpmon.analysis.dsp.pulse_shapes import windows
from bpmon.analysis.methods.finding import Evidence, Finding
from bpmon.config.schema import AnalysisSettings
from bpmon.limits import VENTED_MMHG
from bpmon.model.estimates import Estimate, Pressures
from bpmon.model.events import Notice
from bpmon.model.recording import Floats, Recording

SLIPPED_SHARE = 0.3  # of the forearm cuff's first pressure, both as shares of the arm cuff's
HISTOGRAM_BINS = 12
RISE_SHARE = 0.6  # of the forearm's largest pulse; above it the rise bends over
LEVEL_SHARE = 0.02  # of the same
LINE_BEATS = 4
FLAT_BEATS, FLAT_MMHG = 2, 3.0
PEAK_SHARE = 0.75  # of its height, where a peak's width is taken
PEAK_REACH_S = 0.25
FADED_SHARE, PAST_PEAK_SHARE = 0.42, 0.95  # of the arm's largest pulse; at diastolic it lies between these
SIDE_BEATS, SIDE_MMHG = 3, 6.0  # compared either side of a step
BLUNTING_SHARE, BLUNTING_SCATTERS = 0.12, 4.0  # the peaks widen by more than both
SD_MMHG = 5.0  # of either pressure, on the flow model

NO_RISE = Notice("no-forearm-rise", "The forearm's pulses did not grow steadily. Keep the arm still and measure again.")
NO_BLUNTING = Notice("no-blunting", "The arm cuff's peaks did not turn blunt, so they do not show diastolic.")


def forearm_method(table: BeatTable, settings: AnalysisSettings) -> Finding | None:
    """Systolic where the forearm's peaks begin to grow, and diastolic where the arm's turn blunt.

    With quality `poor`, systolic stands and diastolic is missing. The limits above were set on constructed signals.
    """
    sweep, pulses = table.sweep, table.sensors.get(Sensor.FOREARM)
    if pulses is None:
        return None
    if isinstance(pulses, Notice) or _slipped(sweep, table.recording):
        return Finding(Estimate(reason=pulses if isinstance(pulses, Notice) else NO_DISTAL_PULSE[Sensor.FOREARM]))
    dbp, sbp = _blunting_mmhg(sweep), _crossing_mmhg(table, pulses)
    witnesses = [] if dbp is None else [Evidence.BLUNTING.says("dbp", dbp, SD_MMHG)]
    if isinstance(sbp, Notice):
        return Finding(Estimate(dbp=dbp, reason=sbp), witnesses, table.heights(pulses))
    estimate = Estimate(
        sbp=sbp,
        dbp=dbp,
        quality="poor" if dbp is None else "good",
        reason=NO_BLUNTING if dbp is None else None,
        uncertainty=Pressures(sbp=2 * SD_MMHG, dbp=dbp and 2 * SD_MMHG),
        onset_s=sweep.time_at(sbp),
    )
    return Finding(estimate, [*witnesses, Evidence.FIRST_PULSE.says("sbp", sbp, SD_MMHG)], table.heights(pulses))


def _slipped(sweep: Sweep, recording: Recording) -> bool:
    """The cuff lost its air while its pulses were still growing, so their full height is not known."""
    if "forearm_mmhg" not in recording.channels or sweep.envelope is None:
        return False
    pressure = resampled(recording.channels["forearm_mmhg"], recording.rate_hz)[during(sweep, recording)]
    share = moving_mean(pressure, 1.0) / sweep.cuff_mmhg
    held = share[0] * sweep.cuff_mmhg[0] > VENTED_MMHG
    return bool(held and np.any((share < SLIPPED_SHARE * share[0]) & (sweep.cuff_mmhg > sweep.envelope.peak_mmhg)))


def _peaks(pulses: DistalPulses, period_s: float) -> tuple[Floats, Floats]:
    """For each beat, the extremes between the zero crossings after and before its upstroke."""
    wave = smoothed(pulses.trace.values, 0.015)
    extreme = np.zeros(len(wave))
    for start, stop in runs(wave > 0):
        extreme[start:stop] = wave[start:stop].max()
    for start, stop in runs(wave < 0):
        extreme[start:stop] = wave[start:stop].min()
    reach_s = 0.25 * period_s
    positive = windows(extreme, pulses.upstrokes, 0, reach_s).max(axis=1)
    return positive, windows(extreme, pulses.upstrokes, -reach_s, 0).min(axis=1)


def _crossing_mmhg(table: BeatTable, pulses: DistalPulses) -> float | Notice:
    """Where the regression lines of the growing positive and negative peaks against cuff pressure cross."""
    usable = table.usable(pulses)
    if usable.sum() < LINE_BEATS + FLAT_BEATS:
        return NO_RISE
    cuff = table.sweep.cuff_mmhg[pulses.upstrokes[usable]]
    positive, negative = (peaks[usable] for peaks in _peaks(pulses, table.sweep.period_s))
    height = ndimage.median_filter(positive - negative, 3, mode="nearest")
    steady = height * pulses.in_train[usable]
    top = int(np.argmax(steady >= 0.9 * steady.max()))
    first = _flat_count(height[: top + 1])
    if first < FLAT_BEATS or cuff[0] - cuff[first - 1] < FLAT_MMHG:
        return UNDER_INFLATED
    if first >= len(cuff):
        return NO_RISE
    bend = first + int(np.argmax(height[first:] > RISE_SHARE * height[top]))
    rising = slice(first, max(bend, first + LINE_BEATS))
    if len(cuff[rising]) < LINE_BEATS:
        return NO_RISE
    terms = np.column_stack([cuff[rising], np.ones(len(cuff[rising]))])
    upper, lower = np.linalg.lstsq(terms, np.column_stack([positive[rising], negative[rising]]))[0].T
    slope, intercept = upper - lower
    if slope >= 0 and not pulses.in_train[usable][rising][1:].all():
        return NO_RISE
    crossing = -intercept / slope if slope < 0 else np.inf  # Pulses can be whole from their first beat.
    envelope = table.sweep.broad_envelope
    if crossing > cuff[0] and envelope and not envelope.crossing("high", 0.5):
        return UNDER_INFLATED  # The beats that looked level were the start of the rise.
    # A rise that bends early puts the crossing among beats which plainly did not grow.
    last_level = np.flatnonzero(height[:first] <= np.median(height[:first]) + LEVEL_SHARE * height[top])[-1]
    return float(min(crossing, cuff[last_level]))


def _flat_count(height: Floats) -> int:
    """How many early beats to remove: up to the last one in the histogram's fullest low bin."""
    counts, edges = np.histogram(height, HISTOGRAM_BINS, range=(height.min(), height[-1]))
    fullest = int(np.argmax(counts[: HISTOGRAM_BINS // 3]))
    flat = np.flatnonzero(height <= edges[fullest + 1])
    return int(flat[-1]) + 1 if len(flat) and edges[fullest + 1] < 0.5 * height[-1] else 0


def _blunting_mmhg(sweep: Sweep) -> float | None:
    """The clearest step in the bluntness of the arm's peaks, which also widen slowly all the way down."""
    beats, kept = sweep.beats, np.flatnonzero(sweep.beats.trusted)
    side = max(SIDE_BEATS, round(SIDE_MMHG * len(beats) / max(float(np.ptp(beats.cuff_mmhg)), 1.0)))
    # Until the envelope has fallen well past its peak, the clearest step may be still to come.
    if not sweep.past_peak or len(kept) <= 3 * side:
        return None
    wave = smoothed(butterworth(sweep.pulse_mmhg, "highpass", FOREARM_HIGH_PASS_HZ), 0.015)
    peaks = np.round((beats.peak_s[kept] - sweep.start_s) * RATE_HZ).astype(np.intp)
    bluntness = _bluntness(windows(wave, peaks, -PEAK_REACH_S, PEAK_REACH_S))
    sides = np.lib.stride_tricks.sliding_window_view(bluntness, side, axis=1).mean(axis=2)
    steps, splits = sides[:, side:] - sides[:, :-side], np.arange(side, len(kept) - side + 1)

    arm = _share_of_largest(beats.height_mmhg[kept])
    strong = arm[splits] > FADED_SHARE
    possible = strong & (splits > np.argmax(arm)) & (arm[splits] < PAST_PEAK_SHARE)
    if not possible.any():
        return None
    steps -= np.maximum(np.median(steps[:, strong], axis=1, keepdims=True), 0)
    scatter = np.median(np.abs(steps[:, strong]), axis=1, keepdims=True)
    clearness = possible * (steps / np.maximum(BLUNTING_SHARE, BLUNTING_SCATTERS * scatter)).max(axis=0)
    split = splits[np.argmax(clearness)]
    return float(beats.cuff_mmhg[kept[split - 1 : split + 1]].mean()) if clearness.max() > 1 else None


def _share_of_largest(heights: Floats) -> Floats:
    usual = ndimage.median_filter(heights, 5, mode="nearest")
    return np.asarray(usual / max(usual.max(), 1e-12))


def _bluntness(peaks: Floats) -> Floats:
    """Two rows of logarithms, as a reflected wave can widen a peak or round its tip."""
    middle = peaks.shape[1] // 2
    tip = slice(middle - 4, middle + 5)
    foot = peaks[:, :middle].min(axis=1, keepdims=True)
    share = (peaks - foot) / np.maximum(peaks[:, tip].max(axis=1, keepdims=True) - foot, 1e-12)
    width = np.clip((share - PEAK_SHARE) / 0.2 + 0.5, 0, 1).sum(axis=1)  # the soft edge resolves parts of a sample
    curvature = (2 * share[:, 2:-2] - share[:, :-4] - share[:, 4:])[:, tip.start - 2 : tip.stop - 2].max(axis=1)
    return np.log([np.maximum(width, 1), np.maximum(curvature, 1e-6) ** -0.5])
