"""Foot, peak, dicrotic notch and the two systolic waves of an averaged beat, whose index is in milliseconds."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, savgol_filter

from bpmon.analysis.waveform.averaging import MeanBeat
from bpmon.analysis.waveform.hemodynamics import usual_ejection_ms
from bpmon.model.recording import Floats

SMOOTHING_MS = (25, 71)  # parabolic windows for a clean and for a noisy beat
NOISY = 0.012  # standard error over height that takes the longer window
FOOT_SLOPE = 0.1  # of the steepest
FOOT_HEIGHT = 0.005  # of the pulse
SYSTOLE_SHARE = 0.45  # of the period: the peak comes this soon after the middle of the upstroke

BEND_SMOOTHING_MS = 12
MIN_BEND = 8.0  # prominence in the second derivative, in pulse heights per second squared
BEND_ERRORS = 6.0  # and in standard errors
NOTCH_WINDOW = (0.7, 1.6)  # times the usual ejection time
NOTCH_PRIOR = (1.1, 0.3)  # centre and width of the weight that tells the notch from the dip between systolic waves
NOTCH_WIDTH_MS = 160  # a bend that is no more than part of a longer curve is no notch
EARLIEST_WAVE_MS = 75  # after the foot; a bend before it is only the upstroke easing
CLOSURE_MS = 65  # before the notch; a bend within it is only the drop into the notch
CREST_LAG_MS = 18  # the early wave tops out this long after its sharpest bend
WAVE_GAP_MS = 50  # the least time between two features
TURN_REACH_MS = 35  # a bend's own crest or trough lies this near


@dataclass(frozen=True)
class Landmarks:
    mmhg: Floats  # the smoothed beat, zero at its foot
    foot_ms: int
    peak_ms: int
    notch_ms: int | None
    augmentation_index: float | None


def find_landmarks(beat: MeanBeat) -> Landmarks:
    """The foot, the systolic waves and the notch of an averaged beat, from its slope and curvature.

    docs/methods.md defines each one. The limits were set on constructed beats.
    """
    # Slow differences between beats move no landmark, so only the fast part counts as noise.
    noise_mmhg = _standard_error(beat.errors_mmhg - gaussian_filter1d(beat.errors_mmhg, BEND_SMOOTHING_MS))
    noise = noise_mmhg / float(np.ptp(beat.mmhg))
    window = 2 * round(float(np.interp(noise, (0, NOISY), SMOOTHING_MS)) / 2) + 1
    wave = savgol_filter(beat.mmhg, window, 2)
    summit = beat.upstroke + int(np.argmax(wave[beat.upstroke :][: round(SYSTOLE_SHARE * wave.size)]))
    foot, foot_mmhg = _foot(wave, beat.upstroke, summit)
    wave = wave - foot_mmhg
    # On a flat top the highest point is noise's choice: take the first that is as high within its error.
    peak = foot + int(np.argmax(wave[foot:] >= wave[summit] - noise_mmhg / 2))
    bend = _bend(beat.mmhg / wave[summit])
    least_bend = max(MIN_BEND, BEND_ERRORS * _standard_error(_bend(beat.errors_mmhg / wave[summit])))
    usual_ms = usual_ejection_ms(beat.hr)
    notch = _notch(wave, bend, least_bend, foot, peak, usual_ms)
    systole = slice(foot, notch or foot + round(usual_ms))
    waves = _systolic_waves(wave[systole], bend[systole], least_bend, ends_at_notch=notch is not None)
    augmentation = None if waves is None else float(100 * wave[foot + waves[1]] / wave[foot + waves[0]])
    return Landmarks(wave, foot, peak, notch, augmentation)


def _standard_error(errors: Floats) -> float:
    return float(np.median(errors.std(axis=0)))


def _bend(waves: Floats) -> Floats:
    """The smoothed second derivative, per second squared."""
    smooth = gaussian_filter1d(waves, BEND_SMOOTHING_MS, mode="nearest", truncate=6)
    return np.asarray(np.gradient(np.gradient(smooth, 1e-3, axis=-1), 1e-3, axis=-1))


def _foot(wave: Floats, upstroke: int, summit: int) -> tuple[int, float]:
    """Where the rise begins, and the level that it starts from.

    The lowest point wanders over a flat diastole, and intersecting tangents cut a fifth off a rounded upstroke.
    """
    slope = np.gradient(wave[: summit + 1])
    flat = np.flatnonzero(slope[:upstroke] < FOOT_SLOPE * slope.max())
    start = int(flat[-1]) if flat.size else 0
    level = float(wave[max(0, start - TURN_REACH_MS) : start + 1].min())
    risen = wave[start : summit + 1] >= level + FOOT_HEIGHT * (wave[summit] - level)
    return start + int(np.argmax(risen)), level


def _notch(wave: Floats, bend: Floats, least_bend: float, foot: int, peak: int, usual_ms: float) -> int | None:
    """The sharpest upward bend near the usual end of ejection, or the bottom of its dip if it has one."""
    found, properties = find_peaks(bend, height=0, prominence=least_bend, wlen=NOTCH_WIDTH_MS)
    timing = (found - foot) / usual_ms
    possible = (found > peak + WAVE_GAP_MS) & (timing > NOTCH_WINDOW[0]) & (timing < NOTCH_WINDOW[1])
    if not possible.any():
        return None
    weight = properties["peak_heights"] * np.exp(-0.5 * ((timing - NOTCH_PRIOR[0]) / NOTCH_PRIOR[1]) ** 2)
    return _turn_near(-wave, int(found[possible][np.argmax(weight[possible])]))


def _systolic_waves(systole: Floats, bend: Floats, least_bend: float, *, ends_at_notch: bool) -> tuple[int, int] | None:
    """The early and the late wave. Each is a crest or a shoulder, and so a downward bend."""
    found, properties = find_peaks(-bend, prominence=least_bend)
    summit = int(np.argmax(systole))
    rising = found[(found >= EARLIEST_WAVE_MS) & (found < summit)]
    early = int(np.argmax(systole[: rising[0] + CREST_LAG_MS])) if rising.size else summit
    if summit > early + WAVE_GAP_MS:
        return early, summit
    falling = (found > summit + WAVE_GAP_MS) & (found < systole.size - CLOSURE_MS)
    if falling.any():
        return early, _turn_near(systole, int(found[falling][np.argmax(properties["prominences"][falling])]))
    # The late wave has merged into the downslope. Where it does show, it is about half-way to the notch.
    return (early, (early + systole.size) // 2) if ends_at_notch else None


def _turn_near(wave: Floats, index: int) -> int:
    """The crest close to `index`, or `index` itself on a shoulder that has none."""
    start = max(0, index - TURN_REACH_MS)
    near = wave[start : index + TURN_REACH_MS + 1]
    top = int(np.argmax(near))
    return start + top if 0 < top < near.size - 1 else index
