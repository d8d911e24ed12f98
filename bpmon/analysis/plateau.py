"""Where the wrist's pulses stop growing.

Real pulses on the plateau still wander with breathing and slow swings of pressure, and the rise before it may end in
a corner or a curve. So every candidate pressure is scored against several shapes of rise and several amounts of
wander, and the scores are averaged: a Bayesian change point with Gaussian-process noise.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, special

from bpmon.recording import Floats

STEP_MMHG = 0.5
SHORTEST_RISE_MMHG = 4.0
MAX_CANDIDATES = 120
WANDER_S = 7.0  # correlation time of slow swings in pulse pressure
WANDER_TO_NOISE = (0.5, 2.0, 6.0)
MISFIT_MMHG = 6.0  # correlation length of a rise's departure from our shapes
MISFIT_TO_NOISE = (2.0, 10.0)  # at a pulse of no height; it shrinks to nothing on the plateau
LEAST_NOISE = 0.004  # of the plateau's height


@dataclass(frozen=True)
class Knee:
    cuff_mmhg: float
    spread_mmhg: float  # standard deviation


def find_knee(time_s: Floats, cuff_mmhg: Floats, height: Floats, shortfall: Floats, strength: Floats) -> Knee | None:
    """The start of the plateau, from beats that begin on the last rise.

    `height` is about 1 on the plateau and `shortfall` is its smoothed distance below that. `strength` is each beat's
    excess over its neighbours as the arm cuff saw it; whatever follows it is discounted.
    """
    top, bottom = float(cuff_mmhg.max()), float(cuff_mmhg.min())
    if top - bottom <= SHORTEST_RISE_MMHG:
        return None
    count = min(int((top - bottom) / STEP_MMHG), MAX_CANDIDATES)
    knees = np.linspace(bottom, top - SHORTEST_RISE_MMHG, count)
    shapes, log_prior = _rises(np.maximum(cuff_mmhg[:, None] - knees, 0) / (top - knees))

    wander = _smooth_covariance(time_s, WANDER_S) * np.outer(1 - shortfall, 1 - shortfall)
    misfit = _smooth_covariance(cuff_mmhg, MISFIT_MMHG) * np.outer(shortfall, shortfall)
    fixed = np.eye(len(height)) + 1e6 + 1e4 * np.outer(strength, strength)  # noise, a free level, a free share
    scores = [
        _log_evidence(fixed + swing**2 * wander + departure**2 * misfit, height, shapes.reshape(len(height), -1))
        for swing, departure in product(WANDER_TO_NOISE, MISFIT_TO_NOISE)
    ]
    by_shape = np.reshape(scores, (-1, len(log_prior), count)) + log_prior[:, None]
    if not np.isfinite(by_shape).any():
        return None
    weights = special.softmax(by_shape).sum(axis=(0, 1))
    mean = float(weights @ knees)
    return Knee(mean, float(np.sqrt(weights @ (knees - mean) ** 2)))


def _rises(above: Floats) -> tuple[Floats, Floats]:
    """Shortfall by beat, shape and knee, with each shape's log prior. `above` runs from 0 at the knee to 1."""
    shapes = (
        (above, 0.45),
        (1 - (1 - above) ** 2, 0.1),
        (above**2 * (3 - 2 * above), 0.25),
        (above**1.5, 0.15),
        (above**2, 0.05),
    )
    return np.stack([shape for shape, _ in shapes], axis=1), np.log([prior for _, prior in shapes])


def _smooth_covariance(positions: Floats, length: float) -> Floats:
    return np.exp(-0.5 * (np.subtract.outer(positions, positions) / length) ** 2)


def _log_evidence(covariance: Floats, height: Floats, shapes: Floats) -> Floats:
    """For each column of `shapes`, with its depth and the size of the noise fitted. A fall scores minus infinity."""
    factor = np.linalg.cholesky(covariance)
    white = linalg.solve_triangular(factor, np.column_stack([height, shapes]), lower=True, check_finite=False)
    data, columns = white[:, 0], white[:, 1:]
    overlap = data @ columns
    residual = data @ data - overlap**2 / np.maximum(np.sum(columns**2, axis=0), 1e-12)
    evidence = -0.5 * (len(height) - 2) * np.log(np.maximum(residual, 0) + len(height) * LEAST_NOISE**2)
    return np.where(overlap < 0, evidence - np.log(np.diag(factor)).sum(), -np.inf)
