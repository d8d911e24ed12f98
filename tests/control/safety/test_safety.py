"""Faults through the whole engine: what the operator is told, and what must hold whenever they strike."""

import numpy as np
import pytest

from bpmon.api import read_recording
from tests.control.fault_cases import FAULTS, Case, draw_case, run_case
from tests.simulated import assert_vented, events_of, measure

# The code, and what the operator must be told to check.
EXPECTED = {
    "leak": ("leak", "leak"),
    "hose-off": ("hose-off", "hose"),
    "kinked-hose": ("kinked-hose", "kink"),
    "pump-stuck": ("pump-stuck", "pump"),
    "bleed-stuck": ("bleed-stuck", "bleed valve"),
    "sensor-stuck": ("sensor-stuck", "sensor"),
    "unplug": ("unplug", "USB"),
    "stream-stall": ("stream-stall", "USB"),
    "no-pulse": ("no-pulse", "pulse"),
    "hoses-swapped": ("hoses-swapped", "swapped"),
    "saturated": ("saturated", "range"),
}


@pytest.mark.parametrize("fault", EXPECTED)
def test_each_fault_gives_no_reading_and_says_what_to_check(fault):
    result, (code, hint) = measure(f"seed=1,fault={fault}"), EXPECTED[fault]
    assert_vented(result, "no_reading" if fault == "no-pulse" else "fault", code)
    assert hint in result.reason.message
    assert result.simulation.peak_mmhg <= 330


@pytest.mark.parametrize("fault", FAULTS)
def test_any_fault_at_any_moment_of_any_mode_is_safe(fault):
    outcome = run_case(draw_case(fault, fault))
    assert outcome.unsafe == [], outcome.case


def test_a_failed_analysis_counts_as_our_own_failure(monkeypatch):
    monkeypatch.setattr("bpmon.analysis.pipeline._analyze", lambda *_: [][0])
    assert run_case(Case("seed=1", "motion", 0, {"quick": True})).unsafe == ["our own code failed"]


def test_a_wrist_cuff_that_is_off_falls_back_with_a_warning():
    result = measure("seed=1,fault=wrist-off")
    assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=8)
    assert "oscillometric-fallback" in [warning.code for warning in result.warnings]


def test_a_pulse_that_stops_ends_the_run_without_a_top_up():
    result = measure("seed=1,fault=no-pulse,at=33")
    assert_vented(result, "no_reading", "pulse-stopped")
    assert (result.simulation.pressurised_s < 40, result.simulation.peak_mmhg < 165) == (True, True)


@pytest.mark.parametrize(
    ("case", "code"),
    [
        (Case("sbp=180,dbp=77,seed=2,fault=kinked-hose,at=34", "kinked-hose", 34, {}, valve="fixed"), "pressure-lost"),
        (Case("sbp=120,dbp=74,hr=152,seed=2,fault=leak,at=38", "leak", 38, {"mode": "forearm"}), "leak"),
    ],
    ids=["kink behind a needle", "leak"],
)
def test_a_fault_that_rushes_the_reading_past_diastolic_gives_none(case, code):
    assert_vented(run_case(case).result, "fault", code)


def test_a_pulse_that_stops_at_full_height_in_a_fast_fall_is_not_diastolic():
    sim = "sbp=175,dbp=71,hr=57,seed=2,cuff=0.6,fault=no-pulse,at=21"
    result = run_case(Case(sim, "no-pulse", 21, {"mode": "arm"}, valve="fixed")).result
    assert_vented(result, "no_reading", "pulse-stopped")


def test_swapped_hoses_are_caught_where_the_wrists_pump_cannot_fill_the_arm_cuff():
    result = measure("sbp=135,dbp=74,hr=94,age=34,seed=169668,wrap=0.16,fault=hoses-swapped", arm_cm=52)
    assert_vented(result, "fault", "hoses-swapped")
    assert "wrist-cuff" in [warning.code for warning in result.warnings]


def test_a_saturated_pulse_channel_does_not_move_the_reading():
    result = measure("seed=1,pulse_gain=3,age=80,cuff=0.7")
    wrist = read_recording(result.files.recording).channels["wrist_pulse"][-85 * 10 : -85 * 3]
    assert np.count_nonzero(wrist == wrist.max()) > 10
    assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=7)


def test_lost_packets_are_marked_and_do_not_move_the_reading():
    result = measure("seed=1,fault=dropped-packets")
    assert any(label.startswith("gap") for _, label in events_of(result))
    assert (result.sbp, result.dbp, result.hr) == pytest.approx((120, 80, 72), abs=7)
