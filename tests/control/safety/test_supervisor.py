"""The supervisor's limits: on constructed samples under a procedure that only pumps, and on the simulator."""

from itertools import repeat

import numpy as np
import pytest
from msgspec.structs import replace

from bpmon.analysis import pipeline
from bpmon.config.schema import SafetySettings
from bpmon.control.cuffs import BENCH_CUFFS
from bpmon.control.run import Run
from bpmon.control.safety.supervisor import Supervisor
from bpmon.engine.jobs.recorder import Recorder
from bpmon_drivers.rig import Block, CuffDrive, Outputs, RigInfo
from tests.simulated import assert_vented, finish, in_phase, measure, run_until, running_engine, start, with_settings

PUMPING = Outputs(CuffDrive(pump=True, sealed=True))
BLOCK_S = 0.05


class Reckless:
    """A run with no check of the air, whose procedure pumps for ever. Only the supervisor can end it."""

    def __init__(self, settings, pumps=True):
        def procedure(control):
            control.sensors.zero({})
            yield from repeat(PUMPING if pumps else Outputs())

        rig = RigInfo("Constructed", 1, 100, ("arm_mmhg", "arm_pulse"), pumps=pumps)
        self.run, self.clock_s = Run(procedure, rig, settings, {}, BENCH_CUFFS, on_person=True), 0.0
        self.run._plausibility.check = lambda: None

    def feed(self, mmhg, seconds=BLOCK_S, block_takes_s=BLOCK_S, saturated=()):
        """Returns the fault's code."""
        for _ in range(round(seconds / BLOCK_S)):
            self.clock_s += block_takes_s
            self.run.step(Block(np.array([[mmhg, 0.0]] * 5), frozenset(saturated)), self.clock_s)
        return self.run.fault and self.run.fault.code


@pytest.mark.parametrize(("configured_mmhg", "trip_mmhg"), [(300, 300), (150, 150), (400, 300)])
def test_too_much_pressure_trips_and_no_setting_raises_the_limit(settings, configured_mmhg, trip_mmhg):
    reckless = Reckless(replace(settings, safety=SafetySettings(configured_mmhg, 180)))
    assert (reckless.feed(trip_mmhg - 1, 1), reckless.run.outputs) == (None, PUMPING)
    assert (reckless.feed(trip_mmhg), reckless.run.powered) == ("overpressure", False)


@pytest.mark.parametrize(("configured_s", "limit_s"), [(180, 180), (30, 30), (600, 180)])
def test_the_time_limit_leaves_ten_seconds_to_vent_and_needs_no_clock(settings, configured_s, limit_s):
    reckless = Reckless(replace(settings, safety=SafetySettings(300, configured_s)))
    assert reckless.feed(100, limit_s - 15, block_takes_s=0) is None
    assert reckless.feed(100, 5, block_takes_s=0) == "time-limit"


def test_the_clock_backs_up_a_rig_that_samples_at_half_its_stated_rate(settings):
    reckless = Reckless(settings)
    assert reckless.feed(100, 165 / 2, block_takes_s=2 * BLOCK_S) is None
    assert reckless.feed(100, 5 / 2, block_takes_s=2 * BLOCK_S) == "time-limit"


def test_a_saturated_sensor_ends_the_run(settings):
    assert Reckless(settings).feed(100, saturated=["arm_mmhg"]) == "saturated"


def test_lost_samples_stop_the_pump_at_once_and_the_run_after_half_a_second(settings):
    reckless = Reckless(settings)
    reckless.feed(100, 1)
    assert (reckless.feed(np.nan), reckless.run.outputs.arm) == (None, CuffDrive(sealed=True))
    assert (reckless.feed(100), reckless.run.outputs) == (None, PUMPING)
    assert reckless.feed(np.nan, 0.45) is None
    assert reckless.feed(np.nan, 0.1) == "samples-lost"


def test_silence_stops_the_pump_and_then_the_run(settings):
    reckless = Reckless(settings)
    reckless.feed(100, 1)
    run = reckless.run
    run.wait(0.06)
    assert run.outputs == PUMPING
    run.wait(0.06)
    assert (run.fault, run.outputs.arm) == (None, CuffDrive(sealed=True))
    run.wait(0.5)
    assert (run.fault.code, run.powered) == ("stream-stall", False)


