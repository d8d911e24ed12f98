"""The one change-point fit: the cuff pressure at which a falling curve becomes level.

For a knee at k, a beat at cuff pressure p is modelled as

    y = level + depth * shape(max(p - k, 0) / (top - k)) + noise,    depth > 0

where `top` is the highest pressure given. The noise is Gaussian, with three parts of relative sizes 1, a and b:

    K = diag(1 / weight) + a^2 M(time) + b^2 M(p) * left left'

M is a Matern 3/2 kernel, and `left` is the share of the fall still to come. So the second part is the wander of
breathing, and the third is a real fall's departure from our few shapes. With level, depth and the noise's size
integrated out, a choice of k, shape, a and b has the evidence

    |K|^(-1/2) * RSS^(-(n - 2) / 2)

where RSS is the generalised residual sum of squares. Summing over the other three gives the chance of each k.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, special

from bpmon.analysis.dsp.smoothing import smooth_curve
from bpmon.model.recording import Floats

FEWEST_BEATS, MOST_BEATS = 6, 80  # a longer train is thinned, to keep the fit's time in bounds
CANDIDATES = 50
SHORTEST_SIDE_MMHG = 4.0  # of the fall, and of a level stretch that counts as seen
BEYOND_END_MMHG = 8.0  # candidates go on past the last beat, where the curve may still be falling
WANDERS, WANDER_S = (0.3, 2.5), 3.5  # a, and about one breath
MISFITS, MISFIT_MMHG = (2.0, 7.0, 25.0), 3.5  # b, and about one beat


@dataclass(frozen=True)
class Knee:
    cuff_mmhg: float  # given that the level was reached
    sd_mmhg: float
    reached: float  # the chance that it was
    fitted: Floats  # the likeliest curve, for each beat given


def find_knee(
    cuff_mmhg: Floats,
    time_s: Floats,
    values: Floats,
    weight: Floats,
    powers: tuple[float, ...],
    near_mmhg: tuple[float, float] | None = None,
) -> Knee | None:
    """The arrays hold one entry a beat, in time order; `values` may have any unit. None if the beats are too few.

    The fall has one of these `powers` for its shape. `near_mmhg` is the centre and the width of a
    weak preference, for where the values leave a choice.
    """
    if len(values) < FEWEST_BEATS or np.ptp(cuff_mmhg) < 2 * SHORTEST_SIDE_MMHG:
        return None
    top, bottom = float(cuff_mmhg.max()), float(cuff_mmhg.min())
    knees = np.linspace(bottom - BEYOND_END_MMHG, top - SHORTEST_SIDE_MMHG, CANDIDATES)
    above = np.maximum(cuff_mmhg[:, None] - knees, 0) / (top - knees)
    shapes = np.hstack([above**power for power in powers])

    used = slice(None, None, -(-len(values) // MOST_BEATS))
    cuff, trust = cuff_mmhg[used], weight[used]
    left = np.minimum.accumulate(np.interp(cuff, *smooth_curve(cuff, values[used], trust, MISFIT_MMHG)))
    left = (left - left[-1]) / max(float(np.ptp(left)), 1e-300)
    wander, misfit = _matern(time_s[used], WANDER_S), _matern(cuff, MISFIT_MMHG) * np.outer(left, left)
    evidence = [
        _log_evidence(np.diag(1 / trust) + a**2 * wander + b**2 * misfit, values[used], shapes[used])
        for a, b in product(WANDERS, MISFITS)
    ]
    odds = np.reshape(evidence, (len(evidence), -1, CANDIDATES))
    if near_mmhg:
        odds = odds - 2.5 * np.log1p(((knees - near_mmhg[0]) / near_mmhg[1]) ** 2 / 4)  # Student's t, 4 degrees
    by_shape = special.softmax(odds).sum(axis=0) + 1e-300
    reached = knees >= min(bottom + SHORTEST_SIDE_MMHG, knees[-1])
    chances = by_shape.sum(axis=0)[reached]
    mean = float(np.average(knees[reached], weights=chances))
    variance = np.average((knees[reached] - mean) ** 2, weights=chances)
    best = shapes[:, np.argmax(by_shape)]
    fitted = np.polyval(np.polyfit(best, values, 1, w=np.sqrt(weight)), best)
    return Knee(mean, float(np.sqrt(variance)), float(chances.sum()), np.asarray(fitted, dtype=np.float64))


def _matern(positions: Floats, length: float) -> Floats:
    distance = np.sqrt(3) * np.abs(np.subtract.outer(positions, positions)) / length
    return np.asarray((1 + distance) * np.exp(-distance))


def _log_evidence(covariance: Floats, values: Floats, shapes: Floats) -> Floats:
    """For each column of `shapes`."""
    factor = np.linalg.cholesky(covariance)
    columns = np.column_stack([np.ones(len(values)), values, shapes])
    white = linalg.solve_triangular(factor, columns, lower=True, check_finite=False)
    level = white[:, 0] / np.linalg.norm(white[:, 0])
    white -= np.outer(level, level @ white)
    seen, terms = white[:, 1], white[:, 2:]
    explained = np.maximum(seen @ terms, 0) ** 2 / np.maximum(np.sum(terms**2, axis=0), 1e-300)
    residual = np.maximum(seen @ seen - explained, 1e-300)
    return np.asarray(-(len(values) - 2) / 2 * np.log(residual) - np.log(np.diag(factor)).sum())
