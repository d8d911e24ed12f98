"""Each fault does what docs/simulator.md says, and time passes as it should."""

import time

import numpy as np
import pytest

from bpmon_drivers.rig import Outputs, RigError
from bpmon_drivers.sim import FAULTS
from tests.drivers.rigs import HOLD, PACKET_S, PUMP, RATE_HZ, VENT, Bench, bleed, duration_s, simulated_u3


def pulse_mmhg(bench, channel):
    bench.run(seconds=4)
    return np.ptp(bench.run(seconds=3)[channel])


@pytest.mark.parametrize("fault", sorted(FAULTS.keys() - {"dead-watchdog"}))
def test_the_cuffs_empty_under_every_fault_once_the_host_falls_silent(fault):
    bench = Bench(f"fault={fault},at=8").inflate(180, 80)
    while bench.sim.now_s() < 7.9:
        bench.run(seconds=PACKET_S)
    bench.sim.wait(8)
    assert max(bench.arm, bench.wrist) < 15


def test_a_fault_waits_for_the_master_enable_and_then_for_its_time():
    sim = simulated_u3("fault=pump-stuck,at=2")
    rig = sim.open_rig()
    sim.wait(100)
    rig.enable()
    while not sim.outputs().arm.pump:
        rig.write(Outputs())
        rig.read(1)
    assert sim.now_s() == pytest.approx(102, abs=3 * PACKET_S)
    rig.vent()
    assert not sim.outputs().arm.pump


def test_leak():
    assert Bench("fault=leak").inflate(arm=130).fall_mmhg_s("arm", HOLD) > 10


def test_hose_off():
    bench = Bench("fault=hose-off")
    assert bench.run(arm=PUMP, seconds=10)["arm_mmhg"].max() < 6
    assert bench.arm == 0


def test_a_kinked_hose_sends_the_sensor_off_scale_and_spares_the_cuff():
    bench = Bench("fault=kinked-hose")
    assert bench.run(arm=PUMP, seconds=0.2)["arm_mmhg"][-1] > 300
    assert bench.arm < 1


def test_a_kink_in_mid_run_hides_a_full_cuff():
    bench = Bench("fault=kinked-hose,at=3").inflate(arm=150)
    bench.run(seconds=2)
    assert bench.run(arm=bleed(0.5), seconds=2)["arm_mmhg"][-1] < 30
    assert bench.arm > 140


def test_bleed_stuck():
    assert abs(Bench("fault=bleed-stuck").inflate(arm=180).fall_mmhg_s("arm", bleed(1), 3)) < 0.2


def test_sensor_stuck():
    bench = Bench("fault=sensor-stuck").inflate(arm=100)
    bench.run(seconds=4)
    frozen = bench.run(arm=PUMP, seconds=2)["arm_mmhg"]
    assert bench.arm > 200
    assert 0 < np.ptp(frozen) < 0.5


@pytest.mark.parametrize("fault", ["hose-off", "kinked-hose", "pump-stuck", "bleed-stuck", "sensor-stuck", "saturated"])
def test_a_run_with_the_wrist_cuff_alone_has_the_fault_on_that_port(fault):
    def readings(spec):
        bench = Bench(spec, rigid_form=True, wrist_only=True)
        bench.run(PUMP, PUMP, seconds=2)
        samples = bench.run(bleed(0.5), bleed(0.5), seconds=2)
        return samples["arm_mmhg"][-1], samples["wrist_mmhg"][-1]

    (arm, wrist), (sound_arm, sound_wrist) = readings(f"fault={fault},at=0"), readings("")
    assert arm == sound_arm
    assert abs(wrist - sound_wrist) > 10


def test_saturated():
    bench = Bench("fault=saturated,at=0")
    assert bench.rig.read(1).saturated == {"arm_mmhg"}


def test_an_unplugged_rig_comes_back_after_20_s():
    bench = Bench("fault=unplug")
    with pytest.raises(RigError, match="unplugged"):
        bench.run(seconds=6)
    bench.sim.wait(19.5)
    with pytest.raises(RigError, match="No LabJack"):
        bench.sim.open_rig()
    bench.sim.wait(1)
    bench.rig = bench.sim.open_rig()
    bench.rig.enable()
    assert duration_s(bench.run(seconds=10)) > 9.9


