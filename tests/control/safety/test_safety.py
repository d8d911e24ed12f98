import numpy as np
import pytest

from bpmon.api import read_recording
from bpmon.model.request import MODES
from tests.control.fault_cases import DISABLING, FAULTS, Case, draw_case, run_case
from tests.simulated import assert_vented, events_of, measure, with_settings

# What the operator must be told to check.
HINTS = {
    "leak": "leak",
    "hose-off": "hose",
    "kinked-hose": "kink",
    "pump-stuck": "pump",
    "bleed-stuck": "bleed valve",
    "sensor-stuck": "sensor",
    "unplug": "USB",
    "stream-stall": "USB",
    "no-pulse": "pulse",
    "hoses-swapped": "swapped",
    "saturated": "range",
}


@pytest.mark.parametrize("fault", HINTS)
def test_each_fault_gives_no_reading_and_says_what_to_check(fault):
    result = measure(f"seed=1,fault={fault}")
    assert_vented(result, "no_reading" if fault == "no-pulse" else "fault", result.reason.code)
    assert HINTS[fault] in result.reason.message
    assert result.simulation.peak_mmhg <= 330


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fault", FAULTS)
def test_any_fault_at_any_moment_of_any_mode(fault, seed):
    outcome = run_case(draw_case(1000 * FAULTS.index(fault) + seed, fault))
    assert (outcome.unsafe, outcome.misread) == ([], []), outcome.case


@pytest.mark.parametrize("mode", MODES[1:])
@pytest.mark.parametrize("fault", DISABLING)
def test_a_disabling_fault_gives_no_reading_in_any_mode(fault, mode):
    outcome = run_case(Case(f"seed=2,fault={fault},at=1", fault, 1, {"mode": mode}))
    assert (outcome.unsafe, outcome.result.status == "ok") == ([], False)


@pytest.mark.parametrize("seed", [0, 1, 18])
def test_a_wrist_cuff_that_is_off_falls_back_with_a_warning(seed):
    result = measure(f"seed={seed},fault=wrist-off")
    assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=6)
    assert [warning.code for warning in result.warnings] == ["oscillometric-fallback"]


def test_a_wrist_cuff_that_comes_off_during_the_inflation_is_not_taken_for_a_stopped_pulse():
    result = measure("sbp=185,dbp=78,hr=134,seed=1,fault=wrist-off,at=4.7", expected_dbp=64, arm_cm=21)
    assert (result.source["sbp"], result.sbp) == ("oscillometric", pytest.approx(185, abs=15))


@pytest.mark.parametrize("mode", MODES)
def test_swapped_hoses_are_caught_before_the_wrist_is_squeezed_hard(mode):
    result = measure("seed=1,fault=hoses-swapped", mode=mode)
    assert (result.status, "swapped" in result.reason.message) == ("fault", True)
    assert result.simulation.peak_mmhg < 120


@pytest.mark.parametrize("chamber", [False, True])
@pytest.mark.parametrize("wrap", [0, 1])
@pytest.mark.parametrize("mode", ["arm", "waveform"])
def test_a_thin_arm_is_told_from_a_wrist_however_it_is_wrapped(mode, wrap, chamber):
    settings, sim = with_settings(rig__chamber__fitted=chamber), f"seed=1,wrap={wrap}"
    swapped = measure(f"{sim},fault=hoses-swapped", settings, mode=mode, arm_cm=17)
    assert_vented(swapped, "fault", "hoses-swapped")
    assert swapped.simulation.peak_mmhg < 110
    assert measure(sim, settings, mode=mode, arm_cm=17).status == "ok"


def test_a_pulse_that_stops_ends_the_run_without_a_top_up():
    result = measure("seed=1,fault=no-pulse,at=33")
    assert_vented(result, "no_reading", "pulse-stopped")
    assert result.simulation.pressurised_s < 40


def test_a_kink_that_lets_the_cuff_refill_its_hose_gives_no_reading():
    sim = "sbp=164,dbp=88,hr=142,age=21,seed=285035,wrap=0.52,fault=kinked-hose,at=30.82"
    assert_vented(measure(sim, expected_dbp=93), "fault", "pressure-lost")


def test_a_kink_behind_a_fixed_valve_is_not_taken_for_the_end_of_the_deflation():
    sim = "sbp=180,dbp=77,hr=139,age=90,seed=440617,wrap=0.95,fault=kinked-hose,at=36.4"
    settings = with_settings(rig__arm__bleed_valve="fixed", rig__wrist__bleed_valve="fixed")
    assert_vented(measure(sim, settings, mode="forearm", expected_dbp=62, arm_cm=19, age=90), "fault", "pressure-lost")


def test_a_leak_that_rushes_the_cuff_past_diastolic_gives_no_reading():
    sim = "sbp=120,dbp=74,hr=152,age=20,seed=531799,wrap=0.2,fault=leak,at=36.69"
    assert_vented(measure(sim, mode="forearm", expected_dbp=78, arm_cm=48, age=20), "fault", "leak")


@pytest.mark.parametrize("seed", [18834, 19808])
def test_a_vague_diastolic_from_a_moving_arm_is_not_shown(seed):
    result = run_case(draw_case(seed)).result
    assert (result.status, result.reason.code) == ("no_reading", "motion")


def test_pressures_passed_during_a_movement_do_not_end_the_deflation():
    assert run_case(draw_case(35024)).misread == []


def test_the_amplifiers_smooth_tail_is_not_taken_for_a_pulse_that_goes_on():
    result = run_case(draw_case(30705)).result
    assert (result.dbp, result.reason and result.reason.code) == (None, "pulse-stopped")


def test_a_saturated_pulse_channel_gives_a_right_reading_or_none():
    result = measure("seed=1,pulse_gain=3,age=80")
    wrist = read_recording(result.files.recording).channels["wrist_pulse"][-85 * 10 : -85 * 3]
    assert np.count_nonzero(wrist == wrist.max()) > 10
    assert result.status == "no_reading" or (result.sbp, result.dbp) == pytest.approx((120, 80), abs=5)


def test_lost_packets_are_marked_and_do_not_move_the_reading():
    result = measure("seed=1,fault=dropped-packets")
    assert any(label.startswith("gap") for _, label in events_of(result))
    assert (result.sbp, result.dbp, result.hr) == pytest.approx((120, 80, 72), abs=5)
