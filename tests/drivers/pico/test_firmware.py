"""Each of the firmware's guards, under CPython and under MicroPython. The host here has no limits of its own."""

import numpy as np
import pytest

from bpmon.ipc.messages import Start
from bpmon_drivers.pico.emulation.pico_simulation import PicoSimulation, sensor_reply
from bpmon_drivers.pico.framing import command
from bpmon_drivers.rig import CuffDrive, Outputs
from tests.drivers.pico.boards import (
    ARM_BLEED,
    ARM_PUMP,
    ARM_SEAL,
    MASTER,
    WATCHDOG,
    WRIST_BLEED,
    WRIST_PUMP,
    WRIST_SEAL,
    PressureBench,
    absolute_reply,
    gauge_reply,
)
from tests.simulated import finish, measure, request, running_engine, with_settings

PUMP, HOLD = Outputs(CuffDrive(pump=True, sealed=True)), Outputs(CuffDrive(sealed=True))
BLEED = Outputs(CuffDrive(bleed=1.0), CuffDrive(bleed=1.0))
EVERYTHING = Outputs(CuffDrive(True, 1.0, True), CuffDrive(True, 1.0, True))


def assert_latched(bench, code):
    """Neither outputs, nor an empty cuff, nor the old arming sent again, bring the power back."""
    assert (bench.error.code, bench.high) == (code, set())
    bench.mmhg, bench.replies, bench.noise_mmhg = [0.0, 0.0], [gauge_reply] * 2, [0.02] * 2
    bench.idle(6)
    bench.send(command("A", 1, 1000, 1000, 300, 180) + command("O", 0b111111))
    bench.idle(0.05)
    assert bench.high == set()


def test_each_output_has_its_pin(bench):
    arm, wrist = CuffDrive(pump=True, sealed=True), CuffDrive(bleed=0.2)
    bench.run(0.05, Outputs(arm, wrist))
    assert bench.high == {MASTER, ARM_PUMP, ARM_SEAL, WRIST_BLEED}
    bench.run(0.05, Outputs(wrist, arm))
    assert bench.high == {MASTER, WRIST_PUMP, WRIST_SEAL, ARM_BLEED}
    bench.rig.vent()
    assert bench.high == set()


def test_nothing_is_powered_without_an_arming(make_bench):
    bench = make_bench()
    bench.send(command("O", 0b111111))
    bench.idle(0.05)
    assert bench.high == set()


@pytest.mark.parametrize(
    ("reply", "gain", "limit_mmhg", "sensor_trips_mmhg"),
    [
        (gauge_reply, 1.0, 300, 302),
        (gauge_reply, 1.08, 300, 302 / 1.08),
        (gauge_reply, 1.0, 200, 202),
        (gauge_reply, 0.5, 999, 302 / 0.92),  # a host cannot raise the limit
        (absolute_reply(640), 1.0, 300, 302),
    ],
)
def test_overpressure(make_bench, reply, gain, limit_mmhg, sensor_trips_mmhg):
    bench = make_bench(reply=reply)
    bench.rig.set_limits({"arm_mmhg": gain}, limit_mmhg, 180)
    bench.rig.enable()
    bench.run(0.05, HOLD)
    bench.mmhg[0] = sensor_trips_mmhg - 20
    assert bench.run(2, PUMP, arm_mmhg_s=30)
    assert bench.mmhg[0] == pytest.approx(sensor_trips_mmhg, abs=1)
    assert_latched(bench, "overpressure")


def test_the_wrist_cuff_is_guarded_too(bench):
    bench.run(0.05, HOLD)
    bench.mmhg[1] = 303
    assert bench.run(0.05, HOLD)
    assert "wrist" in bench.error.message
    assert_latched(bench, "overpressure")


@pytest.mark.parametrize(("limit_s", "vents_s", "mmhg"), [(30, 20, 100), (30, 20, 0), (9999, 170, 100)])
def test_time_limit(make_bench, limit_s, vents_s, mmhg):
    bench = make_bench()
    bench.rig.set_limits({}, 300, limit_s)
    bench.rig.enable()
    bench.run(0.05, HOLD)
    bench.mmhg[0], bench.step_ms = mmhg, 100
    assert bench.run(200, HOLD) == pytest.approx(vents_s, abs=0.5)
    assert_latched(bench, "time-limit")


