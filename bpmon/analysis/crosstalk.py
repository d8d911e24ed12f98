"""Removes the copy of the arm cuff's pulses that can reach the wrist's channel through the limb, hoses or wiring."""

import numpy as np

from bpmon.analysis.signals import RATE_HZ, moving_mean, samples, smoothed
from bpmon.analysis.sweeps import Sweep
from bpmon.recording import Floats

BLOCK_S = 1.0
TOP_BLOCKS = 5  # at the top of the sweep, where the artery is shut
DELAYS_S = np.arange(0, 0.21, 0.01)
LEAST_CORRELATION = 0.35
MAX_SHARE = 0.12  # of the wrist's large pulses; more than this is the wrist's own pulse
ONLY_CROSSTALK_CORRELATION = 0.97


def without_crosstalk(trace: Floats, sweep: Sweep) -> Floats | None:
    """None if the trace holds nothing else."""
    block = samples(BLOCK_S)
    count = len(trace) // block
    if count <= TOP_BLOCKS:
        return trace
    wrist, arm = _pulsatile(trace), _pulsatile(sweep.pulse_mmhg)
    if abs(_correlation(wrist, arm)) > ONLY_CROSSTALK_CORRELATION:
        return None

    top = wrist[: TOP_BLOCKS * block].reshape(TOP_BLOCKS, block)
    delays = np.round(DELAYS_S * RATE_HZ).astype(int)
    copies = np.array([_delayed(arm[: top.size], delay).reshape(top.shape) for delay in delays])
    agreement = np.median(_correlation(copies, top), axis=1)
    best = int(np.argmax(np.abs(agreement)))
    if abs(agreement[best]) < LEAST_CORRELATION:
        return trace
    gain = np.median(np.sum(copies[best] * top, axis=1) / np.maximum(np.sum(copies[best] ** 2, axis=1), 1e-300))
    large = np.quantile(wrist[: count * block].reshape(count, block).std(axis=1), 0.9)
    if delays[best] > 1 and abs(gain) * copies[best].std() > MAX_SHARE * large:
        return trace
    return np.asarray(trace - gain * _delayed(sweep.pulse_mmhg, delays[best]))


def _pulsatile(trace: Floats) -> Floats:
    smooth = smoothed(trace, 0.02)
    return smooth - moving_mean(smooth, 0.5)


def _delayed(trace: Floats, delay: int) -> Floats:
    return np.pad(trace, (delay, 0), mode="edge")[: len(trace)]


def _correlation(first: Floats, second: Floats) -> Floats:
    power = np.sum(first**2, axis=-1) * np.sum(second**2, axis=-1)
    return np.asarray(np.sum(first * second, axis=-1) / np.sqrt(np.maximum(power, 1e-300)))
