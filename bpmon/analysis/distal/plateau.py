"""Where the wrist's pulses stop growing.

Real pulses on the plateau still wander with breathing and slow swings of pressure, and the rise before it may end in
a corner or a curve. So every candidate pressure is scored against several shapes of rise and several amounts of
wander, and the scores are averaged: a Bayesian change point with Gaussian-process noise.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg, special

from bpmon.analysis.distal.wrist_envelope import WristEnvelope
from bpmon.model.recording import Floats

STEP_MMHG = 1.0
MAX_CANDIDATES = 60
SHORTEST_RISE_MMHG = 4.0
SHORTEST_PLATEAU_MMHG = 3.0
BEYOND_END_MMHG = 8.0  # candidates go on past the last beat, where the pulses may still be growing
# Sizes are shares of the plateau's height.
NOISES = (0.007, 0.018, 0.045, 0.12)
WANDERS, WANDER_S = (0.015, 0.1), 3.5
MISFITS, MISFIT_MMHG = (0.08, 0.5), 3.5  # a rise's departure from our shapes, as a share of its shortfall
DEPTH_SPREAD, LEAST_DEPTH = 0.25, 0.1
# Where the wrist leaves a choice, diastolic is likelier near the paper's oscillometric point than far from it.
ARM_RATIO, ARM_TAIL = 0.76, 4
ARM_SPREAD_SHARE, LEAST_ARM_SPREAD_MMHG = 0.16, 7.0  # of pulse pressure


@dataclass(frozen=True)
class Knee:
    cuff_mmhg: float  # given that the plateau was reached
    spread_mmhg: float  # standard deviation
    still_rising: float  # the chance that it was not


def find_knee(envelope: WristEnvelope, start: int) -> Knee:
    """The start of the plateau. Beat `start` is on the last rise before it."""
    cuff, height = envelope.cuff_mmhg[start:], envelope.height[start:]
    top, bottom = float(cuff.max()), float(cuff.min()) - BEYOND_END_MMHG
    count = min(int((top - SHORTEST_RISE_MMHG - bottom) / STEP_MMHG), MAX_CANDIDATES)
    knees = np.linspace(bottom, top - SHORTEST_RISE_MMHG, count)
    shapes, shape_odds = _rises(np.maximum(cuff[:, None] - knees, 0) / (top - knees))

    shortfall = np.clip(1 - np.maximum.accumulate(envelope.smooth[start:]), 0, 1)
    wandering = _matern(envelope.time_s[start:], WANDER_S) * np.outer(1 - shortfall, 1 - shortfall)
    misfitting = _matern(cuff, MISFIT_MMHG) * np.outer(shortfall, shortfall)
    strong = envelope.strength[start:] * height
    free = 1 + np.outer(strong, strong)  # the plateau's level, and whatever follows the arm's beat-to-beat changes
    scores = [
        _log_evidence(
            free + noise**2 * np.eye(len(cuff)) + wander**2 * wandering + misfit**2 * misfitting,
            1 - height,
            shapes,
            max(float(shortfall[0]), LEAST_DEPTH),
        )
        for noise, wander, misfit in product(NOISES, WANDERS, MISFITS)
    ]
    odds = np.reshape(scores, (-1, len(shape_odds), count)) + shape_odds[:, None]
    chances = special.softmax(odds + _arm_odds(envelope, knees)).sum(axis=(0, 1)) + 1e-300
    reached = knees >= min(cuff.min() + SHORTEST_PLATEAU_MMHG, knees[-1])
    mean = float(np.average(knees[reached], weights=chances[reached]))
    variance = np.average((knees[reached] - mean) ** 2, weights=chances[reached])
    return Knee(mean, float(np.sqrt(variance)), float(chances[~reached].sum()))


def _arm_odds(envelope: WristEnvelope, knees: Floats) -> Floats:
    guess = envelope.cuff_mmhg[envelope.arm >= ARM_RATIO][-1]
    spread = max(ARM_SPREAD_SHARE * (envelope.cuff_mmhg[0] - guess), LEAST_ARM_SPREAD_MMHG)
    return np.asarray(-(ARM_TAIL + 1) / 2 * np.log1p(((knees - guess) / spread) ** 2 / ARM_TAIL))


def _rises(above: Floats) -> tuple[Floats, Floats]:
    """A column for each shape and knee, and each shape's log odds. `above` runs from 0 at the knee to 1."""
    shapes = (
        (above, 0.4),
        (above * (2 - above), 0.07),
        (above**2 * (3 - 2 * above), 0.26),
        (above**1.5, 0.15),
        (above**2.2, 0.12),
    )
    return np.hstack([shape for shape, _ in shapes]), np.log([share for _, share in shapes])


def _matern(positions: Floats, length: float) -> Floats:
    distance = np.sqrt(3) * np.abs(np.subtract.outer(positions, positions)) / length
    return np.asarray((1 + distance) * np.exp(-distance))


def _log_evidence(covariance: Floats, shortfall: Floats, shapes: Floats, depth: float) -> Floats:
    """For each column of `shapes`, with its scale drawn from a normal law about `depth`."""
    factor = np.linalg.cholesky(covariance)
    white = linalg.solve_triangular(factor, np.column_stack([shortfall, shapes]), lower=True, check_finite=False)
    columns = white[:, 1:]
    residuals = white[:, :1] - depth * columns
    freedom = 1 + DEPTH_SPREAD**2 * np.sum(columns**2, axis=0)
    squares = np.sum(residuals**2, axis=0) - DEPTH_SPREAD**2 * np.sum(columns * residuals, axis=0) ** 2 / freedom
    return np.asarray(-0.5 * (squares + np.log(freedom)) - np.log(np.diag(factor)).sum())
