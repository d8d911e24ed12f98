"""Zheng, Giovannini and Murray's statistics for the envelopes of a set of recordings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy import stats

from bpmon.analysis.methods.envelope_widths import SHAPE_LEVELS_PERCENT
from bpmon.analysis.pipeline import HYPERTENSIVE_SBP_MMHG
from bpmon.model.estimates import EnvelopeLevel
from bpmon.validation.agreement import sample_sd

SIGNIFICANCE = 0.05
VERDICT_LEVELS = ("50", "70")  # the paper found no asymmetry at 30 %
SMALLEST_SD_MMHG = 1e-6  # identical values leave nothing to test against
_LEVELS = tuple(map(str, SHAPE_LEVELS_PERCENT))


class Shape(NamedTuple):
    subject: str
    sbp: float | None
    levels: dict[str, EnvelopeLevel]


class Spread(Struct, frozen=True):
    mean: float
    sd: float | None


class LevelStatistics(Struct, frozen=True, kw_only=True):
    """Over the subjects whose recordings reach this level on both sides."""

    subjects: int
    high_mmhg: Spread
    low_mmhg: Spread
    high_width: Spread
    low_width: Spread
    ratio: Spread
    p: float | None  # paired t-test of high against low width


class GroupDifference(Struct, frozen=True, kw_only=True):
    """Hypertensive minus normotensive, with Student's t-test."""

    high_width: float
    high_p: float | None
    low_width: float
    low_p: float | None


class Asymmetry(Struct, frozen=True, kw_only=True):
    groups: dict[str, dict[str, LevelStatistics]]  # "all", "normotensive" and "hypertensive", by level
    between_groups: dict[str, GroupDifference]  # by level
    asymmetric: bool | None  # the high side is significantly wider at 50 and 70 %; None if that cannot be tested


class _Subject(NamedTuple):
    high_mmhg: float
    low_mmhg: float
    high_width: float
    low_width: float


def asymmetry(shapes: Sequence[Shape]) -> Asymmetry:
    """Zheng and others' t-tests on the envelopes' widths in mmHg, after each subject's repeats are averaged."""
    repeats = defaultdict(list)
    for shape in shapes:
        repeats[shape.subject].append(shape)
    members: dict[str, list[list[Shape]]] = {"all": list(repeats.values()), "normotensive": [], "hypertensive": []}
    for own in repeats.values():
        if pressures := [shape.sbp for shape in own if shape.sbp is not None]:
            members["hypertensive" if np.mean(pressures) >= HYPERTENSIVE_SBP_MMHG else "normotensive"].append(own)
    subjects = {
        group: {level: found for level in _LEVELS if (found := _averaged(people, level))}
        for group, people in members.items()
    }
    groups = {
        group: {level: _statistics(found) for level, found in levels.items()} for group, levels in subjects.items()
    }
    between = {
        level: _difference(found, subjects["normotensive"][level])
        for level, found in subjects["hypertensive"].items()
        if level in subjects["normotensive"]
    }
    return Asymmetry(groups=groups, between_groups=between, asymmetric=_verdict(groups["all"]))


def _averaged(people: list[list[Shape]], level: str) -> list[_Subject]:
    averaged = []
    for own in people:
        whole = [found for shape in own if (found := shape.levels.get(level)) and found.high_width and found.low_width]
        if whole:
            means = (float(np.mean([getattr(found, name) for found in whole])) for name in _Subject._fields)
            averaged.append(_Subject(*means))
    return averaged


def _spread(values: Sequence[float]) -> Spread:
    return Spread(float(np.mean(values)), sample_sd(values))


def _statistics(subjects: list[_Subject]) -> LevelStatistics:
    high, low = [one.high_width for one in subjects], [one.low_width for one in subjects]
    testable = (sample_sd(np.subtract(high, low)) or 0) > SMALLEST_SD_MMHG
    return LevelStatistics(
        subjects=len(subjects),
        high_mmhg=_spread([one.high_mmhg for one in subjects]),
        low_mmhg=_spread([one.low_mmhg for one in subjects]),
        high_width=_spread(high),
        low_width=_spread(low),
        ratio=_spread([one.high_width / one.low_width for one in subjects]),
        p=float(stats.ttest_rel(high, low).pvalue) if testable else None,
    )


def _difference(hypertensive: list[_Subject], normotensive: list[_Subject]) -> GroupDifference:
    def compared(name: str) -> tuple[float, float | None]:
        first, second = (_spread([getattr(one, name) for one in group]) for group in (hypertensive, normotensive))
        if first.sd is None or second.sd is None or first.sd + second.sd < SMALLEST_SD_MMHG:
            return first.mean - second.mean, None
        test = stats.ttest_ind_from_stats(
            first.mean, first.sd, len(hypertensive), second.mean, second.sd, len(normotensive)
        )
        return first.mean - second.mean, float(test.pvalue)

    (high_width, high_p), (low_width, low_p) = compared("high_width"), compared("low_width")
    return GroupDifference(high_width=high_width, high_p=high_p, low_width=low_width, low_p=low_p)


def _verdict(levels: dict[str, LevelStatistics]) -> bool | None:
    wider = []
    for level in VERDICT_LEVELS:
        if (found := levels.get(level)) is None or found.p is None:
            return None
        wider.append(found.p < SIGNIFICANCE and found.high_width.mean > found.low_width.mean)
    return all(wider)
