"""How high the cuff goes, on parts and at rates that control is not told about."""

from itertools import groupby

import numpy as np
import pytest

from tests.control.plain_rig import run_plain
from tests.simulated import with_settings

WORST_SAG = "sag=0.45,creep=0.22"
HOBBY = with_settings(pumps__arm_ml_s=42, rig__arm__bleed_valve="fixed", rig__wrist__bleed_valve="fixed")
ODD_RIGS = {
    "worst sag": (WORST_SAG, {}),
    "more sag than was ever seen": ("sag=0.7,creep=0.35", {}),
    "very narrow hose": ("hose=45,pump=1.3", {}),
    "small cuff, strong pump": ("cuff=0.4,pump=1.5,wrap=0", {"arm_cm": 24}),
    "large loose cuff, weak pump": ("cuff=2.2,pump=0.4,wrap=1", {"arm_cm": 42}),
    "26 mL/s configured as 42": ("pump=0.62", {"settings": HOBBY}),
    "loud slow pump": ("ripple=5,ripple_hz=51,spin=0.2", {"rate_hz": 50}),
    "ideal parts": ("air=ideal", {}),
    "50 Hz, late blocks of 100 ms": ("pump=1,cuff=1", {"rate_hz": 50, "block_s": 0.1, "late": True}),
    "whole mmHg": ("step=1", {}),
    "no wrist cuff": ("", {"wrist": False}),
}


@pytest.mark.parametrize("mode", ["dual", "arm"])
@pytest.mark.parametrize("name", ODD_RIGS)
def test_a_sound_rig_of_any_kind_goes_a_little_above_systolic(name, mode):
    sim, rig = ODD_RIGS[name]
    trace = run_plain(f"sbp=140,dbp=85,seed=5,{sim}", mode=mode, **rig)
    assert (trace.code, trace.run.control.wrist_given_up, trace.wasted_s < 5) == (None, False, True)
    assert 10 < trace.above_systolic_mmhg < 55


def test_2_khz_in_blocks_of_20_ms():
    trace = run_plain("seed=5", rate_hz=2000, block_s=0.02, mode="systolic")
    assert (trace.code, trace.above_systolic_mmhg) == (None, pytest.approx(30, abs=15))


@pytest.mark.parametrize("mode", ["dual", "arm"])
@pytest.mark.parametrize(("sbp", "dbp", "guess"), [(200, 90, 80), (175, 105, 80), (90, 55, 70)])
def test_a_wrong_guess_is_mended_on_the_way_up_or_in_the_first_beats(sbp, dbp, guess, mode):
    trace = run_plain(f"sbp={sbp},dbp={dbp},seed=2,{WORST_SAG}", mode=mode, expected_dbp=guess)
    assert ("top-up" in trace.phases, trace.wasted_s < 5) == (sbp > 150, True)
    assert 10 < trace.above_systolic_mmhg < 60


@pytest.mark.parametrize("sim", ["fault=no-pulse", "fault=wrist-off", "fault=wrist-off,at=5"])
def test_a_baseline_that_recovers_is_no_pulse(sim):
    trace = run_plain(f"seed=1,{WORST_SAG},{sim}", after="inflate")
    assert ("top-up" in trace.phases, trace.arm_mmhg.max() < 160) == (False, True)


@pytest.mark.parametrize("rhythm", ["ectopic", "af"])
def test_a_missed_beat_is_not_the_loss_of_the_pulse(rhythm):
    assert all(run_plain(f"sbp=180,dbp=85,rhythm={rhythm},seed={seed}").above_systolic_mmhg > 5 for seed in (1, 2))


@pytest.mark.parametrize("at_s", [3, 5, 7, 9])
def test_a_movement_at_the_top_brings_no_second_inflation(at_s):
    trace = run_plain(f"seed=1,fault=motion,at={at_s}", after="inflate")
    assert (trace.code, trace.phases.count("deflate"), trace.above_systolic_mmhg < 65) == (None, 1, True)


def test_a_wrist_cuff_that_slips_on_the_way_up_leaves_the_arms_pulses_to_decide():
    trace = run_plain("sbp=185,dbp=78,seed=1,fault=wrist-off,at=4", after="inflate", expected_dbp=70)
    assert trace.code is None
    assert 10 < trace.arm_mmhg[trace.during("deflate")[0]] - 185 < 60


def test_a_wrist_that_falls_silent_early_is_overruled_within_the_first_beats(monkeypatch):
    monkeypatch.setattr("bpmon.control.steps.pulse_detection.FAINT_SHARE", 2.0)
    monkeypatch.setattr("bpmon.control.steps.pulse_detection.STRONG_SHARE", 2.0)
    trace = run_plain("sbp=150,dbp=80,seed=1")
    assert [phase for phase, _ in groupby(trace.phases[2:])] == ["inflate", "deflate", "top-up", "deflate", "dump"]
    assert trace.wasted_s < 4
    assert 10 < trace.above_systolic_mmhg < 50


def test_the_target_holds_after_the_sag():
    trace = run_plain(f"seed=1,fault=no-pulse,{WORST_SAG},pump=1,cuff=1", mode="arm", last_sbp=150)
    assert trace.arm_mmhg.max() < 180 + 8
    assert trace.arm_mmhg[trace.time_s > trace.time_s[trace.arm_mmhg.argmax()] + 0.5][0] > 180 - 8


def test_the_quick_pace_inflates_less():
    usual, quick = (run_plain("seed=1,pump=0.5,fault=no-pulse", mode="arm", quick=one) for one in (False, True))
    assert usual.arm_mmhg.max() - quick.arm_mmhg.max() == pytest.approx(3, abs=1.5)


def test_age_raises_the_first_target():
    young, old = (run_plain("seed=1,fault=no-pulse", mode="arm", age=age).arm_mmhg.max() for age in (30, 80))
    assert old - young == pytest.approx(20, abs=7)


@pytest.mark.parametrize("sim", [WORST_SAG, "sag=0.25,creep=0.12"])
def test_the_wrist_cuff_stays_near_the_guess(sim):
    trace = run_plain(f"seed=1,{sim}")
    assert trace.second_mmhg[trace.during("deflate")[-60:]].mean() == pytest.approx(80, abs=6)


def test_the_climb_starts_gently_and_slows_near_systolic():
    trace = run_plain("seed=1,pump=1.3,cuff=1")
    blocks = trace.during("inflate")
    first, middle, last = np.diff(
        np.interp([0, 10, 40, 70, 110, 130], np.maximum.accumulate(trace.arm_mmhg[blocks]), trace.time_s[blocks])
    )[::2]
    assert max(10 / first, 20 / last) < 0.7 * 30 / middle


@pytest.mark.parametrize("sim", ["hose=29,pump=1.5", "pump=1.5,cuff=0.5,ripple=3.3"])
def test_a_lowered_limit_is_not_tripped_by_the_hose_or_a_stroke(sim):
    trace = run_plain(f"sbp=160,dbp=90,seed=1,{sim}", with_settings(safety__max_pressure_mmhg=150))
    assert (trace.code, 120 < trace.arm_mmhg.max() < 150) == (None, True)


def test_the_chambers_charge_grows_with_target_arm_and_age():
    def charge_s(**answers):
        settings = with_settings(rig__chamber__fitted=True)
        return len(run_plain("seed=1", settings, mode="systolic", **answers).during("charge"))

    assert min(charge_s(expected_dbp=100), charge_s(arm_cm=42), charge_s(age=80)) > 1.05 * charge_s()
