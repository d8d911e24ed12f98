"""The one smoother for values that come a beat at a time, and the test for a value that is out of line."""

import numpy as np
from scipy import ndimage

from bpmon.model.recording import Floats

GRID_MMHG = 0.5
BIN_MMHG = 1.0


def binned(cuff_mmhg: Floats, values: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    """The same three arrays by ascending pressure, with the many beats of a pause counted as one."""
    _, bins, counts = np.unique(np.floor(cuff_mmhg / BIN_MMHG), return_inverse=True, return_counts=True)
    mass = np.bincount(bins, weight)
    return np.bincount(bins, weight * cuff_mmhg) / mass, np.bincount(bins, weight * values) / mass, mass / counts


def smooth_curve(cuff_mmhg: Floats, values: Floats, weight: Floats, sigma_mmhg: float) -> tuple[Floats, Floats]:
    """A grid of ascending pressures, and the smoothed values on it. The inputs hold one entry a beat, in any order.

    Neighbouring beats are joined by straight lines, so that a gap is bridged and crowded beats gain no say. A weighted
    straight line is then fitted around each place, under a Gaussian window: a local mean would flatten at the ends.
    """
    cuff_mmhg, values, weight = binned(cuff_mmhg, values, weight)
    grid = np.linspace(cuff_mmhg[0], cuff_mmhg[-1], int(np.ptp(cuff_mmhg) / GRID_MMHG) + 2)
    joined, trust = np.interp(grid, cuff_mmhg, values), np.interp(grid, cuff_mmhg, weight)
    reach = round(4 * sigma_mmhg / GRID_MMHG)
    offset = np.arange(-reach, reach + 1) * GRID_MMHG
    bell = np.exp(-0.5 * (offset / sigma_mmhg) ** 2)

    def moment(of: Floats, order: int) -> Floats:
        return np.asarray(ndimage.correlate1d(of, bell * offset**order, mode="constant"), dtype=np.float64)

    mass, centre, spread = (moment(trust, order) for order in range(3))
    return grid, (spread * moment(trust * joined, 0) - centre * moment(trust * joined, 1)) / (mass * spread - centre**2)


def weight_of(excess: Floats) -> Floats:
    """Nearly 1 until `excess` approaches 1, a half there, and nearly 0 soon after."""
    return np.asarray(1 / (1 + np.minimum(excess, 100) ** 8))


def out_of_line(values: Floats, window: int, allowed: float, floor: float) -> Floats:
    """Each value's departure from the median of those around it, where 1 is the most that is tolerated.

    That is the share `allowed` of the median, or of `floor` if greater; and more if all the values are scattered.
    """
    if len(values) < 5:
        return np.zeros(len(values))
    # A curve may fall away at either end, but it neither leaps up nor vanishes there.
    inner, outer = (ndimage.median_filter(values, window, mode=mode) for mode in ("mirror", "nearest"))
    usual = np.where((values > inner) | (values < 0.4 * inner), inner, outer)
    departure = np.abs(values - usual) / np.maximum(usual, floor + 1e-300)
    return np.asarray(departure / max(allowed, 4 * float(np.median(departure))))
