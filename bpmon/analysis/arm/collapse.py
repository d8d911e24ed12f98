"""Where the artery stops collapsing, from the shape of the arm cuff's pulses.

Above diastolic the artery is shut for part of each beat, which leaves a narrow peak on a flat floor. The floor shrinks
as the cuff falls, and is gone at diastolic. A slackening cuff changes the pulses' height, but not their shape.
"""

import math

import numpy as np
from scipy import special

from bpmon.analysis.arm.beats import HEIGHT_SMOOTHING_S
from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.dsp.filters import RATE_HZ, smoothed
from bpmon.model.recording import Floats

HIGHEST_SHARE = 0.6  # of pulse pressure above diastolic; higher up the shape levels off again
CORNER_SHARE = 0.35  # of pulse pressure; an artery closes gradually
# A wave reflected from below the cuff can set in at once. Its jump is sized as the share that would rise as much.
JUMP_SHARES, JUMP_ODDS, JUMP_WIDTH_SHARE = (0.0, 0.15, 0.3), (4, 1, 1), 0.1
SMALLEST_SHARE = 0.25  # of the tallest beat
INTERVAL_SHARES = (0.7, 1.3)  # of the usual one
FEWEST_BEATS = 6
BEYOND_END_MMHG, SHORTEST_RISE_MMHG, STEP_MMHG = 5.0, 8.0, 0.5
OUTLINE_POINTS = 48
SPREADS = 1.5  # real shapes are noisy, so they overrule the envelope only when they leave no doubt


def highest_diastolic_mmhg(sweep: Sweep, sbp: float, dbp: float) -> float:
    """Above this, the shape was still changing. Infinite if too few beats tell. The pressures say where to look."""
    top_mmhg = dbp + HIGHEST_SHARE * (sbp - dbp)
    cuff, skewness = _skewness_by_cuff(sweep, top_mmhg)
    if len(cuff) < FEWEST_BEATS or np.ptp(cuff) < SHORTEST_RISE_MMHG:
        return math.inf
    knees = np.arange(cuff.min() - BEYOND_END_MMHG, top_mmhg - SHORTEST_RISE_MMHG, STEP_MMHG)
    rises = _rises((cuff - knees[:, None]) / (sbp - dbp))
    rises -= rises.mean(axis=1, keepdims=True)
    skewness = skewness - skewness.mean()
    explained = np.maximum(rises @ skewness, 0) ** 2 / np.maximum((rises**2).sum(axis=1), 1e-12)
    left = np.maximum(skewness @ skewness - explained, 1e-12)
    # Each fit's likelihood, with the noise's unknown size integrated out.
    odds = -(len(cuff) - 3) / 2 * np.log(left).reshape(-1, len(knees)) + np.log(JUMP_ODDS)[:, None]
    chances = special.softmax(odds).sum(axis=0)
    mean = float(chances @ knees)
    return mean + SPREADS * math.sqrt(chances @ (knees - mean) ** 2)


def _rises(above: Floats) -> Floats:
    """A row for each size of jump and each knee. `above` is the cuff's height over the knee, in pulse pressures."""
    corner, jump = np.clip(above, 0, CORNER_SHARE), np.clip(above / JUMP_WIDTH_SHARE, 0, 1)
    rise = corner**2 / (2 * CORNER_SHARE) + np.maximum(above - CORNER_SHARE, 0)
    return np.vstack([rise + size * jump for size in JUMP_SHARES])


def _skewness_by_cuff(sweep: Sweep, top_mmhg: float) -> tuple[Floats, Floats]:
    """Of each sound beat from its foot to the next, without the line between them."""
    beats = sweep.beats
    feet = (beats.foot_s - sweep.start_s) * RATE_HZ
    intervals = np.diff(feet)
    share = intervals / np.median(intervals)
    sound = ~beats.rejected[:-1] & ~beats.rejected[1:] & (share > INTERVAL_SHARES[0]) & (share < INTERVAL_SHARES[1])
    tall = beats.height_mmhg > SMALLEST_SHARE * sweep.points.height_mmhg.max()
    used = np.flatnonzero(sound & (tall & (beats.cuff_mmhg < top_mmhg))[:-1])

    wave, along = smoothed(sweep.pulse_mmhg, HEIGHT_SMOOTHING_S), np.linspace(0, 1, OUTLINE_POINTS)
    outlines = np.interp(feet[used, None] + np.outer(intervals[used], along), np.arange(len(wave)), wave)
    outlines -= np.outer(outlines[:, -1] - outlines[:, 0], along)
    outlines -= outlines.mean(axis=1, keepdims=True)
    return beats.cuff_mmhg[used], (outlines**3).mean(axis=1) / np.maximum(outlines.std(axis=1), 1e-9) ** 3
