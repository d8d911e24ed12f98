"""How well each beat before the clear pulses matches their shape, against the sensor's noise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from bpmon.analysis.distal.pulses import SMOOTHING_S, TRAIN_BEATS, DistalBeats, pulse_window_s, windows
from bpmon.analysis.dsp.filters import Flags, Indices, continued, samples, smoothed
from bpmon.model.recording import Floats

MAD_TO_SD = 1.4826
TEMPLATE_BEATS = 4
TIP_SHARE = 0.4  # a beat that barely passes sends on only its tip
JITTER_S = 0.02
LEAST_NOISE_SHARE = 0.001  # of the full height; filters leave that much in a noiseless trace
UNREST_TO_NOISE, UNREST_TO_PULSE, UNREST_SHARE = 3.0, 0.8, 0.01  # a movement exceeds all three
MISSHAPEN_TO_NOISE, MISSHAPEN_TO_PULSE = 2.0, 0.6
SHIFTS = (-8, -4, -2, 0, 2, 4, 8)  # samples; the first pulses come later in the beat than the clear ones
TAIL_SHARE = 0.6  # of a pulse, that can reach into the next beat


@dataclass(frozen=True)
class Matches:
    score: Floats  # in standard deviations of the noise
    full_score: float  # what a pulse of the full height would score
    misshapen: Flags  # holds more than noise, and not in a pulse's shape


def match_pulses(beats: DistalBeats, clear: int) -> Matches:
    """`clear` is a beat in a train of pulses. The train's first beats give the shape, and earlier ones the noise."""
    lead = int(np.flatnonzero(np.append(True, ~beats.in_train[:clear]))[-1])
    from_s, to_s = pulse_window_s(beats.period_s)
    model = beats.upstrokes[lead : min(lead + TEMPLATE_BEATS, clear + TRAIN_BEATS)]
    template = smoothed(windows(beats.trace, model, from_s, to_s).mean(axis=0), 0.015)
    tip = np.maximum(template - template.max() + TIP_SHARE * np.ptp(template), 0)
    quiet = slice(0, max(beats.upstrokes[max(lead, clear // 2)] - samples(to_s - from_s), samples(0.3)))

    scores, noises = [], []
    for shape in (template, tip):
        # Noise that is mostly slow drift calls for more detrending than hiss does.
        fits = [_fitted_height(beats.trace, shape, degree, samples(-from_s)) for degree in (1, 3)]
        noise, best = min((_spread(fit[quiet]), index) for index, fit in enumerate(fits))
        noises.append(max(noise, LEAST_NOISE_SHARE * beats.full_height))
        scores.append(fits[best] / noises[-1])
    score = ndimage.maximum_filter1d(np.maximum(*scores), 2 * samples(JITTER_S) + 1)
    trace = smoothed(beats.trace, SMOOTHING_S)
    unrest, pulse = _split(trace, beats.upstrokes, (from_s, to_s), [template, tip])
    misshapen = unrest > np.maximum(MISSHAPEN_TO_NOISE * np.median(unrest[: max(lead, 1)]), MISSHAPEN_TO_PULSE * pulse)
    return Matches(score[beats.upstrokes] - np.median(score[quiet]), beats.full_height / noises[0], misshapen)


def disturbed_beats(beats: DistalBeats, clear: int) -> Flags:
    """Of the beats before `clear`, those with much in them that is neither noise nor a pulse, and their neighbours."""
    span_s = min(beats.period_s, 1.0)
    window_s = -0.4 * span_s, 0.7 * span_s
    trace = smoothed(beats.trace, SMOOTHING_S)
    marks = beats.upstrokes[: clear + TRAIN_BEATS]
    unrest, pulse = _split(trace, marks, window_s, [windows(trace, marks[clear:], *window_s).mean(axis=0)])
    least = max(UNREST_TO_NOISE * float(np.quantile(unrest, 0.3)), UNREST_SHARE * beats.full_height)
    clean = np.where(unrest < UNREST_TO_PULSE * pulse, pulse, 0)
    nearby = ndimage.maximum_filter1d(clean, 3)
    moved = (clean == 0) & (unrest > np.maximum(least, TAIL_SHARE * nearby))
    moved |= beats.shaken[: len(marks)]
    disturbed = beats.spoiled[: len(marks)] | moved | (ndimage.binary_dilation(moved) & ~beats.in_train[: len(marks)])
    return np.asarray(disturbed[:clear])


def _split(trace: Floats, marks: Indices, window_s: tuple[float, float], shapes: list[Floats]) -> tuple[Floats, Floats]:
    """For each beat, the RMS that the best shape at its best shift leaves unexplained, and the RMS that it explains."""
    rows = _detrended(np.array([windows(trace, marks + shift, *window_s) for shift in SHIFTS]), 1)
    units = _detrended(np.array(shapes), 1)
    units /= np.maximum(units.std(axis=1, keepdims=True), 1e-300)
    explained = np.maximum(rows @ units.T, 0).max(axis=2) / rows.shape[2]
    return np.sqrt(np.maximum(rows.var(axis=2) - explained**2, 0)).min(axis=0), explained.max(axis=0)


def _spread(values: Floats) -> float:
    return MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))


def _detrended(rows: Floats, degree: int) -> Floats:
    basis = _polynomials(rows.shape[-1], degree)
    return np.asarray(rows - rows @ basis @ basis.T)


@cache
def _polynomials(length: int, degree: int) -> Floats:
    return np.asarray(np.linalg.qr(np.vander(np.linspace(-1, 1, length), degree + 1))[0], dtype=np.float64)


def _fitted_height(trace: Floats, shape: Floats, degree: int, lead: int) -> Floats:
    """The least-squares height of `shape` on a polynomial baseline, for an upstroke at each sample."""
    kernel = _detrended(shape, degree)
    kernel *= np.ptp(shape) / max(float(kernel @ kernel), 1e-300)
    return np.correlate(continued(trace, lead, len(shape) - lead - 1), kernel)
