"""The vendor's own library, driving the emulator."""

import LabJackPython
import numpy as np
import pytest
import u3

from bpmon_drivers.u3 import codec
from tests.drivers.rigs import PUMP, Bench, simulated_u3

ARM_PUMP, ARM_BLEED, ARM_DUMP, MASTER = 8, 9, 10, 15
STREAM = {"NumChannels": 4, "PChannels": [0, 1, 2, 3], "NChannels": [31] * 4, "Resolution": 0, "ScanInterval": 47059}


class VendorU3(u3.U3):
    def __init__(self, sim):
        super().__init__(autoOpen=False)
        self.handle, self.link, self.sent = 1, sim.connect(), []
        self.configU3()
        self.getCalibrationData()

    def _writeToExodriver(self, packet, modbus):
        self.sent.append(bytes(packet))
        self.link.send(bytes(packet))
        return packet

    def _readFromExodriver(self, length, stream, modbus):
        packet = self.link.read_stream(1.5) if stream else list(self.link.read_reply(1))
        assert len(packet) <= length
        return packet

    def close(self):
        self.link.close()

    def switch_on(self, *lines):
        self.getFeedback(*(u3.BitStateWrite(line, 1) for line in lines))


@pytest.fixture
def sim():
    return simulated_u3("seed=1,fault=no-pulse,air=ideal")


@pytest.fixture
def vendor(sim):
    return VendorU3(sim)


def test_both_libraries_read_the_same_identity_and_calibration(sim, vendor):
    ours = codec.parse_identity(sim.emulator.command(codec.read_identity()))
    assert (vendor.deviceName, vendor.hardwareVersion, vendor.firmwareVersion) == ("U3-LV", "1.30", "1.46")
    assert ours == (vendor.serialNumber, (1, 46), (1, 30), vendor.versionInfo)
    theirs = vendor.calData
    assert codec.parse_calibration(*(sim.emulator.command(codec.read_calibration(n)) for n in (0, 1))) == (
        pytest.approx((theirs["lvSESlope"], theirs["lvSEOffset"])),
        tuple(pytest.approx((theirs[f"dac{n}Slope"], theirs[f"dac{n}Offset"])) for n in (0, 1)),
    )


def test_our_requests_are_the_vendors_byte_for_byte(vendor):
    vendor.configIO(TimerCounterPinOffset=4, FIOAnalog=0x0F, EIOAnalog=0)
    vendor.watchdog(onlyRead=True, TimeoutPeriod=0)
    vendor.watchdog(SetDIOStateOnTimeout=True, TimeoutPeriod=1, DIOState=0, DIONumber=MASTER)
    vendor.streamConfig(SamplesPerPacket=16, **STREAM)
    vendor.streamStart()
    vendor.streamStop()
    for ours in (
        codec.read_identity(),
        codec.read_calibration(0),
        codec.read_calibration(1),
        codec.configure_io(0x000F),
        codec.read_watchdog(),
        codec.write_watchdog(codec.WatchdogSettings(codec.WATCHDOG_SETS_LINE, 1, MASTER)),
        codec.configure_stream([0, 1, 2, 3], 16, 47059),
        codec.STREAM_START,
        codec.STREAM_STOP,
    ):
        assert ours in vendor.sent


def test_it_reads_back_the_watchdog_that_our_driver_set(sim):
    sim.open_rig().close()
    settings = VendorU3(sim).watchdog(onlyRead=True)
    assert (settings["SetDIOStateOnTimeout"], settings["ResetOnTimeout"]) == (True, False)
    assert (settings["TimeoutPeriod"], settings["DIOState"], settings["DIONumber"]) == ((1,), 0, MASTER)


@pytest.mark.parametrize("samples_per_packet", [16, 22, 7])
def test_it_inflates_the_cuff_and_streams_the_true_pressure(sim, vendor, samples_per_packet):
    vendor.switch_on(MASTER, ARM_DUMP, ARM_PUMP)
    sim.wait(2)
    vendor.setDOState(ARM_PUMP, 0)
    assert sim.cuff_mmhg("arm") > 100
    assert (vendor.getAIN(0) - 0.1) * 166.7 == pytest.approx(sim.cuff_mmhg("arm"), abs=2)
    vendor.streamConfig(SamplesPerPacket=samples_per_packet, **STREAM)
    vendor.streamStart()
    packets = [packet for packet, _ in zip(vendor.streamData(), range(40), strict=False)]
    assert [(packet["errors"], packet["firstPacket"]) for packet in packets] == [(0, n) for n in range(40)]
    arm_v, pulse_v = (np.concatenate([packet[name] for packet in packets]) for name in ("AIN0", "AIN3"))
    assert (arm_v - 0.1) * 166.7 == pytest.approx(sim.cuff_mmhg("arm"), abs=2)
    assert pulse_v == pytest.approx(1.22, abs=0.01)


def test_its_dac_voltage_opens_the_valve_as_ours_does(sim, vendor):
    vendor.switch_on(MASTER, ARM_BLEED)
    vendor.getFeedback(u3.DAC0_16(vendor.voltageToDACBits(2.25, dacNumber=0, is16Bits=True)))
    bench = Bench()
    bench.run(arm=PUMP._replace(bleed=0.5), seconds=0.1)
    assert sim.outputs().arm.bleed == bench.sim.outputs().arm.bleed == pytest.approx(0.5, abs=0.002)


def test_commands_feed_the_watchdog_and_reading_the_stream_does_not(sim, vendor):
    vendor.watchdog(SetDIOStateOnTimeout=True, TimeoutPeriod=1, DIOState=0, DIONumber=MASTER)
    vendor.streamConfig(SamplesPerPacket=16, **STREAM)
    vendor.streamStart()
    vendor.switch_on(MASTER)
    stream = vendor.streamData()
    for packets, level in ((15, 1), (15, 1), (23, 0), (1, 0)):
        for _ in range(packets):
            next(stream)
        assert vendor.getDIOState(MASTER) == level


def test_it_understands_an_overflow(sim, vendor):
    vendor.streamConfig(SamplesPerPacket=16, **STREAM)
    vendor.streamStart()
    for _ in range(200):
        sim.emulator.tick(sampled=True)
    packets = [packet for packet, _ in zip(vendor.streamData(), range(62), strict=False)]
    assert packets[-1]["missed"] > 0
    assert 62 * 4 - 1 + packets[-1]["missed"] == 201 * 4  # the dummy scan is one of the missed


def test_it_understands_the_emulators_refusals(vendor):
    with pytest.raises(LabJackPython.LowlevelErrorException, match="STREAM_NOT_RUNNING"):
        vendor.streamStop()
    with pytest.raises(LabJackPython.LowlevelErrorException, match="PIN_CONFIGURED_FOR_ANALOG"):
        vendor.switch_on(0)
    with pytest.raises(LabJackPython.LabJackException, match="checksum"):
        vendor._writeRead([0, 0xF8, 1, 0, 0, 0, 0, 26], 12, [0xF8, 3, 0], checksum=False)
