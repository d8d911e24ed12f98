"""How well measurements agree with references: Bland-Altman figures, the BHS grade and ISO 81060-2's criteria."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy import optimize, special, stats

from bpmon.model.recording import Floats

LIMITS_SD = 1.96
BHS_BANDS_MMHG = (5, 10, 15)
BHS_GRADES = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}  # least per cent within each band
ISO_MEAN_MMHG, ISO_SD_MMHG = 5.0, 8.0
ISO_TOLERABLE_MMHG, ISO_TOLERABLE_SHARE = 10.0, 0.85
ISO_SUBJECTS, ISO_PAIRS = 85, 255
PULSE_TOLERANCE_BPM = 3


class Pair(NamedTuple):
    measured: float
    reference: float
    subject: str
    uncertainty: float | None = None  # the measurement's own 95 % half-width

    @property
    def error(self) -> float:
        return round(self.measured - self.reference, 6)  # or 65.1 - 60.1 might miss "within 5"


class Iso(Struct, frozen=True, kw_only=True):
    """A criterion is None where it has fewer than two values to judge."""

    criterion_1: bool | None
    criterion_2: bool | None
    subject_sd: float | None
    subject_sd_limit: float | None  # None where the bias alone fails
    note: str | None


class Agreement(Struct, frozen=True, kw_only=True):
    """Errors are measured minus reference. The regression is of measured on reference."""

    pairs: int
    subjects: int
    bias: float
    sd: float | None
    limits: tuple[float, float] | None
    correlation: float | None
    slope: float | None
    intercept: float | None
    within_percent: dict[int, float]
    covered_percent: float | None  # errors within the measurement's own uncertainty
    bhs_grade: str | None  # pressures only
    iso: Iso | None  # pressures only


def agreement(pairs: Sequence[Pair], pressure: bool = True) -> Agreement:
    """Bland and Altman's statistics of measured minus reference. A `pressure` is also graded by BHS and ISO."""
    errors = np.array([pair.error for pair in pairs])
    bias, sd = float(errors.mean()), sample_sd(errors)
    bands = BHS_BANDS_MMHG if pressure else (PULSE_TOLERANCE_BPM,)
    within = {band: 100 * int(np.count_nonzero(np.abs(errors) <= band)) / len(errors) for band in bands}
    covered = [abs(pair.error) <= pair.uncertainty for pair in pairs if pair.uncertainty is not None]
    correlation, slope, intercept = _regression(pairs)
    return Agreement(
        pairs=len(pairs),
        subjects=len({pair.subject for pair in pairs}),
        bias=bias,
        sd=sd,
        limits=None if sd is None else (bias - LIMITS_SD * sd, bias + LIMITS_SD * sd),
        correlation=correlation,
        slope=slope,
        intercept=intercept,
        within_percent=within,
        covered_percent=100 * sum(covered) / len(covered) if covered else None,
        bhs_grade=bhs_grade(list(within.values())) if pressure else None,
        iso=_iso(pairs, bias, sd) if pressure else None,
    )


def bhs_grade(within_percent: Sequence[float]) -> str:
    met = (
        grade
        for grade, needed in BHS_GRADES.items()
        if all(share >= least for share, least in zip(within_percent, needed, strict=True))
    )
    return next(met, "D")


def iso_subject_sd_limit(bias: float) -> float | None:
    """The largest SD that leaves an 85 % chance of an error within 10 mmHg, as in the standard's table."""
    if abs(bias) > ISO_MEAN_MMHG:
        return None

    def surplus(sd: float) -> float:
        above, below = (ISO_TOLERABLE_MMHG - bias) / sd, (-ISO_TOLERABLE_MMHG - bias) / sd
        return float(special.ndtr(above) - special.ndtr(below)) - ISO_TOLERABLE_SHARE

    return round(float(optimize.brentq(surplus, 1, ISO_TOLERABLE_MMHG)), 2)


def sample_sd(values: Floats | Sequence[float]) -> float | None:
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def _regression(pairs: Sequence[Pair]) -> tuple[float | None, float | None, float | None]:
    references, measured = [pair.reference for pair in pairs], [pair.measured for pair in pairs]
    if len(pairs) < 3 or len(set(references)) < 2:
        return None, None, None
    line = stats.linregress(references, measured)
    return float(line.rvalue) if len(set(measured)) > 1 else None, float(line.slope), float(line.intercept)


def _iso(pairs: Sequence[Pair], bias: float, sd: float | None) -> Iso:
    errors = defaultdict(list)
    for pair in pairs:
        errors[pair.subject].append(pair.error)
    subject_sd = sample_sd([float(np.mean(own)) for own in errors.values()])
    limit = iso_subject_sd_limit(bias)
    too_few = len(errors) < ISO_SUBJECTS or len(pairs) < ISO_PAIRS
    note = f"Too few subjects or pairs for ISO 81060-2, which needs {ISO_SUBJECTS} and {ISO_PAIRS}: indicative only."
    return Iso(
        criterion_1=None if sd is None else abs(bias) <= ISO_MEAN_MMHG and sd <= ISO_SD_MMHG,
        criterion_2=None if subject_sd is None else limit is not None and subject_sd <= limit,
        subject_sd=subject_sd,
        subject_sd_limit=limit,
        note=note if too_few else None,
    )
