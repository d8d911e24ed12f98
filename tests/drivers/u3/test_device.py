"""What every way to a rig promises, on every kind of wiring."""

import numpy as np
import pytest

from bpmon_drivers.rig import CuffDrive, Outputs, RigError
from bpmon_drivers.u3.discovery import open_usb_rig
from tests.drivers.rigs import CHAMBER, FINGER, FIXED_VALVES, HOLD, PACKET_S, PUMP, simulated_u3, wiring
from tests.drivers.u3 import fake_bus

REWIRED = {
    "master_enable": "FIO0",  # analog at power-up
    "arm.pump": "FIO1",
    "arm.dump": "CIO3",
    "arm.bleed_dac": "DAC1",
    "wrist.bleed_dac": "DAC0",
    "arm.bleed_full_v": 3.0,
    "arm.pressure": {"input": "EIO7", "zero_v": 0.1, "mmhg_per_v": 150.0},
    "arm.pulse.input": "EIO0",
}
WIRINGS = {"default": {}, "fixed": FIXED_VALVES, "five": FINGER, "six": CHAMBER | FINGER, "rewired": REWIRED}


class Setup:
    def __init__(self, way, changes, monkeypatch):
        self.wiring = wiring(changes)
        self.sim = simulated_u3("seed=2,fault=no-pulse,air=ideal", self.wiring)
        fake_bus.install(monkeypatch, fake_bus.Plug(self.sim))
        self.open = self.sim.open_rig if way == "direct" else lambda: open_usb_rig(self.wiring)
        self.rig = self.open()
        self.pumping = Outputs(PUMP, PUMP, *[self.wiring.chamber.fitted] * 2)

    def inflate(self):
        self.rig.enable()
        while self.sim.cuff_mmhg("arm") < 200:
            self.rig.write(self.pumping)
            self.rig.read(1)
        self.rig.write(Outputs(HOLD, HOLD))


@pytest.fixture(params=[(way, name) for way in ("direct", "pyusb") for name in WIRINGS], ids="-".join)
def setup(request, monkeypatch):
    way, name = request.param
    return Setup(way, WIRINGS[name], monkeypatch)


def code_of(action, *arguments):
    with pytest.raises(RigError) as raised:
        action(*arguments)
    assert raised.value.remedy
    return raised.value.code


def test_it_streams_four_scans_a_packet_at_85_hz(setup):
    info, start_s = setup.rig.info, setup.sim.now_s()
    blocks = [setup.rig.read(1) for _ in range(300)]  # past the counter's wrap
    assert info.channels[:4] == ("arm_mmhg", "arm_pulse", "wrist_mmhg", "wrist_pulse")
    assert len(info.channels) == 4 + setup.wiring.chamber.fitted + setup.wiring.finger.fitted
    assert {(block.samples_mmhg.shape, block.saturated) for block in blocks} == {((4, len(info.channels)), frozenset())}
    assert info.rate_hz == pytest.approx(85, abs=0.001)
    assert setup.sim.now_s() - start_s == pytest.approx(1200 / 85, abs=PACKET_S)


def test_pressures_are_calibrated(setup):
    zero = setup.rig.read(1).samples_mmhg.mean(axis=0)
    setup.inflate()
    read = setup.rig.read(1).samples_mmhg.mean(axis=0) - zero
    # Ignoring the factory calibration would be 1.2 % out.
    assert read[[0, 2]] == pytest.approx([setup.sim.cuff_mmhg("arm"), setup.sim.cuff_mmhg("wrist")], abs=0.3)


def test_each_output_reaches_its_own_part(setup):
    setup.rig.enable()
    assert setup.sim.outputs() == Outputs()
    drives = [CuffDrive(pump=True), CuffDrive(bleed=1.0), CuffDrive(sealed=True)]
    each = [Outputs(**{port: drive}) for port in ("arm", "wrist") for drive in drives]
    if setup.wiring.chamber.fitted:
        each += [Outputs(chamber_fill=True), Outputs(chamber_release=True)]
    for outputs in each:
        setup.rig.write(outputs)
        arm, wrist, *valves = setup.sim.outputs()
        assert [*arm, *wrist, *valves] == pytest.approx([*outputs.arm, *outputs.wrist, *outputs[2:]], abs=0.002)


