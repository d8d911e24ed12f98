"""One pressure from several witnesses.

Witness i says x_i, with a usual error s_i. Any of them can also be plainly wrong, so its error is taken to follow
Student's t with v degrees of freedom. The value p is the mean of

    L(p) = product of (1 + z_i^2 / v) ^ (-(v + 1) / 2),    z_i = (x_i - p) / s_i

so that one witness far from the others is overruled. The variance is 1 / sum(1 / s_i^2), times the Birge ratio
-2 log L(p) / (n - 1) where that exceeds 1: the more they disagree, the wider the interval.
"""

from dataclasses import dataclass

import numpy as np
from msgspec import structs

from bpmon.model.estimates import Witness

TAIL = 4  # v


@dataclass(frozen=True)
class Verdict:
    mmhg: float
    half_width_mmhg: float  # of the 95 % interval
    witnesses: list[Witness]  # with their shares


def combine(witnesses: list[Witness], shared_sd_mmhg: float = 0.0) -> Verdict:
    """They must be one or more, and speak of the same pressure. No number of them averages the shared error away."""
    said, sd = np.array([(witness.mmhg, witness.sd_mmhg) for witness in witnesses]).T
    if len(witnesses) == 1:
        return Verdict(float(said[0]), 2 * float(sd[0]), [structs.replace(witnesses[0], share=1.0)])
    grid = np.arange(said.min() - 2 * sd.min(), said.max() + 2 * sd.min(), 0.25)
    surprise = (TAIL + 1) * np.log1p(((said - grid[:, None]) / sd) ** 2 / TAIL).sum(axis=1)
    mmhg = float(np.average(grid, weights=np.exp((surprise.min() - surprise) / 2)))
    variance = max(1.0, np.interp(mmhg, grid, surprise) / (len(said) - 1)) / np.sum(sd**-2)
    say = 1 / (TAIL * sd**2 + (said - mmhg) ** 2)
    shared = [structs.replace(one, share=float(part)) for one, part in zip(witnesses, say / say.sum(), strict=True)]
    return Verdict(mmhg, 2 * float(np.sqrt(variance + shared_sd_mmhg**2)), shared)
