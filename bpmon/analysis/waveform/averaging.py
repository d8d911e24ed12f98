"""Averages a steady run of wrist pulses into one beat, or says why the run must be rejected."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import binary_opening, gaussian_filter1d, maximum_filter1d
from scipy.signal import find_peaks

from bpmon.analysis.dsp.filters import Flags, Indices
from bpmon.model.events import Notice
from bpmon.model.recording import Floats

FINE_RATE_HZ = 1000  # beats are aligned and averaged on this grid, so one step is one millisecond
BRIDGED_GAP_S = 0.03
SMOOTHING_MS = 12
RISE_MS = 100  # an upstroke is the largest rise in this time
LONGEST_BEAT_MS = 2000
SHORTEST_BEAT_MS = 270
MIN_RISE_SHARE = 0.55  # of a typical upstroke; dicrotic waves stay below it
LEAD_SHARE, MAX_LEAD_MS = 0.36, 220  # how much of a beat comes before the middle of its upstroke
MIN_BEATS = 4
MAX_SILENT_BEATS = 2.5
MIN_RISE_MMHG = 0.08

MAX_INTERVAL_DEVIATION = 0.2  # from the median; breathing moves a young heart by about 0.1
MAX_INTERVAL_JITTER = 0.14  # root mean square of successive differences, over the median
PAUSE = 1.5  # times the median interval
DIASTOLE_MS = 450  # after the upstroke; a wave this late is a weak premature beat
MAX_LATE_RISE = 0.3

# As shares of the pulse's height:
MAX_MISFIT = 0.25  # of any beat from the typical one
MAX_UPSTROKE_MISFIT = 0.15
MAX_SCATTER = 0.15  # root mean square misfit of the median beat
MAX_SWING = 2.8  # of the signal within one beat's time
MAX_SECOND_RISE = 0.75
GAIN_RANGE = (0.55, 1.6)
MIN_EVEN_HARMONIC_POWER = 0.01  # a vibration falls as it rises, so it has odd harmonics only

NO_PULSE = Notice(
    "waveform-no-pulse",
    "The wrist cuff shows no arterial pulse. Wrap it snugly over the radial artery, "
    "keep it clear of anything that vibrates, and record again.",
)
ARTEFACT = Notice(
    "waveform-artefact",
    "Movement disturbed the wrist waveform. Rest the arm, keep the hand still, and record again.",
)
ARRHYTHMIA = Notice(
    "waveform-arrhythmia",
    "The pulse was irregular, so its beats cannot be averaged. Record again; if it stays irregular, check the rhythm.",
)
GAPS = Notice(
    "waveform-gaps",
    "Too many samples of the wrist waveform were lost. Check the rig's USB cable and record again.",
)


@dataclass(frozen=True)
class MeanBeat:
    mmhg: Floats  # one period at FINE_RATE_HZ, starting before the foot
    upstroke: int  # index of the middle of the upstroke
    hr: float
    errors_mmhg: Floats  # a row a beat: its departure from the mean, scaled so that their spread is the standard error


def average_beats(pulse_mmhg: Floats, rate_hz: float) -> MeanBeat | Notice:
    """One typical beat from an evenly sampled trace of a steady wrist cuff, or why the trace is rejected.

    The beats are aligned on a fine grid and averaged. The limits for rejection are ours: see docs/methods.md.
    """
    if np.isfinite(pulse_mmhg).mean() < 0.5:
        return GAPS
    pulse, lost = _on_fine_grid(pulse_mmhg, rate_hz)
    smooth = gaussian_filter1d(pulse, SMOOTHING_MS, mode="nearest")
    upstrokes = _find_upstrokes(smooth, lost)
    too_few = GAPS if lost.any() and upstrokes.size else NO_PULSE
    lost_so_far = np.cumsum(lost)
    intervals = np.diff(upstrokes)[np.diff(lost_so_far[upstrokes]) == 0]
    if intervals.size < MIN_BEATS - 1:
        return too_few
    period = round(float(np.median(intervals)))
    lead = min(round(LEAD_SHARE * period), MAX_LEAD_MS)
    starts = upstrokes[upstrokes >= lead] - lead
    whole = starts[starts + period < pulse.size]
    whole = whole[lost_so_far[whole] == lost_so_far[whole + period]]
    if whole.size < MIN_BEATS - 1:
        return too_few
    baseline = _baseline(smooth, starts + lead // 3, lost)
    windows = whole[:, np.newaxis] + np.arange(period)
    levelled = (smooth - baseline)[windows]
    rejection = _judge_beats(levelled, lead, intervals)
    if rejection != NO_PULSE and _is_jolted(smooth, period, float(np.ptp(np.median(levelled, axis=0)))):
        return ARTEFACT
    if rejection or _fades(upstrokes, lost, period):
        return rejection or ARTEFACT
    beats = (pulse - baseline)[windows]
    mean = beats.mean(axis=0)
    errors = _fit_beats(beats, mean)[1] / np.sqrt(len(beats) - 1)
    return MeanBeat(mean, lead, 60 * FINE_RATE_HZ / float(intervals.mean()), errors)


def _on_fine_grid(pulse_mmhg: Floats, rate_hz: float) -> tuple[Floats, Flags]:
    """The pulse at FINE_RATE_HZ, and where it crosses a gap too long to bridge."""
    known = np.isfinite(pulse_mmhg)
    samples = np.arange(pulse_mmhg.size)
    filled = np.interp(samples, samples[known], pulse_mmhg[known])
    long_gaps = binary_opening(~known, np.ones(int(BRIDGED_GAP_S * rate_hz) + 1, dtype=bool))
    grid = np.arange(0, pulse_mmhg.size - 1, rate_hz / FINE_RATE_HZ)
    return CubicSpline(samples, filled)(grid), np.interp(grid, samples, long_gaps.astype(float)) > 0


def _rise(signal: Floats) -> Floats:
    padded = np.pad(signal, RISE_MS // 2, mode="edge")
    return padded[RISE_MS:] - padded[:-RISE_MS]


def _find_upstrokes(smooth: Floats, lost: Flags) -> Indices:
    rise = _rise(smooth)
    typical = float(np.median(maximum_filter1d(rise, LONGEST_BEAT_MS)))
    found = find_peaks(rise, height=max(MIN_RISE_SHARE * typical, MIN_RISE_MMHG), distance=SHORTEST_BEAT_MS)[0]
    found = found[(found >= RISE_MS) & (found < smooth.size - RISE_MS)]
    found = found[~maximum_filter1d(lost, 2 * RISE_MS)[found]]
    # The rise has a flat top on a straight upstroke. The crossing of half its height is sharp on any.
    around = smooth[found[:, np.newaxis] + np.arange(-RISE_MS, RISE_MS)]
    half = (around[:, :RISE_MS].min(axis=1) + around[:, RISE_MS:].max(axis=1)) / 2
    middle = around[:, RISE_MS // 2 : -RISE_MS // 2]
    return np.asarray(found - RISE_MS // 2 + (middle < half[:, np.newaxis]).sum(axis=1), dtype=np.intp)


def _baseline(smooth: Floats, anchors: Indices, lost: Flags) -> Floats:
    """Breathing and drift: a curve through the same point of every beat's late diastole."""
    anchors = anchors[~lost[anchors]]
    curve = CubicSpline(anchors, smooth[anchors], bc_type="natural")
    steps = np.arange(smooth.size)
    inside = np.clip(steps, anchors[0], anchors[-1])
    return np.asarray(curve(inside) + curve(inside, 1) * (steps - inside))