def test_a_cuff_pumped_by_hand_gets_an_alarm_at_each_limit(settings):
    reckless = Reckless(settings, pumps=False)
    assert reckless.feed(0, 60) is None  # the time counts from the first pressure
    assert (reckless.feed(310), reckless.run.alarm.code) == (None, "overpressure")
    assert reckless.run.control.coaching.advice == "open-valve"
    assert reckless.feed(100, 160) is None
    assert reckless.feed(100, 10) == "time-limit"


def test_a_patient_above_the_limit_is_never_taken_past_300():
    result = measure("sbp=300,dbp=150,seed=1", expected_dbp=150)
    assert (result.sbp, 240 < result.simulation.peak_mmhg <= 300) == (None, True)


def test_the_config_can_lower_the_limits():
    assert measure("sbp=200,seed=1", with_settings(safety__max_pressure_mmhg=170)).simulation.peak_mmhg <= 170
    result = measure("seed=1", with_settings(safety__max_pressurised_s=30))
    assert_vented(result, "fault", "time-limit")
    assert result.simulation.pressurised_s <= 30


def test_a_host_too_slow_for_every_packet_catches_up_before_it_acts():
    with running_engine("seed=1") as engine:
        simulation = engine.context.link.simulation
        start(engine, mode="arm")
        run_until(engine, in_phase(engine, "inflate"))
        for _ in range(8):
            engine.turn()  # which leaves the U3's buffer empty, so that the next packet has an old backlog byte
            simulation.sleep_until(simulation.now_s() + 0.4)
            engine.turn()
            assert simulation.emulator.stream.packet() is None
        engine.shutting_down = True
        finish(engine)


def test_a_cuff_that_is_not_empty_is_not_zeroed():
    assert_vented(measure("seed=1,residual=30"), "fault", "not-empty")


@pytest.mark.parametrize("offset_mmhg", [-9.4, 9.4])
def test_an_offset_within_the_sensors_tolerance_is_zeroed(offset_mmhg):
    result = measure(f"seed=1,offset={offset_mmhg}")
    assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=7)


def test_a_larger_offset_is_told_with_the_value_to_enter():
    reason = measure("seed=1,offset=13.336").reason  # 0.08 V at 166.7 mmHg/V
    assert (reason.code, "zero_v = 0.180" in reason.message) == ("not-empty", True), reason


@pytest.mark.parametrize(("mode", "cuff"), [("arm", "arm"), ("dual", "wrist")])
def test_an_inverted_pulse_amplifier_is_named_before_the_arm_is_squeezed(mode, cuff):
    result = measure("seed=1,pulse_gain=-1", mode=mode)
    assert_vented(result, "fault", "pulse-inverted")
    assert (f"{cuff} cuff" in result.reason.message, result.simulation.peak_mmhg < 100) == (True, True)


def test_a_negative_gain_puts_an_inverted_amplifier_right():
    settings = with_settings(rig__arm__pulse__mmhg_per_v=-10, rig__wrist__pulse__mmhg_per_v=-14)
    result = measure("seed=1,pulse_gain=-1", settings)
    assert (result.sbp, result.dbp) == pytest.approx((120, 80), abs=7)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(Supervisor, "permit"), (pipeline, "provisional"), (Recorder, "add_samples")],
    ids=["control", "analysis", "recorder"],
)
def test_an_exception_in_our_own_code_vents_and_is_logged(owner, name, monkeypatch, caplog):
    working = getattr(owner, name)

    def fail_once(*_):
        monkeypatch.setattr(owner, name, working)
        raise ZeroDivisionError

    with running_engine("seed=1,fault=dead-watchdog") as engine:
        start(engine)
        run_until(engine, in_phase(engine, "deflate"))
        monkeypatch.setattr(owner, name, fail_once)
        run_until(engine, lambda: engine.job.run.fault)
        if owner is pipeline:
            engine.turn()  # its failure is collected after the outputs were set
        assert not engine.context.link.simulation.world.powered
        assert_vented(finish(engine), "fault", "internal-error")
    assert "in fail_once" in caplog.text
