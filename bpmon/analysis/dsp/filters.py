"""Resampling and filtering. Every channel is brought to one rate, so no result depends on the instrument's."""

from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from bpmon.model.recording import Floats

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

RATE_HZ = 100.0


def samples(duration_s: float) -> int:
    return max(1, round(duration_s * RATE_HZ))


def within(values: Floats, largest: float) -> Floats:
    """Larger samples count as lost."""
    if -largest < values.min(initial=0) and values.max(initial=0) < largest:
        return values
    return np.where(np.abs(values) < largest, values, np.nan)


def resolution(values: Floats) -> float:
    """The smallest change that the channel shows."""
    change = np.abs(np.diff(values))
    return float(np.min(change, where=change > 0, initial=np.inf)) if np.any(change > 0) else 0.0


def resampled(values: Floats, rate_hz: float) -> Floats:
    """The channel at RATE_HZ, from the same first instant. Lost samples are bridged by straight lines."""
    known = np.isfinite(values)
    positions = _positions(len(values), rate_hz)
    if not known.any():
        return np.zeros(len(positions))
    if not known.all():
        values = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    if rate_hz <= RATE_HZ:
        return np.interp(positions, np.arange(len(values)), values)
    # Each new sample is the mean of the old ones that it covers, which keeps hum and hiss from aliasing.
    half = rate_hz / RATE_HZ / 2
    edges = np.clip(np.append(positions - half, positions[-1] + half) + 0.5, 0, len(values))
    within = np.minimum(edges.astype(np.intp), len(values) - 1)
    parts = (edges - within) * values[within]
    sums = np.add.reduceat(values, within)[:-1] * (np.diff(within) > 0)
    return np.asarray((sums + np.diff(parts)) / np.diff(edges))


def resampled_flags(flags: Flags, rate_hz: float) -> Flags:
    """Per-sample flags at RATE_HZ: set where they held for most of the new sample."""
    if not flags.any():
        return np.zeros(len(_positions(len(flags), rate_hz)), dtype=np.bool_)
    return resampled(flags.astype(np.float64), rate_hz) >= 0.5


def continued(values: Floats, before: int, after: int) -> Floats:
    """Lengthened by a point reflection at each end, which keeps its slope."""
    if len(values) <= max(before, after):
        return np.pad(values, (before, after), mode="reflect", reflect_type="odd")
    # The same, in a tenth of the time.
    return np.concatenate([2 * values[0] - values[before:0:-1], values, 2 * values[-1] - values[-2 : -after - 2 : -1]])


def smoothed(values: Floats, sigma_s: float) -> Floats:
    """Gaussian smoothing: no delay and no ringing, and a ramp stays straight to its ends."""
    reach = samples(4 * sigma_s)
    padded = continued(values, reach, reach)
    return np.asarray(ndimage.gaussian_filter1d(padded, sigma_s * RATE_HZ)[reach:-reach], dtype=np.float64)


def moving_mean(values: Floats, window_s: float) -> Floats:
    reach = samples(window_s / 2)
    padded = continued(values, reach, reach)
    return np.asarray(ndimage.uniform_filter1d(padded, 2 * reach + 1)[reach:-reach], dtype=np.float64)


def without_pulses(values: Floats, period_s: float) -> Floats:
    """The trend under a pulse of this period. Each end carries on straight, whatever part of a beat it falls in."""
    level = moving_mean(values, period_s)
    edge, span = samples(period_s / 2), samples(period_s)
    if len(level) > 2 * (edge + span):
        for end in (level, level[::-1]):
            end[:edge] = end[edge] + (end[edge] - end[edge + span]) / span * np.arange(edge, 0, -1)
    return moving_mean(level, period_s)


def moving_median(values: Floats, window_s: float) -> Floats:
    return np.asarray(ndimage.median_filter(values, 2 * samples(window_s / 2) + 1, mode="nearest"), dtype=np.float64)


def butterworth(values: Floats, kind: Literal["lowpass", "highpass"], corner_hz: float) -> Floats:
    """Second order, run forwards and backwards so that it adds no delay."""
    padding = min(len(values) - 1, samples(2 / corner_hz))
    return np.asarray(signal.sosfiltfilt(_sections(kind, corner_hz), values, padlen=padding), dtype=np.float64)


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Start and stop of each unbroken run of set flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@cache
def _sections(kind: Literal["lowpass", "highpass"], corner_hz: float) -> Floats:
    return np.asarray(signal.butter(2, corner_hz, kind, fs=RATE_HZ, output="sos"), dtype=np.float64)


def _positions(count: int, rate_hz: float) -> Floats:
    step = rate_hz / RATE_HZ
    return np.arange(int((count - 1) / step) + 1 if count else 0, dtype=np.float64) * step
