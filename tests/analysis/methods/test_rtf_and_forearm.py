from dataclasses import replace

import numpy as np
import pytest

from bpmon.analysis.methods.return_to_flow import moving_average
from bpmon.analysis.pipeline import analyze
from bpmon.model.recording import Recording
from tests.analysis import limb_models as limb
from tests.analysis.cuffs import changed
from tests.analysis.limb_models import deflate, finger_recording, forearm_recording, synthetic_trace


@pytest.fixture
def read(settings):
    return lambda recording: analyze(recording, settings.analysis)


@pytest.mark.parametrize("arm_pulses", [True, False])
@pytest.mark.parametrize("hr", [42, 72, 130])
def test_return_to_flow_at_any_heart_rate(read, hr, arm_pulses):
    sweep = deflate(synthetic_trace(140, 85, hr))
    result = read(finger_recording(sweep, arm_pulses=arm_pulses))
    rtf = result.methods.rtf
    assert (result.sbp, rtf.sbp) == pytest.approx((sweep.true_sbp,) * 2, abs=4)
    assert rtf.intra_arterial_estimate == pytest.approx(rtf.sbp / 0.94, abs=0.2)
    assert rtf.arterial_sbp == pytest.approx(140, abs=3)


def test_over_inflation_with_a_wandering_baseline(read):
    sweep = deflate(synthetic_trace(), margin=75)
    assert read(finger_recording(sweep, wander_mmhg=1.0)).sbp == pytest.approx(sweep.true_sbp, abs=4)


def test_under_inflation_with_a_finger_that_is_still_draining(read):
    sweep = deflate(synthetic_trace(), margin=12)
    assert read(finger_recording(sweep, drain_s=6)).sbp == pytest.approx(sweep.true_sbp, abs=5)


def test_a_cuff_that_never_stopped_the_flow_gives_no_reading(read):
    result = read(finger_recording(deflate(synthetic_trace(), margin=-12)))
    assert (result.status, result.reason.code) == ("no_reading", "under-inflated")


def test_flow_that_never_returns_gives_no_reading(read):
    result = read(limb.until(finger_recording(deflate(synthetic_trace(), margin=60)), 25))
    assert (result.status, result.methods.rtf.reason.code) == ("no_reading", "no-return-to-flow")


def test_the_moving_average_of_a_ramp_lags_by_half_the_papers_window():
    times_s = np.arange(2000) / 100
    at_s, average = moving_average(Recording(100.0, {"finger_mmhg": times_s}))
    assert at_s - average == pytest.approx(2.55 / 2, abs=0.01)


@pytest.mark.parametrize("unit", [1e-3, 500])
def test_a_distal_sensor_in_any_unit(read, unit):
    sweep = deflate(synthetic_trace())
    dual = limb.dual_recording(sweep, limb.stepped, dip=0)
    channels = {"arm_mmhg": dual.channels["arm_mmhg"], "distal": unit * (3 + dual.channels["wrist_pulse"])}
    assert read(replace(dual, channels=channels)).methods.rtf.onset_s == pytest.approx(sweep.onset_s, abs=60 / 72)


@pytest.mark.parametrize("rate_hz", [50, 200, 2000])
@pytest.mark.parametrize(("sbp", "dbp", "hr"), [(120, 80, 72), (165, 95, 58), (105, 65, 100)])
def test_the_forearm_method(read, sbp, dbp, hr, rate_hz):
    sweep = deflate(synthetic_trace(sbp, dbp, hr))
    result = read(forearm_recording(sweep, rate_hz=rate_hz))
    assert result.mode == "forearm"
    for found in (result, result.methods.forearm):
        assert (found.sbp, found.dbp) == pytest.approx((sweep.true_sbp, sweep.true_dbp), abs=5)


def test_without_blunting_diastolic_is_oscillometric_and_says_so(read):
    result = read(forearm_recording(deflate(synthetic_trace()), blunting_s=0))
    assert (result.source["sbp"], result.source["dbp"]) == ("combined", "oscillometric")
    assert [warning.code for warning in result.warnings] == ["oscillometric-fallback"]


@pytest.mark.parametrize("after_s", [2, 6])
def test_a_forearm_cuff_that_comes_off_as_its_pulses_grow_is_left_out(read, after_s):
    sweep = deflate(synthetic_trace(165, 95))
    worn = forearm_recording(sweep)
    left = np.exp(-np.maximum(worn.times_s - sweep.onset_s - after_s, 0))
    off = changed(worn, lambda cuff: cuff * left, "forearm_mmhg")
    assert (read(worn).source["sbp"], read(off).source["sbp"]) == ("combined", "oscillometric")


def test_a_forearm_that_pulses_from_the_top_gives_no_reading(read):
    assert read(forearm_recording(deflate(synthetic_trace(), margin=-10))).status == "no_reading"


def test_a_forearm_recording_that_ends_above_diastolic_gives_no_reading(read):
    sweep = deflate(synthetic_trace(165, 95))
    whole, end_s = forearm_recording(sweep), sweep.times[sweep.cuff > 98][-1]
    assert {read(limb.until(whole, end_s - early_s)).status for early_s in (0, 0.4, 0.8)} == {"no_reading"}
