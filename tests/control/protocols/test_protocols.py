"""Whole measurements on the simulator."""

import numpy as np
import pytest

from bpmon.api import read_recording
from bpmon.ipc.messages import Start
from bpmon.model.events import Korotkoff
from tests.simulated import events_of, finish, first_time, measure, request, run_until, running_engine, with_settings

FIXED_VALVES = {"rig__arm__bleed_valve": "fixed", "rig__wrist__bleed_valve": "fixed"}


def phases(result):
    return [label.split()[1] for _, label in events_of(result) if label.startswith("phase")]


def channel(result, name, from_s, to_s):
    recording = read_recording(result.files.recording)
    during = (recording.times_s >= from_s) & (recording.times_s < to_s)
    return recording.times_s[during], recording.channels[name][during]


def deflation(result, name="arm_mmhg"):
    return channel(result, name, first_time(result, "phase deflate") + 5, first_time(result, "phase dump"))


def assert_right(result, within_mmhg=5):
    truth = result.simulation
    assert (result.sbp, result.dbp) == pytest.approx((truth.sbp, truth.dbp), abs=within_mmhg), result.reason


@pytest.mark.parametrize("guess", [65, 80, 95])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_120_over_80_in_48_s_with_a_guess_up_to_15_off(seed, guess):
    result = measure(f"seed={seed}", expected_dbp=guess)
    assert_right(result)
    assert (result.source["sbp"], result.source["dbp"], result.warnings) == ("wrist", "wrist", [])
    assert result.simulation.pressurised_s <= 48
    assert result.simulation.peak_mmhg == pytest.approx(150, abs=23)


def test_the_wrist_is_held_while_the_arm_rises_along_an_s_curve():
    result = measure("seed=1")
    assert phases(result)[:3] == ["zero", "inflate-wrist", "inflate"]
    began_s, ended_s = events_of(result)[2][0], first_time(result, "phase def")
    assert ended_s - began_s == pytest.approx(5, abs=1)
    fifths = [part[-1] - part[0] for part in np.array_split(channel(result, "arm_mmhg", began_s, ended_s)[1], 5)]
    assert max(fifths[0], fifths[-1]) < 0.7 * fifths[2]
    assert deflation(result, "wrist_mmhg")[1].mean() == pytest.approx(80, abs=6)


@pytest.mark.parametrize(("rate_mmhg_s", "arm_cm"), [(2.5, 22), (2.5, 50), (1.5, 32), (4, 32)])
def test_the_deflation_is_linear_and_free_of_ripple(rate_mmhg_s, arm_cm):
    settings = with_settings(protocol__deflation_mmhg_s=rate_mmhg_s)
    result = measure("seed=1,fault=no-pulse", settings, mode="arm", arm_cm=arm_cm)
    times_s, mmhg = deflation(result)
    times_s, mmhg = times_s[mmhg > 50], mmhg[mmhg > 50]
    line = np.polyfit(times_s, mmhg, 1)
    assert -line[0] == pytest.approx(rate_mmhg_s, rel=0.05)
    assert np.abs(mmhg - np.polyval(line, times_s)).max() < 2
    seconds = deflation(result, "arm_pulse")[1][: 85 * 15].reshape(15, 85)
    assert np.ptp(seconds, axis=1).max() < 0.2  # the smallest pulse that matters is about 0.5 mmHg


def test_a_wrist_that_still_pulses_brings_a_top_up():
    result = measure("sbp=200,dbp=90,seed=1")
    assert "top-up" in phases(result)
    assert_right(result)


def test_the_arm_alone_finds_a_systolic_far_above_the_guess():
    result = measure("sbp=175,dbp=105,seed=1", mode="arm")
    assert_right(result, 10)
    assert channel(result, "wrist_mmhg", 0, 180)[1].max() < 2


def test_age_and_the_patients_last_reading_move_the_target():
    def first_top_mmhg(**answers):
        result = measure("sbp=170,dbp=80,seed=1", mode="arm", **answers)
        return channel(result, "arm_mmhg", 0, first_time(result, "phase deflate") + 0.5)[1].max()

    young, old = first_top_mmhg(age=30, patient="A"), first_top_mmhg(age=80)
    assert old > young + 15
    assert first_top_mmhg(age=30, patient="A") == pytest.approx(170 + 30, abs=12)
    assert first_top_mmhg(age=30, patient="B") == pytest.approx(young, abs=3)


@pytest.mark.parametrize("changes", [FIXED_VALVES, {"rig__chamber__fitted": True}], ids=["fixed", "chamber"])
@pytest.mark.parametrize("mode", ["dual", "arm", "forearm"])
def test_other_pneumatics(changes, mode):
    assert_right(measure("seed=1", with_settings(**changes), mode=mode), 6)


def test_the_chambers_charge_grows_with_target_arm_and_age():
    def charge_mmhg(**answers):
        result = measure("seed=1", with_settings(rig__chamber__fitted=True), mode="arm", **answers)
        return channel(result, "chamber_mmhg", 0, first_time(result, "phase inflate"))[1].max()

    usual = charge_mmhg()
    assert min(charge_mmhg(expected_dbp=100), charge_mmhg(arm_cm=42), charge_mmhg(age=80)) > usual + 20


def test_the_forearm_cuff_starts_above_systolic_and_stays_below_the_arm_cuff():
    result = measure("seed=1", mode="forearm")
    arm, forearm = deflation(result)[1], deflation(result, "forearm_mmhg")[1]
    assert (forearm[0] > 120, (arm > forearm).all(), result.source["sbp"]) == (True, True, "forearm")
    assert_right(result)


@pytest.mark.parametrize(("hr", "finger"), [(50, False), (150, False), (72, True)])
def test_the_spot_check_dumps_at_return_to_flow(hr, finger):
    result = measure(f"hr={hr},seed=1", with_settings(rig__finger__fitted=finger), mode="systolic")
    assert (result.sbp, result.dbp, result.source) == (pytest.approx(120, abs=5), None, {"sbp": "rtf"})
    assert deflation(result)[1].min() > 95


def test_the_spot_check_inflates_once_more_if_flow_never_returns():
    result = measure("seed=1,fault=no-pulse", mode="systolic")
    assert (result.status, phases(result).count("inflate")) == ("no_reading", 2)


@pytest.mark.parametrize(
    "answers", [{"mode": "waveform", "known_sbp": 120}, {"waveform": True}], ids=["alone", "after"]
)
def test_the_waveform_is_held_for_10_s_5_below_diastolic(answers):
    result = measure("seed=1", **answers)
    began_s = first_time(result, "phase waveform")
    assert max(seconds for seconds, label in events_of(result) if label == "phase dump") == pytest.approx(
        began_s + 10, abs=0.2
    )
    held_mmhg = channel(result, "wrist_mmhg", began_s, began_s + 10)[1].mean()
    assert held_mmhg == pytest.approx((result.dbp or 80) - 5, abs=2.5)
    assert (result.contour.hr, result.hemodynamics.sv_ml > 0) == (pytest.approx(72, abs=3), True)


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
