"""Whole measurements through the engine, on the simulator with real air."""

import pytest

from bpmon.api import read_recording
from bpmon.control.mode_table import PROTOCOLS
from bpmon.engine.jobs import live_analysis
from bpmon.ipc.messages import Start
from bpmon.model.events import Korotkoff
from bpmon.model.request import MODES
from tests.simulated import (
    assert_vented,
    events_of,
    finish,
    first_time,
    measure,
    request,
    run_until,
    running_engine,
    with_settings,
)

FIXED_VALVES = {"rig__arm__bleed_valve": "fixed", "rig__wrist__bleed_valve": "fixed"}


def phases(result):
    return [label.split()[1] for _, label in events_of(result) if label.startswith("phase")]


def channel(result, name, from_s, to_s):
    recording = read_recording(result.files.recording)
    return recording.channels[name][(recording.times_s >= from_s) & (recording.times_s < to_s)]


def deflation(result, name="arm_mmhg"):
    return channel(result, name, first_time(result, "phase deflate") + 6, first_time(result, "phase dump"))


def assert_right(result, within_mmhg=7):
    truth = result.simulation
    assert (result.sbp, result.dbp) == pytest.approx((truth.sbp, truth.dbp), abs=within_mmhg), result.reason


def test_every_mode_has_its_protocol_and_says_what_a_rig_lacks():
    refused = [mode for mode in MODES if PROTOCOLS[mode].refusal(["arm_mmhg"])]
    assert refused == ["forearm", "systolic", "waveform"]
    assert PROTOCOLS["systolic"].refusal(["arm_mmhg", "distal"]) is None


@pytest.mark.parametrize(("seed", "guess"), [(1, 65), (2, 80), (3, 95)])
def test_120_over_80_in_48_s_with_a_guess_up_to_15_off(seed, guess):
    result = measure(f"seed={seed}", expected_dbp=guess)
    assert_right(result)
    assert phases(result) == ["zero", "inflate-wrist", "inflate", "deflate", "dump"]
    assert result.simulation.pressurised_s <= 48
    assert result.simulation.peak_mmhg == pytest.approx(150, abs=20)


def test_the_quick_pace_comes_from_the_request_or_else_from_the_config():
    quick = with_settings(protocol__quick=True)
    asked, configured, refused = (
        measure("seed=1", quick=True),
        measure("seed=1", quick),
        measure("seed=1", quick, quick=False),
    )
    assert_right(asked)
    assert asked.simulation == configured.simulation
    assert asked.simulation.pressurised_s < 0.65 * refused.simulation.pressurised_s


def test_the_dump_waits_for_the_analysis_as_it_would_in_real_time(monkeypatch):
    def squeezed_s(latency_s):
        monkeypatch.setattr(live_analysis, "LATENCY_S", latency_s)
        return measure("seed=1", quick=True).simulation.pressurised_s

    assert squeezed_s(0.7) - squeezed_s(0.0) == pytest.approx(0.7, abs=0.15)


def test_the_patients_last_reading_moves_the_target():
    first, second = (measure("sbp=170,dbp=80,seed=1", mode="arm", patient="A") for _ in range(2))
    assert ("top-up" in phases(first), "top-up" in phases(second)) == (True, False)
    assert_right(first, 10)
    assert second.simulation.peak_mmhg == pytest.approx(170 + 30, abs=12)


@pytest.mark.parametrize(
    ("changes", "mode"), [(FIXED_VALVES, "dual"), (FIXED_VALVES, "forearm"), ({"rig__chamber__fitted": True}, "dual")]
)
def test_other_pneumatics(changes, mode):
    assert_right(measure("seed=1", with_settings(**changes), mode=mode), 8)


def test_the_forearm_cuff_starts_above_systolic_and_stays_below_the_arm_cuff():
    result = measure("seed=1", mode="forearm")
    began_s = first_time(result, "phase deflate")
    assert channel(result, "forearm_mmhg", began_s, began_s + 0.5).mean() > 120
    assert (deflation(result) > deflation(result, "forearm_mmhg")).all()
    assert result.methods.forearm.sbp == pytest.approx(120, abs=6)  # though its pulses are whole from the first
    assert_right(result)


@pytest.mark.parametrize(("hr", "finger"), [(50, False), (150, False), (72, True)])
def test_the_spot_check_dumps_at_return_to_flow(hr, finger):
    result = measure(f"hr={hr},seed=1", with_settings(rig__finger__fitted=finger), mode="systolic")
    assert (result.sbp, result.dbp) == (pytest.approx(120, abs=7), None)
    assert deflation(result).min() > 90


def test_the_spot_check_inflates_once_more_if_flow_never_returns():
    result = measure("seed=1,fault=no-pulse", mode="systolic")
    assert (result.status, phases(result).count("inflate")) == ("no_reading", 2)


@pytest.mark.parametrize(
    "answers", [{"mode": "waveform", "known_sbp": 120}, {"waveform": True}], ids=["alone", "after"]
)
def test_the_waveform_is_held_for_10_s_5_below_diastolic(answers):
    result = measure("seed=1", **answers)
    began_s = first_time(result, "phase waveform")
    dumped_s = max(seconds for seconds, label in events_of(result) if label == "phase dump")
    assert dumped_s == pytest.approx(began_s + 10, abs=0.2)
    held_mmhg = channel(result, "wrist_mmhg", began_s, began_s + 10).mean()
    assert held_mmhg == pytest.approx((result.dbp or 80) - 5, abs=2.5)
    assert (result.contour.hr, result.hemodynamics.sv_ml > 0) == (pytest.approx(72, abs=3), True)


def test_a_stuck_dump_valve_hands_over_to_the_exhaust_before_any_waveform():
    sound, stuck = measure("seed=1", waveform=True), measure("seed=1,dump=0", waveform=True)
    assert_vented(stuck, "fault", "dump-stuck")
    assert "waveform" not in phases(stuck)
    assert stuck.simulation.pressurised_s < sound.simulation.pressurised_s + 8


def test_korotkoff_marks_reach_the_event_file_and_the_reference():
    with running_engine("seed=1") as engine:
        engine.accept(Start(request()), operator=None)
        run_until(engine, lambda: engine.job and engine.job.run.control.phase == "deflate")
        for label, mmhg in (("K1", 118), ("K5", 82)):
            run_until(engine, lambda mmhg=mmhg: engine.job.run.control.pressure("arm").mean(1) < mmhg + 1.25)
            engine.job.run.mark(Korotkoff(label))
        result = finish(engine)
    assert (result.reference.sbp, result.reference.dbp) == pytest.approx((118, 82), abs=1)
    assert first_time(result, "K1") < first_time(result, "K5")