@pytest.mark.parametrize(("rest_s", "vents_s"), [(3, 5), (6, 20)])
def test_only_a_whole_rest_restarts_the_time_limit(make_bench, rest_s, vents_s):
    bench = make_bench()
    bench.rig.set_limits({}, 300, 30)
    bench.rig.enable()
    bench.run(0.05, Outputs())
    bench.step_ms = 100
    bench.run(15, HOLD)
    bench.run(rest_s, Outputs())
    assert bench.run(30, HOLD) == pytest.approx(vents_s, abs=0.5)


@pytest.mark.parametrize("still_reads", [False, True])
def test_silent_host(bench, still_reads):
    wait = bench.run if still_reads else bench.idle
    bench.run(0.1, PUMP)
    wait(0.1)
    assert ARM_PUMP in bench.high
    wait(0.15)
    assert bench.high == {MASTER, ARM_SEAL}
    wait(0.8)
    assert bench.high == set()
    assert bench.run(1, PUMP) is not None
    assert_latched(bench, "watchdog")


@pytest.mark.parametrize("port", [0, 1])
@pytest.mark.parametrize("reply", [b"", b"\x60\x10\x00\x00", b"\x44\x10\x00\x00"], ids=["mute", "busy", "corrupt"])
def test_lost_sensor(bench, port, reply):
    bench.run(0.1, PUMP)
    bench.replies[port] = lambda _: reply
    assert bench.run(1, PUMP) <= 0.06
    assert ("arm", "wrist")[port] in bench.error.message
    assert_latched(bench, "sensor-lost")


def test_frozen_sensor(bench):
    bench.run(0.1, PUMP)
    bench.noise_mmhg[0] = 0
    assert bench.run(1, PUMP) <= 0.25
    assert_latched(bench, "sensor-stuck")


def test_saturated_sensor(bench):
    bench.run(0.1, PUMP)
    bench.replies[0] = lambda _: b"\x41\x10\x00\x00"
    assert bench.run(1, PUMP) <= 0.03
    assert bench.blocks[-1].saturated == {"arm_mmhg"}
    assert_latched(bench, "overpressure")


@pytest.mark.parametrize(("mmhg", "trips_s"), [(0, 10), (100, 3)])
def test_pumping_that_raises_no_pressure(bench, mmhg, trips_s):
    bench.run(0.05, HOLD)
    bench.mmhg[0], bench.step_ms = mmhg, 50
    assert bench.run(12, PUMP) == pytest.approx(trips_s, abs=0.3)
    assert_latched(bench, "no-rise")


def test_a_slow_pump_is_let_be(bench):
    bench.run(0.05, HOLD)
    bench.step_ms = 50
    assert bench.run(30, PUMP, arm_mmhg_s=1.5) is None


@pytest.mark.parametrize(("left_mmhg", "code"), [(40, "not-empty"), (0, "not-rested")])
def test_a_refused_arming_opens_the_bleed_valves_and_nothing_else(bench, left_mmhg, code):
    bench.run(1, PUMP, arm_mmhg_s=100)
    bench.rig.vent()
    bench.mmhg[0] = left_mmhg
    bench.run(4.5)
    bench.rig.enable()
    assert bench.run(0.2, BLEED) is None
    bench.send(command("O", 0b111111))
    bench.idle(0.05)
    assert bench.high == {MASTER, ARM_BLEED, WRIST_BLEED}
    assert bench.run(1, EVERYTHING) is not None
    assert bench.error.code == code

    bench.rig.vent()
    bench.mmhg[0] = 0
    bench.run(5.1)
    bench.rig.enable()
    assert bench.run(0.1, PUMP) is None
    assert ARM_PUMP in bench.high


def test_a_pump_that_runs_by_itself_while_bleeding_loses_its_power(make_bench):
    bench = make_bench()
    bench.mmhg[0] = 100
    bench.rig.enable()
    assert bench.run(3, BLEED, arm_mmhg_s=20) == pytest.approx(1, abs=0.1)
    assert_latched(bench, "pump-stuck")