def test_nothing_is_powered_without_enable(setup):
    assert code_of(setup.rig.write, setup.pumping) == "watchdog"
    assert setup.sim.outputs() == Outputs()


@pytest.mark.parametrize("ending", ["vent", "close"])
def test_venting_and_closing_drop_everything(setup, ending):
    setup.inflate()
    getattr(setup.rig, ending)()
    assert setup.sim.outputs() == Outputs()


def test_a_host_that_only_reads_is_vented_and_cannot_go_on(setup):
    setup.inflate()
    for _ in range(23):
        setup.rig.read(1)
    assert setup.sim.outputs() == Outputs()
    assert code_of(setup.rig.write, setup.pumping) == "watchdog"
    assert code_of(setup.rig.enable) == "watchdog"
    assert setup.sim.outputs() == Outputs()
    setup.rig.vent()
    setup.inflate()
    assert setup.sim.outputs().arm.sealed


def test_an_overflow_is_a_gap_of_the_right_length(setup):
    setup.rig.read(1)
    for _ in range(300):
        setup.sim.emulator.tick(sampled=True)
    start_s, blocks = setup.sim.now_s(), [setup.rig.read(1).samples_mmhg for _ in range(80)]
    samples, ticks = np.vstack(blocks), 300 + int(setup.sim.now_s() / PACKET_S) - int(start_s / PACKET_S)
    lost = np.flatnonzero(np.isnan(samples[:, 0]))
    assert len(samples) == 4 * ticks
    assert len(lost) == lost[-1] - lost[0] + 1 > 900
    assert np.nanmax(np.abs(samples[:, :4])) < 3


def test_a_read_that_times_out_gives_none(setup):
    setup.rig.read(1)
    assert setup.rig.read(0) is None


def test_unplug_and_return(setup):
    setup.inflate()
    setup.sim.unplug(5)
    assert setup.sim.outputs() == Outputs()
    assert code_of(setup.rig.read, 1) == code_of(setup.rig.write, setup.pumping) == "unplug"
    assert code_of(setup.open) == "no-device"
    setup.sim.wait(5)
    assert code_of(setup.rig.read, 1) == "unplug"
    setup.rig.vent()
    setup.rig.close()
    assert setup.open().read(1) is not None
    assert setup.sim.outputs() == Outputs()


def test_one_user_at_a_time(setup):
    setup.inflate()
    assert code_of(setup.open) == "device-busy"
    assert setup.sim.outputs().arm.sealed
    setup.rig.close()
    setup.rig.close()
    assert code_of(setup.rig.enable) == code_of(setup.rig.read, 1) == "closed"
    assert setup.open().read(1) is not None


def test_the_flash_is_written_once(setup):
    for _ in range(3):
        setup.rig.close()
        setup.sim.unplug(0)
        setup.rig = setup.open()
    assert setup.sim.emulator.flash_writes == 1


def test_opening_clears_up_after_a_killed_host(setup):
    setup.inflate()
    killed = setup.sim._cable
    killed.send(bytes.fromhex("14 f8 01 00 1a 00 00 1a"))  # its reply is never read
    for _ in range(10):
        setup.sim.emulator.tick(sampled=True)
    killed.close()
    rig = setup.open()
    assert setup.sim.outputs() == Outputs()
    assert rig.read(0) is None
    assert np.isfinite([rig.read(1).samples_mmhg for _ in range(5)]).all()


def test_the_watchdogs_period_is_a_setting(monkeypatch):
    setup = Setup("direct", {"watchdog_s": 2}, monkeypatch)
    setup.inflate()
    for waited_s, sealed in ((1.8, True), (0.4, False)):
        setup.sim.wait(waited_s)
        assert setup.sim.outputs().arm.sealed == sealed
