"""The cuff empties, or the operator is told to take it off."""

import pytest

from bpmon.engine.reasons import STOPPED
from bpmon_drivers.rig import Outputs
from tests.simulated import (
    Line,
    alarms_of,
    assert_vented,
    finish,
    in_phase,
    measure,
    run_until,
    running_engine,
    start,
    with_settings,
)

TAKE_IT_OFF = "TAKE THE CUFF OFF NOW"
FIXED = {"rig__arm__bleed_valve": "fixed", "rig__wrist__bleed_valve": "fixed"}


def above(engine, mmhg, cuff="arm"):
    return lambda: engine.context.link.simulation.cuff_mmhg(cuff) > mmhg


def pass_time(engine, seconds):
    until_s = engine.context.link.now_s() + seconds
    engine._idle_wait_s = lambda: 0.0  # an idle engine would wait for commands in real time
    run_until(engine, lambda: engine.context.link.now_s() > until_s)


@pytest.mark.parametrize("phase", ["zero", "inflate-wrist", "inflate", "deflate"])
def test_a_stop_drops_the_power_at_once_in_every_phase(phase):
    with running_engine("seed=1,fault=dead-watchdog") as engine:
        simulation = engine.context.link.simulation
        start(engine)
        run_until(engine, in_phase(engine, phase))
        run_until(engine, lambda: phase == "zero" or simulation.outputs() != Outputs())
        engine.stop(STOPPED)
        assert (simulation.outputs(), simulation.world.powered) == (Outputs(), False)
        assert_vented(finish(engine), "aborted", "stopped")


def test_a_sound_rig_is_not_powered_again_after_the_dump():
    with running_engine("seed=1,fault=dead-watchdog") as engine:
        start(engine, mode="arm")
        run_until(engine, in_phase(engine, "dump"))
        while engine.busy:
            assert not engine.context.link.simulation.world.powered
            engine.turn()
        assert engine.session.latest.status == "ok"


@pytest.mark.parametrize("changes", [{}, FIXED], ids=["proportional", "fixed"])
def test_the_bleed_valves_empty_cuffs_whose_dump_valves_are_stuck(changes):
    with running_engine("seed=1,dump=0", with_settings(**changes)) as engine:
        start(engine)
        run_until(engine, above(engine, 140))
        engine.stop(STOPPED)
        result = finish(engine)
        assert_vented(result, "fault", "dump-stuck")
        assert not engine.context.link.simulation.world.powered
    # A fixed valve takes longer than the exhaust may.
    assert any(TAKE_IT_OFF in warning.message for warning in result.warnings) or not changes


def test_a_sensor_that_stays_up_is_not_blamed_on_the_dump_valve():
    result = measure("seed=1,fault=saturated")
    assert (result.reason.code, [warning.code for warning in result.warnings]) == ("saturated", ["vent-failed"])


def test_a_stuck_pump_is_never_powered_again_and_the_alarm_lasts_as_long_as_the_pressure():
    with running_engine("seed=1,dump=0,fault=pump-stuck,at=8") as engine:
        simulation, line = engine.context.link.simulation, Line(engine)
        start(engine)
        run_until(engine, in_phase(engine, "dump"))
        while engine.busy:
            assert not simulation.world.powered
            engine.turn()
        result = engine.session.latest
        assert result.reason.code == "pump-stuck"
        assert any(TAKE_IT_OFF in warning.message for warning in result.warnings)
        line.ask({"type": "acknowledge"})
        for _ in range(60):
            pass_time(engine, 0.2)
            assert not simulation.world.powered
        (alarm,) = engine.session.alarms.alarms
        assert (alarm.priority, TAKE_IT_OFF in alarm.message) == ("high", True)
        refusal = line.ask({"type": "start", "request": {"expected_dbp": 80, "arm_cm": 32}})
        assert refusal["reason"]["code"] == alarm.code
        for cuff in (simulation.world.air.arm, simulation.world.air.second):
            cuff.mmhg = 0.0
        pass_time(engine, 20)
        assert alarms_of(engine) == {}


def test_a_pump_that_sticks_while_the_bleed_valve_helps_loses_its_power():
    with running_engine("seed=1,dump=0", with_settings(**FIXED)) as engine:
        simulation = engine.context.link.simulation
        start(engine, mode="arm")
        run_until(engine, above(engine, 120))
        engine.stop(STOPPED)
        run_until(engine, lambda: engine.job.run.exhaust.bleeding)
        simulation.world.strike("pump-stuck")
        assert finish(engine).simulation.peak_mmhg < 160
        assert not simulation.world.powered


def test_a_cuff_found_full_after_an_unplug_is_emptied_through_its_bleed_valve():
    with running_engine("seed=1,dump=0") as engine:
        simulation = engine.context.link.simulation
        start(engine, mode="arm")
        run_until(engine, above(engine, 120))
        simulation.unplug(1)
        assert finish(engine).reason.code == "unplug"
        run_until(engine, lambda: "cuff-pressurised" in alarms_of(engine), most_turns=200)
        pass_time(engine, 40)
        assert (simulation.cuff_mmhg("arm") < 15, simulation.world.powered) == (True, False)
        assert "cuff-pressurised" not in alarms_of(engine)


@pytest.mark.parametrize("mmhg", [150, 270])
def test_a_reply_lost_while_pumping_the_thinnest_arm_adds_little_air(mmhg):
    with running_engine("sbp=280,dbp=150,seed=1,pump=1.5,cuff=1,wrap=0") as engine:
        simulation = engine.context.link.simulation
        start(engine, expected_dbp=150, arm_cm=17)
        run_until(engine, lambda: simulation.cuff_mmhg("arm") > mmhg - 15 and simulation.outputs().arm.pump)
        simulation._strike_device("lost-reply")
        before_mmhg = simulation.cuff_mmhg("arm")
        engine.context.link.drive(engine.job.run.outputs)
        assert not simulation.outputs().arm.pump
        assert simulation.cuff_mmhg("arm") - before_mmhg < 40
        engine.turn()
        assert engine.job.run.fault is None
        engine.stop(STOPPED)
        assert finish(engine).simulation.peak_mmhg <= 330


def test_one_lost_reply_does_not_cost_the_reading():
    result = measure("seed=1,fault=lost-reply")
    assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=8)


def test_a_stop_while_the_cuff_vents_keeps_the_reading():
    with running_engine("seed=1") as engine:
        start(engine, mode="arm")
        run_until(engine, in_phase(engine, "dump"))
        engine.stop(STOPPED)
        result = finish(engine)
    assert (result.status, result.warnings) == ("ok", [])


@pytest.mark.parametrize("ending", ["stopped", "unplug"])
def test_a_stop_or_fault_in_the_waveform_keeps_the_reading(ending):
    with running_engine("seed=1") as engine:
        start(engine, waveform=True)
        run_until(engine, in_phase(engine, "waveform"))
        engine.stop(STOPPED) if ending == "stopped" else engine.context.link.simulation.unplug()
        result = finish(engine)
        assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=8)
        assert ([warning.code for warning in result.warnings], result.contour) == ([ending], None)
        assert ("unplug" in alarms_of(engine)) == (ending == "unplug")
