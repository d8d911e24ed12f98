"""How well each beat before the clear pulses matches their shape, against the sensor's noise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from bpmon.analysis.distal.pulses import TRAIN_BEATS, DistalPulses, pulse_window_s
from bpmon.analysis.dsp.filters import continued, samples, smoothed
from bpmon.analysis.dsp.pulse_shapes import windows
from bpmon.model.recording import Floats

MAD_TO_SD = 1.4826
JITTER_S = 0.02
LEAST_NOISE_SHARE = 0.001  # of the full height; filters leave that much in a noiseless trace


@dataclass(frozen=True)
class Matches:
    score: Floats  # for each beat, in standard deviations of the noise
    full_score: float  # what a pulse of the full height would score


def match_pulses(pulses: DistalPulses, clear: int, period_s: float) -> Matches:
    """A matched filter. `clear` is a beat in a train, whose first beats give the shape; earlier ones give the noise."""
    trace, upstrokes = pulses.trace.values, pulses.upstrokes
    lead = int(np.flatnonzero(np.append(True, ~pulses.in_train[:clear]))[-1])
    from_s, to_s = pulse_window_s(period_s)
    model = upstrokes[lead : min(lead + 1, clear) + TRAIN_BEATS]
    template = smoothed(windows(trace, model, from_s, to_s).mean(axis=0), 0.015)
    quiet = slice(0, max(upstrokes[max(lead, clear // 2)] - samples(to_s - from_s), samples(0.3)))
    # Noise that is mostly slow drift calls for more detrending than hiss does.
    fits = [_fitted_height(trace, template, degree, samples(-from_s)) for degree in (1, 3)]
    fit = min(fits, key=lambda one: _spread(one[quiet]))
    # One step of the converter is no pulse, however quiet the trace.
    noise = max(_spread(fit[quiet]), LEAST_NOISE_SHARE * pulses.full_height, pulses.trace.resolution / 4)
    score = ndimage.maximum_filter1d(fit / noise, 2 * samples(JITTER_S) + 1)
    return Matches(score[upstrokes] - np.median(score[quiet]), pulses.full_height / noise)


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
