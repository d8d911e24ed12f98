"""Removes the copy of the arm cuff's pulses that can reach the wrist's channel through the limb, hoses or wiring.

Such a copy is simultaneous with the arm's pulse, whereas the wrist's own pulse comes later.
"""

import numpy as np

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.dsp.filters import moving_mean, samples, smoothed
from bpmon.model.recording import Floats

TOP_S, QUIET_S = 8, 3  # of the sweep's first seconds, the quietest hold neither movement nor true pulses
PRESENT_CORRELATION = 0.6
ONLY_CROSSTALK_CORRELATION = 0.97
MAX_SHARE = 0.15  # of the wrist's large pulses; more than this at the top is the wrist's own pulse


def without_crosstalk(trace: Floats, sweep: Sweep) -> Floats:
    second = samples(1.0)
    count = len(trace) // second
    if count < QUIET_S:
        return trace
    wrist, arm = (_pulsatile(wave)[: count * second].reshape(count, second) for wave in (trace, sweep.pulse_mmhg))
    size = wrist.std(axis=1)
    quiet = np.argsort(size[:TOP_S])[:QUIET_S]
    gain, correlation = _fit(wrist[quiet], arm[quiet])
    faint = size[quiet].max() < MAX_SHARE * np.quantile(size, 0.9)
    if faint and abs(np.median(correlation)) > PRESENT_CORRELATION:
        return np.asarray(trace - np.median(gain) * sweep.pulse_mmhg)
    return trace


def beside_crosstalk(trace: Floats, sweep: Sweep) -> Floats:
    """What no copy of the arm's pulses, however strong, can explain."""
    wrist = _pulsatile(trace)
    arm = _pulsatile(sweep.pulse_mmhg)
    gain, correlation = _fit(wrist, arm)
    return np.zeros(len(trace)) if abs(correlation) > ONLY_CROSSTALK_CORRELATION else wrist - gain * arm


def _pulsatile(trace: Floats) -> Floats:
    smooth = smoothed(trace, 0.02)
    return smooth - moving_mean(smooth, 0.5)


def _fit(wrist: Floats, arm: Floats) -> tuple[Floats, Floats]:
    """Gain and correlation along the last axis."""
    shared = np.sum(wrist * arm, axis=-1)
    arm_power, wrist_power = (np.maximum(np.sum(wave**2, axis=-1), 1e-100) for wave in (arm, wrist))
    return shared / arm_power, shared / np.sqrt(arm_power * wrist_power)
