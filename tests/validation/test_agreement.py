import numpy as np
import pytest

from bpmon.analysis.pipeline import category
from bpmon.model.estimates import EnvelopeLevel
from bpmon.validation.agreement import Pair, agreement, bhs_grade, iso_subject_sd_limit
from bpmon.validation.asymmetry import Shape, asymmetry


def pairs(errors, subjects=None):
    subjects = subjects or range(len(errors))
    return [
        Pair(100 + 10 * at + error, 100 + 10 * at, str(who), uncertainty=3)
        for at, (error, who) in enumerate(zip(errors, subjects, strict=True))
    ]


def test_figures_worked_by_hand():
    found = agreement(pairs([-2, 1, 4, 7, 10]))  # measured is 1.3 x reference - 32
    assert (found.bias, found.sd) == pytest.approx((4, np.sqrt(22.5)))
    assert found.limits == pytest.approx((-5.297, 13.297), abs=0.001)
    assert (found.correlation, found.slope, found.intercept) == pytest.approx((1, 1.3, -32))
    assert (found.within_percent, found.covered_percent) == ({5: 60, 10: 100, 15: 100}, 40)


@pytest.mark.parametrize(
    ("within", "grade"),
    [((60, 85, 95), "A"), ((99, 99, 94), "B"), ((52, 78, 100), "B"), ((40, 65, 85), "C"), ((39, 99, 99), "D")],
)
def test_bhs_grades_need_all_three_columns(within, grade):
    assert bhs_grade(within) == grade


@pytest.mark.parametrize(("bias", "limit"), [(0, 6.95), (1.5, 6.78), (-2.7, 6.39), (4.4, 5.33), (5, 4.79)])
def test_criterion_2_follows_the_standards_table(bias, limit):
    assert iso_subject_sd_limit(bias) == pytest.approx(limit, abs=0.03)


def test_criterion_2_judges_subjects_and_criterion_1_pairs():
    apart = agreement(pairs([6, 6, -6, -6], "aabb")).iso
    within = agreement(pairs([9, -9, 9, -9], "aabb")).iso
    assert (apart.criterion_1, apart.criterion_2, within.criterion_1, within.criterion_2) == (True, False, False, True)


def test_too_few_subjects_are_noted():
    assert "85" in agreement(pairs([0, 1, 2] * 85, list(range(84)) * 3 + [0] * 3)).iso.note
    assert agreement(pairs([0, 1, 2] * 85, list(range(85)) * 3)).iso.note is None


def test_one_pair_has_no_spread():
    found = agreement(pairs([2]))
    assert (found.bias, found.sd, found.limits, found.slope, found.iso.criterion_1) == (2, None, None, None, None)


@pytest.mark.parametrize(
    ("sbp", "dbp", "expected"),
    [(139, 89, "normal"), (140, 89, "isolated systolic hypertension"), (150, 90, "hypertensive")],
)
def test_classes(sbp, dbp, expected):
    assert category(sbp, dbp) == expected


def shape(subject, sbp, high, low):
    level = EnvelopeLevel(high_mmhg=90 + high, low_mmhg=90 - low, high_width=high, low_width=low)
    return Shape(subject, sbp, dict.fromkeys(("30", "50", "70"), level))


def test_envelopes_are_averaged_by_subject_then_tested():
    shapes = [shape("a", 120, 28, 20), shape("a", 120, 32, 20), shape("b", 120, 32, 20)]
    found = asymmetry([*shapes, shape("c", 160, 40, 26), shape("d", 160, 42, 26)])
    everyone = found.groups["all"]["50"]
    assert (everyone.subjects, everyone.high_width.mean, everyone.low_width.mean) == (4, 36, 23)
    # The differences 10, 12, 14 and 16 give t = 10.07 on 3 degrees of freedom; tables put 10.21 at p = 0.002.
    assert (everyone.p, found.asymmetric) == (pytest.approx(0.0021, abs=0.0001), True)
    # 40 and 42 against 30 and 32 give t = 7.07 on 2; tables put 6.97 at p = 0.02.
    between = found.between_groups["50"]
    assert (between.high_width, between.high_p) == (10, pytest.approx(0.0195, abs=0.0005))


def test_symmetric_envelopes_and_a_lone_subject():
    assert (
        asymmetry([shape(name, 120, 20 + lean, 20) for name, lean in zip("abc", (-1, 0, 2), strict=True)]).asymmetric
        is False
    )
    assert asymmetry([shape("a", 120, 30, 20)]).asymmetric is None
