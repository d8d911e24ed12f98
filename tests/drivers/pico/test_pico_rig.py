"""The driver's side: frames, gaps, lost commands, and the simulated rig under the engine."""

import numpy as np
import pytest

from bpmon.config.loading import load_settings
from bpmon_drivers.pico.emulation.pico_simulation import PicoSimulation
from bpmon_drivers.pico.emulation.stand_in_board import StandInBoard
from bpmon_drivers.pico.framing import FrameDecoder, command
from bpmon_drivers.rig import CuffDrive, Outputs
from tests.drivers.pico.boards import ARM_PUMP, ARM_SEAL, PressureBench
from tests.simulated import assert_vented, finish, measure, run_until, running_engine, start, with_settings

PUMP = Outputs(CuffDrive(pump=True, sealed=True))
PICO = with_settings(rig__driver="pico")


@pytest.fixture
def bench():
    return PressureBench(StandInBoard(0))


def test_the_crc_is_ccitt_false():
    """Its published check value, for the text 123456789, is 29B1."""
    assert command("1", 0x2345, 0x6789) == b"#12345678929B1\n"


def test_frames_survive_any_split_and_no_flipped_bit(bench):
    bench.idle(0.03)
    stream = bench.receive(0)
    frames, decoder = FrameDecoder().feed(stream), FrameDecoder()
    assert len(frames) == 3
    assert [frame for byte in b"\xa5S\xa5" + stream for frame in decoder.feed(bytes([byte]))] == frames
    for bit in range(128, 256):
        damaged = bytearray(stream)
        damaged[bit // 8] ^= 1 << bit % 8
        assert FrameDecoder().feed(bytes(damaged)) == [frames[0], frames[2]]


def test_lost_scans_become_a_gap_even_where_the_sequence_wraps(bench):
    bench.now_ms = 655_360 - 250
    bench.run(0.2)
    bench.blocks.clear()
    bench.idle(0.3)
    bench.receive(0)
    bench.run(0.2)
    lost = np.isnan(np.vstack([block.samples_mmhg for block in bench.blocks])).all(axis=1)
    assert (lost[:30].all(), lost.sum(), max(len(block.samples_mmhg) for block in bench.blocks)) == (True, 30, 10)


def test_a_lost_arming_or_vent_is_sent_again(bench):
    def losing_one(start):
        losses = [start]
        return lambda data: b"" if losses and data.startswith(start) and losses.pop() else data

    bench.mangle_sent = losing_one(b"#A")
    bench.rig.enable()
    assert bench.run(0.05, PUMP) is None
    assert ARM_PUMP in bench.high
    bench.mangle_sent = losing_one(b"#V")
    bench.rig.vent()
    assert bench.high == set()


def test_no_pump_runs_on_the_word_of_a_backlog(bench):
    bench.rig.enable()
    bench.run(0.1, PUMP)
    bench.idle(0.5)
    bench.rig.write(PUMP)
    bench.idle(0.02)
    assert (ARM_SEAL in bench.high, ARM_PUMP in bench.high) == (True, False)


def test_a_pico_without_pumps_is_never_armed_and_still_reports_a_frozen_sensor():
    bench = PressureBench(StandInBoard(0), pumps=False)
    bench.rig.enable()
    assert bench.run(0.1, PUMP) is None
    assert (bench.high, bench.rig.info.pumps) == (set(), False)
    bench.noise_mmhg[1] = 0
    assert bench.run(1) < 0.3
    assert (bench.error.code, "wrist" in bench.error.message) == ("sensor-stuck", True)


def test_it_implies_its_own_air_side(config_file):
    config_file.write_text('[rig]\ndriver = "pico"\n[pumps]\narm_ml_s = 300\n[drivers.pico]\nwrist_ml_s = 20')
    assert load_settings().air == ((42, False), (20, False), None)


def test_absolute_sensors_measure(monkeypatch):
    monkeypatch.setattr(PicoSimulation, "absolute", True)
    result = measure("sbp=140,dbp=90,seed=2", PICO, mode="systolic", expected_dbp=90)
    assert (result.status, result.sbp, result.simulated) == ("ok", pytest.approx(140, abs=10), True)


@pytest.mark.parametrize("from_mmhg", [200, 270])
def test_a_frozen_host_takes_no_17_cm_arm_past_310(from_mmhg):
    """The strongest pump on the smallest cuff, under a host that asks for air up to the moment that it freezes."""
    spec = "sbp=280,dbp=150,seed=1,pump=1.5,cuff=0.5,wrap=0,spin=0.1,fault=host-freeze,at=999"
    with running_engine(spec, PICO) as engine:
        simulation = engine.context.link.simulation
        start(engine, arm_cm=17, expected_dbp=150, mode="arm")
        run_until(engine, lambda: simulation.outputs().arm.pump and simulation.cuff_mmhg("arm") > from_mmhg - 15)
        simulation._strike()
        result = finish(engine)
    assert_vented(result, "fault", "watchdog")
    assert from_mmhg - 15 < result.simulation.peak_mmhg <= 310


@pytest.mark.parametrize(
    ("fault", "code"),
    [("sensor-stuck", "sensor-stuck"), ("saturated", "saturated"), ("stream-stall", "stream-stall")],
)
def test_the_device_s_faults(fault, code):
    assert_vented(measure(f"seed=1,fault={fault},at=3", PICO, mode="arm"), "fault", code)


def test_it_reconnects_after_an_unplug():
    with running_engine("seed=1,fault=unplug,at=2", PICO) as engine:
        start(engine, mode="arm")
        assert_vented(finish(engine), "fault", "unplug")
        simulation = engine.context.link.simulation
        simulation.wait(30)
        run_until(engine, lambda: engine.context.link.info)
        start(engine, mode="arm")
        run_until(engine, lambda: simulation.cuff_mmhg("arm") > 60, most_turns=2000)
