"""The heights of the wrist's pulses against the arm cuff's pressure, without the beats that would mislead."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.distal.pulses import DistalBeats
from bpmon.analysis.dsp.filters import Flags
from bpmon.model.recording import Floats

SMOOTHING_MMHG = 2.5
ARM_SMOOTHING_MMHG = 5.0
LEAST_BEATS = 8
MOST_BEATS = 150  # a longer train is thinned, to keep the fit's time in bounds
OUTLIER_SHARE, OUTLIER_SCATTERS = 0.08, 4.0  # a beat further than both from its neighbours is dropped
GROWN_SHARE, LULL_SHARE = 0.5, 0.15  # of the plateau, and of the tallest pulses so far


@dataclass(frozen=True)
class WristEnvelope:
    """The usable beats from the onset on."""

    time_s: Floats
    cuff_mmhg: Floats
    height: Floats  # about 1 on the plateau
    smooth: Floats
    arm: Floats  # smoothed, and 1 at its peak
    strength: Floats  # the arm's pulse over its smoothed height, less 1
    scatter: float


def wrist_envelope(beats: DistalBeats, first: int) -> WristEnvelope | None:
    usable = np.isfinite(beats.arm_height_mmhg) & ~beats.spoiled
    # The beat after an ectopic one, or after a pause, is too strong.
    usable[1:] &= np.diff(beats.time_s) < 1.3 * beats.period_s
    usable[1:] &= np.isfinite(beats.arm_height_mmhg[:-1])
    kept = np.flatnonzero(usable[first:]) + first
    if len(kept) < LEAST_BEATS:
        return None
    height = beats.height[kept]
    usual = ndimage.median_filter(height, 5, mode="mirror")
    level = float(np.median(np.sort(usual)[-max(5, len(kept) // 5) :]))
    if level <= 0:
        return None
    scatter = float(np.median(np.abs(np.diff(height, 2)))) / (0.6745 * np.sqrt(6)) / level
    in_line = np.abs(height - usual) / level < max(OUTLIER_SHARE, OUTLIER_SCATTERS * scatter) + _steps(usual / level)
    kept = kept[in_line & ~_in_lull(usual / level)]
    kept = kept[:: -(-len(kept) // MOST_BEATS) or 1]
    if len(kept) < LEAST_BEATS:
        return None
    cuff, height, arm = beats.cuff_mmhg[kept], beats.height[kept] / level, beats.arm_height_mmhg[kept]
    arm_smooth = np.maximum(_smooth(cuff, arm, ARM_SMOOTHING_MMHG), 1e-9)
    strength = np.clip(arm / arm_smooth - 1, -0.5, 0.5)
    smooth = _smooth(cuff, height, SMOOTHING_MMHG)
    return WristEnvelope(beats.time_s[kept], cuff, height, smooth, arm_smooth / arm_smooth.max(), strength, scatter)


def _in_lull(share: Floats) -> Flags:
    """Where grown pulses all but vanish, as when the wrist bends. Their return would pass for the last rise."""
    tallest = np.maximum.accumulate(share)
    return np.asarray(ndimage.binary_dilation((tallest > GROWN_SHARE) & (share < LULL_SHARE * tallest)))


def _steps(values: Floats) -> Floats:
    return np.asarray(np.abs(np.gradient(values)))


def _smooth(cuff_mmhg: Floats, values: Floats, sigma_mmhg: float) -> Floats:
    """Local straight-line fits, which unlike local means do not flatten the ends."""
    offsets = np.subtract.outer(cuff_mmhg, cuff_mmhg)
    weights = np.exp(-0.5 * (offsets / sigma_mmhg) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    centre = np.sum(weights * offsets, axis=1)
    centred = offsets - centre[:, None]
    slope = (weights * centred) @ values / (np.sum(weights * centred**2, axis=1) + 0.1)
    return np.asarray(weights @ values - slope * centre)
