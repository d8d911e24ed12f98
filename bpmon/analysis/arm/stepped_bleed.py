"""Stepped bleeds: tells the valve's sudden drops from the pulses that ride on them."""

from itertools import pairwise

import numpy as np

from bpmon.analysis.dsp.filters import RATE_HZ, Flags, runs, samples, smoothed
from bpmon.model.recording import Floats

STEEP_MMHG_S = 6.0
STEEP_OVER_MEAN_RATE = 2.0
SMALLEST_STEP_MMHG = 1.5
LONGEST_STEP_S = 1.2
FEWEST_STEPS = 4
STEPPED_SHARE = 0.65  # of the whole fall
TAIL_MMHG_S = 1.5
FOOT_PERCENTILE = 8


def find_steps(cuff_mmhg: Floats) -> Flags:
    """The samples during which the cuff steps down. None is set unless the steps do most of the deflating."""
    level = smoothed(cuff_mmhg, 0.02)
    slope = np.gradient(level) * RATE_HZ
    floor = np.minimum.accumulate(level)
    fall = floor[0] - floor[-1]
    steep = slope < -max(STEEP_MMHG_S, STEEP_OVER_MEAN_RATE * fall / len(level) * RATE_HZ)
    # A pulse falls steeply too, but only back to where it began.
    steps = [
        (start, stop)
        for start, stop in runs(steep)
        if floor[start] - floor[stop - 1] > SMALLEST_STEP_MMHG and stop - start < samples(LONGEST_STEP_S)
    ]
    stepping = np.zeros(len(level), dtype=np.bool_)
    if len(steps) < FEWEST_STEPS or sum(floor[start] - floor[stop - 1] for start, stop in steps) < STEPPED_SHARE * fall:
        return stepping
    for start, stop in steps:
        tail = np.append(slope[stop : 2 * stop - start] < -TAIL_MMHG_S, False)
        stepping[max(0, start - 1) : stop + int(np.argmin(tail))] = True
    return stepping


def staircase(cuff_mmhg: Floats, stepping: Flags) -> Floats:
    """The valve's part of the trace. Without it the pulses remain, even one that rose during a step."""
    change = np.zeros(len(cuff_mmhg))
    for (start, first), (last, stop) in pairwise(runs(~stepping)):
        drop = np.percentile(cuff_mmhg[last:stop], FOOT_PERCENTILE) - np.percentile(
            cuff_mmhg[start:first], FOOT_PERCENTILE
        )
        own = np.diff(cuff_mmhg[first - 1 : last])
        change[first:last] = own + (drop - own.sum()) / len(own)
    return np.cumsum(change)