def test_a_port_with_no_sensor_is_never_powered(make_bench):
    bench = make_bench(wrist=False)
    bench.rig.enable()
    bench.run(0.1, EVERYTHING)
    assert bench.high == {MASTER, ARM_PUMP, ARM_BLEED, ARM_SEAL}


def test_damaged_commands_and_chatter_do_nothing(bench):
    bench.run(0.05, Outputs())
    good = command("O", 0b000101)
    damaged = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(1, len(good) - 1)]
    for junk in (*damaged, b"AT+GCAP\r\n", b"\xff" * 40 + b"\n", b"#\n", b"#O\n"):
        bench.send(junk)
        bench.idle(0.02)
        assert bench.high == {MASTER}
    bench.send(b"noise" + good)
    bench.idle(0.02)
    assert ARM_PUMP in bench.high


def test_it_speaks_only_to_a_live_host(bench):
    bench.idle(1.1)
    assert bench.receive(0)
    bench.idle(0.5)
    assert not bench.receive(0)


@pytest.mark.parametrize("reply", [gauge_reply, absolute_reply(760), absolute_reply(520)])
def test_both_sensor_parts_read_true(make_bench, reply):
    bench = make_bench(reply=reply)
    bench.mmhg = [250.0, 60.0]
    bench.run(0.1)
    assert bench.blocks[-1].samples_mmhg[-1] == pytest.approx([250, 60], abs=0.15)


def test_an_absolute_sensor_follows_the_weather_but_not_trapped_air(make_bench):
    bench = make_bench(reply=absolute_reply(750))
    for level_mmhg, reads_mmhg in ((-3, 0), (27, 30)):
        bench.mmhg[0] = level_mmhg
        bench.run(7)
        assert bench.blocks[-1].samples_mmhg[-1, 0] == pytest.approx(reads_mmhg, abs=0.15)
    bench.mmhg[0] = -3
    bench.run(20, arm_mmhg_s=0.008)
    assert np.vstack([block.samples_mmhg for block in bench.blocks[-50:]])[:, 0].mean() == pytest.approx(0, abs=0.05)


def test_an_absolute_sensor_that_boots_on_a_full_cuff_does_not_take_it_for_the_air(make_bench):
    bench = make_bench(reply=absolute_reply(760 + 150))
    bench.rig.enable()
    assert bench.run(0.1, PUMP) is not None
    assert bench.error.code == "not-empty"


def test_ctrl_c_vents(micropython):
    bench = PressureBench(micropython())
    bench.rig.enable()
    bench.run(0.1, PUMP)
    assert ARM_PUMP in bench.high
    bench.board.interrupt()
    assert bench.high == set()


def test_the_hardware_watchdog_starts_at_the_first_arming_and_is_fed(micropython):
    bench = PressureBench(micropython())
    assert WATCHDOG not in bench.board.levels
    bench.rig.enable()
    bench.run(1, HOLD)
    assert 0 < bench.board.levels[WATCHDOG] - bench.now_ms <= 250


def test_a_late_scan_leaves_a_gap_of_its_length(micropython):
    bench = PressureBench(micropython())
    bench.run(0.1)
    bench.blocks.clear()
    bench.now_ms += 70
    bench.run(0.2)
    assert np.isnan(np.vstack([block.samples_mmhg for block in bench.blocks])[:, 0]).sum() == 7


def test_a_whole_measurement_under_micropython_is_the_same_as_under_cpython(micropython, monkeypatch):
    sim, settings = "sbp=132,dbp=84,seed=1", with_settings(rig__driver="pico")
    board = micropython(now_ms=-30)
    for now_ms in (-30, -20, -10):  # the sensors leave reset and make their first conversion
        board.scan(now_ms, 0, (sensor_reply(0.0, absolute=False),) * 2)
    expected = measure(sim, settings)
    monkeypatch.setattr(PicoSimulation, "_boot", lambda _: board)
    with running_engine(sim, settings) as engine:
        assert engine.context.link.problem is None
        engine.accept(Start(request()), operator=None)
        result = finish(engine)
    assert (result.status, result.sbp) == ("ok", pytest.approx(132, abs=10))
    assert (result.sbp, result.dbp, result.hr) == pytest.approx((expected.sbp, expected.dbp, expected.hr), abs=1)
    assert result.simulation.final_mmhg < 15
