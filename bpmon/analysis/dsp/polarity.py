"""Which way a channel's pulses point. A channel and its negative come out the same."""

import numpy as np

from bpmon.analysis.dsp.filters import moving_mean, samples, smoothed
from bpmon.model.recording import Floats


def amplifier_sign(amplified: Floats, pressure: Floats) -> float:
    """-1 if an amplified pulse moves against the pressure that it was taken from, else 1."""
    ours, theirs = _slope(amplified), _slope(pressure)
    agreement = np.sum(ours * np.sign(theirs)) / max(float(np.sum(np.abs(ours))), 1e-300)
    return -1.0 if agreement < -0.2 else 1.0  # The pressure may be too coarse to show pulses at all.


def rising_fast(pulses: Floats) -> Floats:
    """A pulse sensor's trace, turned so that its pulses rise faster than they fall, as an artery's do."""
    width = samples(2.0)
    if len(pulses) < width:
        return pulses
    slopes = _slope(pulses)[: len(pulses) // width * width].reshape(-1, width)
    rise, fall = slopes.max(axis=1), -slopes.min(axis=1)
    # Tall pulses have the most say, but a movement has no more than they do.
    say = np.minimum(1, np.quantile(rise + fall, 0.75) / np.maximum(rise + fall, 1e-300))
    return -pulses if say @ (rise - fall) < 0 else pulses


def _slope(values: Floats) -> Floats:
    slope = np.gradient(smoothed(values, 0.03))
    return np.asarray(slope - moving_mean(slope, 2.0))
