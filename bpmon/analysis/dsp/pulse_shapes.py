"""Measurements that are the same for the pulses of any channel. Traces are at RATE_HZ, and marks index into them."""

import numpy as np
from scipy import signal

from bpmon.analysis.dsp.filters import RATE_HZ, Indices, smoothed
from bpmon.model.recording import Floats

FOOT_SMOOTHING_S = 0.015
TWINS = 0.95  # the likeness of two beats that nothing has disturbed


def windows(trace: Floats, marks: Indices, from_s: float, to_s: float) -> Floats:
    """One row for each mark."""
    offsets = np.arange(round(from_s * RATE_HZ), round(to_s * RATE_HZ) + 1)
    return np.asarray(trace[np.clip(marks[:, None] + offsets, 0, len(trace) - 1)])


def compare_shapes(wave: Floats, upstrokes: Indices, period_s: float) -> tuple[Floats, Floats]:
    """Each beat's best correlation with the two on either side, and the RMS that this leaves unexplained."""
    if len(upstrokes) < 2:
        return np.zeros(len(upstrokes)), np.zeros(len(upstrokes))
    shapes = signal.detrend(windows(wave, upstrokes, -0.2 * period_s, 0.5 * period_s))
    size = np.maximum(shapes.std(axis=1), 1e-300)
    shapes /= size[:, None]
    likeness = np.zeros(len(upstrokes))
    for apart in (1, 2):
        match = (shapes[apart:] * shapes[:-apart]).mean(axis=1)
        likeness[apart:] = np.maximum(likeness[apart:], match)
        likeness[:-apart] = np.maximum(likeness[:-apart], match)
    return likeness, size * np.sqrt(np.maximum(1 - likeness**2, 0))


def unrest(likeness: Floats, misfit: Floats, tolerated: float) -> Floats:
    """The one test for movement, which is whatever does not repeat from beat to beat. Above 1 the beat is spoiled.

    A beat must then be unlike its neighbours, by more than `tolerated` and more than the channel's steady noise.
    """
    noise = float(np.quantile(misfit, 0.3)) if len(misfit) else 0.0
    unlike = np.sqrt(np.maximum(1 - likeness**2, 0) / (1 - TWINS**2))
    return np.asarray(np.minimum(unlike, misfit / max(tolerated, 3 * noise, 1e-300)))


def feet_s(wave: Floats, marks: Indices, before_s: float, after_s: float) -> Floats:
    """The foot of the pulse near each mark, in seconds from the trace's start, and finer than a sample.

    It is where the tangent at the steepest point meets the level of the trough before it.
    """
    rows = windows(smoothed(wave, FOOT_SMOOTHING_S), marks, -before_s, after_s)
    slopes, each = np.gradient(rows, axis=1), np.arange(len(marks))
    steepest = np.argmax(slopes, axis=1)
    risen = (rows - np.minimum.accumulate(rows, axis=1))[each, steepest]
    lead = np.minimum(risen / np.maximum(slopes[each, steepest], 1e-300), rows.shape[1])
    return np.asarray((marks - round(before_s * RATE_HZ) + steepest - lead) / RATE_HZ)
