import pytest

from bpmon.analysis.waveform.hemodynamics import estimate_hemodynamics
from bpmon.model import norms


def estimate(sbp, dbp, map_mmhg=None, *, hr=72, ejection_ms=300, form_factor=0.4):
    return estimate_hemodynamics(
        hr=hr, ejection_ms=ejection_ms, form_factor=form_factor, sbp=sbp, dbp=dbp, map_mmhg=map_mmhg
    )


def grades(found):
    return (
        norms.CO_L_MIN.grade(found.co_l_min),
        norms.TPR_DYN_S_CM5.grade(found.tpr),
        norms.SAC_ML_MMHG.grade(found.sac),
    )


def test_a_resting_adult_has_textbook_values():
    found = estimate(120, 80, 93)
    assert (found.sv_ml, found.co_l_min, found.sac, found.lvet_ms) == (70, 5.04, 1.75, 300)
    assert found.tpr == pytest.approx(93 * 1333.22 / (5040 / 60), rel=0.002)  # dyn/cm2 over cm3/s
    assert found.note == "uncalibrated estimates"
    assert grades(found) == ("normal", "normal", "normal")


def test_hypertension_falls_on_the_left_of_the_quadrant_as_in_the_paper():
    assert grades(estimate(160, 105, 123))[1:] == ("high", "low")


@pytest.mark.parametrize(("map_mmhg", "form_factor", "used_mmhg"), [(None, 0.4, 96), (None, 0.9, 100), (130, 0.3, 92)])
def test_the_beat_places_a_missing_or_impossible_mean(map_mmhg, form_factor, used_mmhg):
    assert estimate(120, 80, map_mmhg, form_factor=form_factor) == estimate(120, 80, used_mmhg)


@pytest.mark.parametrize(("sbp", "dbp"), [(None, 80), (120, None), (80, 80), (70, 80), (float("nan"), 80)])
def test_without_usable_pressures_only_ejection_time_is_given(sbp, dbp):
    found = estimate(sbp, dbp)
    assert (found.lvet_ms, found.sv_ml, found.co_l_min, found.tpr, found.sac) == (300, None, None, None, None)


def test_ejection_time_from_the_rate_says_so():
    found = estimate(120, 80, hr=60, ejection_ms=None)
    assert found.lvet_ms == 300
    assert "from the pulse rate" in found.note
