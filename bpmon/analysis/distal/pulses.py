"""A sensor's columns in the table of beats."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.distal.sensors import Sensor, SensorTrace
from bpmon.analysis.dsp.filters import RATE_HZ, Flags, Indices, moving_mean, samples, smoothed
from bpmon.analysis.dsp.pulse_shapes import compare_shapes, feet_s, unrest, windows
from bpmon.model.recording import Floats

SMOOTHING_S = 0.02
DELAY_RANGE_S = (-0.15, 0.45)  # from the arm's upstroke to the sensor's
BEFORE_UPSTROKE_S, AFTER_UPSTROKE_S = 0.2, 0.25
ALIKE_CORRELATION = 0.75
TRAIN_BEATS = 3  # so many alike in a row are a pulse, not noise
ROUNDING_SHARE = 1e-9  # of the channel's level; rounding error repeats itself too
MAX_MISFIT = 0.15  # of the full height; more than in the arm cuff, as these pulses change shape while they grow


@dataclass(frozen=True)
class DistalPulses:
    """An entry for each of the sweep's beats, whether or not its pulse reached the sensor."""

    sensor: Sensor
    trace: SensorTrace
    upstrokes: Indices  # into the sweep: where the pulse is, or would be
    foot_s: Floats
    height: Floats  # in the sensor's unit
    seen: Flags  # no samples were lost, and the sweep holds the whole pulse
    in_train: Flags  # one of a run of pulses with the same shape
    unrest: Floats
    full_height: float  # of the tallest such run


def measure_pulses(sensor: Sensor, trace: SensorTrace, sweep: Sweep, sound: Flags) -> DistalPulses | None:
    """None if no train of pulses follows the sweep's `sound` beats."""
    clock, period_s, values = sweep.beats.upstrokes, sweep.period_s, trace.values
    earliest = max(DELAY_RANGE_S[0], -0.25 * period_s)
    slope = np.gradient(smoothed(values, 1.5 * SMOOTHING_S))
    slopes = windows(slope, clock, earliest, min(DELAY_RANGE_S[1], earliest + period_s))
    in_train = _in_train(slopes * sound[:, None])
    if not in_train.any():
        return None
    upstrokes = clock + round(earliest * RATE_HZ) + int(np.argmax(slopes[in_train].mean(axis=0)))

    from_s, to_s = pulse_window_s(period_s)
    seen = (upstrokes >= samples(-from_s)) & (upstrokes < len(values) - samples(to_s))
    seen &= ~windows(trace.lost.astype(np.float64), upstrokes, from_s, to_s).any(axis=1)
    upstrokes = np.clip(upstrokes, 0, len(values) - 1)
    level = values - moving_mean(moving_mean(values, period_s), period_s)
    wave = smoothed(level, SMOOTHING_S)
    rows = windows(wave, upstrokes, from_s, to_s)
    height = np.max(rows - np.minimum.accumulate(rows, axis=1), axis=1)
    in_train &= seen & (height > ROUNDING_SHARE * np.abs(values).max())
    in_train = ndimage.binary_opening(in_train, np.ones(TRAIN_BEATS, dtype=np.bool_))
    if not in_train.any():
        return None
    full = float(ndimage.median_filter(height * in_train, TRAIN_BEATS, mode="constant").max())
    moved = seen * unrest(*compare_shapes(wave, upstrokes, period_s), MAX_MISFIT * full)
    foot_s = sweep.start_s + feet_s(level, upstrokes, -from_s, to_s)
    return DistalPulses(sensor, trace, upstrokes, foot_s, height, seen, in_train, moved, full)


def pulse_window_s(period_s: float) -> tuple[float, float]:
    """From before a pulse's foot to after its peak, about its upstroke."""
    return -min(BEFORE_UPSTROKE_S, 0.4 * period_s), min(AFTER_UPSTROKE_S, 0.5 * period_s)


def _in_train(slopes: Floats) -> Flags:
    centred = slopes - slopes.mean(axis=1, keepdims=True)
    shapes = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    like_next = np.sum(shapes[:-1] * shapes[1:], axis=1) > ALIKE_CORRELATION
    middles = np.zeros(len(slopes), dtype=np.bool_)
    middles[1:-1] = like_next[:-1] & like_next[1:]
    return np.asarray(ndimage.binary_dilation(middles))