def _judge_beats(beats: Floats, lead: int, intervals: Indices) -> Notice | None:
    typical = np.median(beats, axis=0)
    height = float(np.ptp(typical))
    # A beat ends where the next may begin, so all are compared over the shortest one's length.
    shared = max(int(intervals.min()), lead + RISE_MS)
    gains, misfits = _fit_beats(beats[:, :shared], typical[:shared])
    if (
        np.median(misfits.std(axis=1)) > MAX_SCATTER * height
        or _is_symmetrical(typical)
        or _swings_twice(typical[:shared])
    ):
        return NO_PULSE
    # A premature beat too weak to be found leaves a pause. It spoils the diastole before that, but no upstroke.
    paused = intervals.max() > PAUSE * np.median(intervals)
    early = slice(max(0, lead - RISE_MS), min(shared, lead + 2 * RISE_MS))
    if np.abs(_fit_beats(beats[:, early], typical[early])[1]).max() > MAX_UPSTROKE_MISFIT * height:
        return ARTEFACT
    if not paused and np.abs(misfits).max() > MAX_MISFIT * height:
        return ARTEFACT
    rise = _rise(typical)
    if _is_irregular(intervals) or np.any(rise[lead + DIASTOLE_MS :] > MAX_LATE_RISE * rise.max()):
        return ARRHYTHMIA
    return None if GAIN_RANGE[0] < gains.min() and gains.max() < GAIN_RANGE[1] else ARTEFACT


def _is_jolted(smooth: Floats, period: int, height: float) -> bool:
    swing = maximum_filter1d(smooth, period) + maximum_filter1d(-smooth, period)
    return bool(swing.max() > MAX_SWING * height)


def _fades(upstrokes: Indices, lost: Flags, period: int) -> bool:
    """Whether the pulse is missing at the start or the end of the run."""
    return bool(max(np.sum(~lost[: upstrokes[0]]), np.sum(~lost[upstrokes[-1] :])) > MAX_SILENT_BEATS * period)


def _fit_beats(beats: Floats, typical: Floats) -> tuple[Floats, Floats]:
    """Each beat as a multiple of the typical one on a sloping line, and what that leaves."""
    terms = np.column_stack((typical, np.ones(typical.size), np.linspace(-1, 1, typical.size)))
    weights = np.linalg.lstsq(terms, beats.T)[0]
    return weights[0], beats - (terms @ weights).T


def _is_symmetrical(beat: Floats) -> bool:
    power = np.abs(np.fft.rfft(beat)[1:]) ** 2
    return bool(power[1::2].sum() < MIN_EVEN_HARMONIC_POWER * power.sum())


def _swings_twice(beat: Floats) -> bool:
    """A vibration faster than any pulse fits several of its cycles into one supposed beat."""
    peak = int(np.argmax(beat))
    second_rise = max(np.max(side - np.minimum.accumulate(side)) for side in (beat[peak:], beat[peak::-1]))
    return bool(second_rise > MAX_SECOND_RISE * np.ptp(beat))


def _is_irregular(intervals: Indices) -> bool:
    relative = intervals / np.median(intervals)
    jitter = np.sqrt(np.mean(np.diff(relative) ** 2))
    return bool(np.abs(relative - 1).max() > MAX_INTERVAL_DEVIATION or jitter > MAX_INTERVAL_JITTER)
