"""Where the wrist's pulses pass through their minimum, and where they stop growing.

With h the heights as shares of the plateau's, the plateau starts at the knee of 1 - h: see dsp/change_point.py for the
equations. Only the last rise is fitted, since the hump and the minimum before it follow no simple shape.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bpmon.analysis.arm.sweeps import FINE_SMOOTHING_MMHG, Sweep
from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.pulses import DistalPulses
from bpmon.analysis.dsp.change_point import FEWEST_BEATS, Knee, find_knee
from bpmon.analysis.dsp.smoothing import smooth_curve
from bpmon.model.recording import Floats

LULL_SHARE = 0.15  # of the tallest pulses so far
MINIMUM_SHARE, MINIMUM_SCATTERS = 0.07, 2.5  # a minimum is deeper than both
NEAR_PEAK_SHARE = 0.75  # of the arm's largest pulse; mean pressure is never further from that peak
LAST_RISE_SHARE = 0.7  # of the plateau; with no minimum, the fit starts here
RISE_POWERS = (1.0, 1.5, 2.2)
# Where the wrist leaves a choice, diastolic is likelier near the paper's oscillometric point than far from it.
ARM_RATIO, ARM_SPREAD_MMHG = 0.76, 6.0


@dataclass(frozen=True)
class Growth:
    minimum_mmhg: float | None = None
    plateau: Knee | None = None


def follow_growth(table: BeatTable, pulses: DistalPulses, first: int) -> Growth:
    """From beat `first` on."""
    sweep, beats, arm = table.sweep, table.sweep.beats, table.sweep.envelope
    usable = table.usable(pulses)
    # Grown pulses can all but vanish, as when the wrist bends. Their return would pass for the last rise.
    tallest = np.maximum.accumulate(pulses.height * pulses.in_train)
    usable &= ~ndimage.binary_dilation((tallest > pulses.full_height / 2) & (pulses.height < LULL_SHARE * tallest))
    kept = first + np.flatnonzero(usable[first:])
    if len(kept) < FEWEST_BEATS or arm is None:
        return Growth()
    cuff, weight = beats.cuff_mmhg[kept], beats.weight[kept]
    level = np.median(np.sort(ndimage.median_filter(pulses.height[kept], 5, mode="mirror"))[-max(5, len(kept) // 5) :])
    height = pulses.height[kept] / max(level, 1e-300)
    grid, smooth = smooth_curve(cuff, height, weight, FINE_SMOOTHING_MMHG)
    minimum = _minimum_mmhg(sweep, grid, smooth, height)
    low = np.flatnonzero(np.interp(cuff, grid, smooth) < LAST_RISE_SHARE)
    start = max(int(low[-1]) - 1 if len(low) else 0, int(np.argmax(cuff <= minimum)) if minimum else 0)
    near = arm.cuff_mmhg[arm.share_at(arm.cuff_mmhg) >= ARM_RATIO][0], ARM_SPREAD_MMHG
    time_s, shortfall = beats.peak_s[kept[start:]], 1 - height[start:]
    return Growth(minimum, find_knee(cuff[start:], time_s, shortfall, weight[start:], RISE_POWERS, near))


def _minimum_mmhg(sweep: Sweep, grid: Floats, smooth: Floats, height: Floats) -> float | None:
    assert sweep.envelope
    rim = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    depth = np.where((sweep.envelope.share_at(grid) > NEAR_PEAK_SHARE) & (smooth < 0.85), rim - smooth, 0)
    scatter = np.median(np.abs(np.diff(height, 2))) / (0.6745 * np.sqrt(6))
    return float(grid[np.argmax(depth)]) if depth.max() > max(MINIMUM_SHARE, MINIMUM_SCATTERS * scatter) else None