def test_a_stalled_stream_still_takes_commands_and_recovers_when_reopened():
    bench = Bench("fault=stream-stall,at=1")
    bench.run(seconds=1)
    while bench.rig.read(0.2):
        pass
    before_s = bench.sim.now_s()
    assert bench.rig.read(0.3) is None
    assert bench.sim.now_s() - before_s == pytest.approx(0.3)
    bench.rig.write(Outputs(PUMP))
    assert bench.sim.outputs().arm.pump
    bench.rig.close()
    assert bench.sim.open_rig().read(0.1)


def test_dropped_packets_leave_time_whole():
    bench = Bench("fault=dropped-packets")
    arm = bench.run(seconds=40)["arm_mmhg"]
    assert np.isnan(arm).any()
    assert len(arm) / RATE_HZ == pytest.approx(bench.sim.now_s(), abs=0.01)


@pytest.mark.parametrize(
    ("spec", "arm", "wrist"), [("", True, True), ("fault=no-pulse", False, False), ("fault=wrist-off", True, False)]
)
def test_which_cuffs_pulse(spec, arm, wrist):
    bench = Bench(spec).inflate(85, 80)
    assert (pulse_mmhg(bench, "arm_pulse") > 0.3, pulse_mmhg(bench, "wrist_pulse") > 0.3) == (arm, wrist)


def test_motion_comes_in_bursts():
    bench = Bench("fault=motion").inflate(arm=170)
    bench.run(seconds=3)
    seconds = np.ptp(bench.run(seconds=41)["arm_pulse"][: 40 * 85].reshape(40, 85), axis=1)
    assert seconds[:3].max() < 1
    assert 4 <= np.sum(seconds > 3) <= 20


def test_swapped_hoses_feed_and_sense_the_other_cuff():
    bench = Bench("fault=hoses-swapped")
    bench.run(arm=PUMP, seconds=0.5)
    assert bench.arm == 0
    assert bench.run(seconds=0.1)["arm_mmhg"][-1] == pytest.approx(bench.wrist, abs=3)
    assert bench.wrist > 100


def test_a_dead_watchdog_leaves_the_cuff_full():
    bench = Bench("fault=dead-watchdog").inflate(arm=150)
    bench.run(seconds=0.1)
    assert bench.sim.truth().final_mmhg > 145


def test_sensor_flaws():
    bench = Bench("gain=1.1,offset=20", rigid_form=True).inflate(200, 100)
    samples = bench.run(seconds=0.2)
    assert samples["arm_mmhg"][-1] == pytest.approx(1.1 * bench.arm + 20, abs=2)
    assert samples["wrist_mmhg"][-1] == pytest.approx(1.1 * bench.wrist + 20, abs=2)
    weak, sound = (pulse_mmhg(Bench(spec).inflate(wrist=80), "wrist_pulse") for spec in ("pulse_gain=0.5", ""))
    assert weak / sound == pytest.approx(0.5, abs=0.02)


def test_residual_air_outlasts_an_open_dump_valve_but_not_an_inflation():
    bench = Bench("residual=30")
    assert bench.run(VENT, VENT, seconds=3)["arm_mmhg"].min() > 20
    bench.inflate(arm=60).run(VENT, VENT, seconds=5)
    assert bench.arm < 1


def test_a_long_rest_is_skipped_with_no_samples_and_no_gap():
    bench = Bench().inflate(150, 80)
    bench.rig.vent()
    before_s = bench.sim.now_s()
    bench.sim.wait(1e7)  # tick by tick, this would never end
    assert bench.sim.now_s() == before_s + 1e7
    assert bench.rig.read(0) is None
    samples = bench.rig.read(1).samples_mmhg
    assert samples.shape == (4, 4)
    assert np.abs(samples).max() < 2


def test_in_real_time_samples_never_come_early_and_none_is_missed():
    start_s = time.monotonic()
    rig = simulated_u3("", fast=False).open_rig()
    time.sleep(0.2)
    scans = sum(len(rig.read(5).samples_mmhg) for _ in range(10))
    assert 40 <= scans <= (time.monotonic() - start_s) * RATE_HZ
