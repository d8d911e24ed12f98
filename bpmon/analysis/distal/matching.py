"""How well each beat before the clear pulses matches their shape, against the sensor's noise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from bpmon.analysis.distal.pulses import SMOOTHING_S, TRAIN_BEATS, DistalPulses, pulse_window_s
from bpmon.analysis.dsp.filters import Flags, Indices, continued, samples, smoothed
from bpmon.analysis.dsp.pulse_shapes import windows
from bpmon.model.recording import Floats

MAD_TO_SD = 1.4826
TIP_SHARE = 0.4  # a beat that barely passes sends on only its tip
JITTER_S = 0.02
LEAST_NOISE_SHARE = 0.001  # of the full height; filters leave that much in a noiseless trace
MISSHAPEN_TO_NOISE, MISSHAPEN_TO_PULSE = 2.0, 0.6
SHIFTS = (-8, -4, -2, 0, 2, 4, 8)  # samples; the first pulses come later in the beat than the clear ones


@dataclass(frozen=True)
class Matches:
    score: Floats  # for each beat, in standard deviations of the noise
    full_score: float  # what a pulse of the full height would score
    misshapen: Flags  # holds more than noise, and not in a pulse's shape


def match_pulses(pulses: DistalPulses, clear: int, period_s: float) -> Matches:
    """A matched filter. `clear` is a beat in a train, whose first beats give the shape; earlier ones give the noise."""
    trace, upstrokes = pulses.trace.values, pulses.upstrokes
    lead = int(np.flatnonzero(np.append(True, ~pulses.in_train[:clear]))[-1])
    from_s, to_s = pulse_window_s(period_s)
    model = upstrokes[lead : min(lead + 1, clear) + TRAIN_BEATS]
    template = smoothed(windows(trace, model, from_s, to_s).mean(axis=0), 0.015)
    tip = np.maximum(template - template.max() + TIP_SHARE * np.ptp(template), 0)
    quiet = slice(0, max(upstrokes[max(lead, clear // 2)] - samples(to_s - from_s), samples(0.3)))

    scores, noises = [], []
    for shape in (template, tip):
        # Noise that is mostly slow drift calls for more detrending than hiss does.
        fits = [_fitted_height(trace, shape, degree, samples(-from_s)) for degree in (1, 3)]
        noise, best = min((_spread(fit[quiet]), index) for index, fit in enumerate(fits))
        # One step of the converter is no pulse, however quiet the trace.
        noises.append(max(noise, LEAST_NOISE_SHARE * pulses.full_height, pulses.trace.resolution / 4))
        scores.append(fits[best] / noises[-1])
    score = ndimage.maximum_filter1d(np.maximum(*scores), 2 * samples(JITTER_S) + 1)
    left, pulse = _split(smoothed(trace, SMOOTHING_S), upstrokes, (from_s, to_s), [template, tip])
    misshapen = left > np.maximum(MISSHAPEN_TO_NOISE * np.median(left[: max(lead, 1)]), MISSHAPEN_TO_PULSE * pulse)
    return Matches(score[upstrokes] - np.median(score[quiet]), pulses.full_height / noises[0], misshapen)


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
