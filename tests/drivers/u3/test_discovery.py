"""Choosing a device, and what is said when none will do."""

import errno

import pytest
import usb.backend.libusb1

from bpmon_drivers.rig import Outputs, RigError
from bpmon_drivers.u3 import codec
from bpmon_drivers.u3.discovery import open_usb_rig
from tests.drivers.rigs import HOLD, PUMP, simulated_u3, wiring
from tests.drivers.u3.fake_bus import Plug, install, patched


def plug(serial=None, **options):
    if serial:
        options["tamper"] = patched(codec.CONFIG_U3, 15, serial.to_bytes(4, "little"))
    return Plug(simulated_u3(""), **options)


def refusal(serial=0):
    with pytest.raises(RigError) as raised:
        open_usb_rig(wiring({"serial": serial}))
    return raised.value


def test_no_libusb(monkeypatch):
    monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: None)
    assert refusal().code == "no-libusb"
    assert "apt install libusb-1.0-0" in refusal().remedy


@pytest.mark.parametrize(
    ("options", "code", "remedy"),
    [
        ({"open_errno": errno.EACCES}, "no-permission", "plugdev"),
        ({"open_errno": errno.EBUSY}, "device-busy", "Close the other"),
        ({"open_errno": errno.ENODEV}, "no-device", "cable"),
        ({"open_errno": errno.EPIPE}, "protocol", "cable"),
        ({"tamper": lambda request, reply: None}, "protocol", "cable"),
        ({"tamper": lambda request, reply: reply[:-1]}, "protocol", "cable"),
        ({"tamper": patched(codec.CONFIG_U3, 37, b"\x12")}, "unsupported-device", "U3-LV"),
        ({"tamper": patched(codec.CONFIG_U3, 13, b"\x15\x01")}, "unsupported-device", "1.30"),
        ({"tamper": patched(codec.CONFIG_U3, 9, b"\x2d\x01")}, "old-firmware", "1.46"),
        ({"tamper": patched(codec.READ_CALIBRATION, 8, b"\xff" * 32)}, "bad-calibration", "recalibrate"),
        ({"tamper": patched(codec.WATCHDOG, 7, b"\xff")}, "no-watchdog", "another U3"),
        ({"tamper": patched(codec.CONFIG_IO, 10, b"\x03")}, "protocol", "cable"),
        ({"tamper": patched(codec.STREAM_CONFIG, 6, b"\x3a")}, "protocol", "cable"),
    ],
)
def test_a_device_that_cannot_be_used_is_explained_and_released(monkeypatch, options, code, remedy):
    device = plug(**options)
    install(monkeypatch, device)
    error = refusal()
    assert error.code == code
    assert remedy in error.remedy
    assert device.sim.connect().is_open


def test_the_serial_number_chooses_and_the_other_rig_is_left_alone(monkeypatch):
    other = plug(111)
    install(monkeypatch, other, plug(333, open_errno=errno.EBUSY), plug(222))
    assert open_usb_rig(wiring({"serial": 222})).info.serial == 222
    assert other.requests == [codec.read_identity()]


def test_several_devices_are_listed(monkeypatch):
    install(monkeypatch, plug(111), plug(222))
    assert refusal().code == "several-devices"
    assert "111, 222" in refusal().message


def test_a_missing_serial_number_is_not_replaced_by_another(monkeypatch):
    install(monkeypatch, plug(111))
    assert refusal(222).code == "no-device"
    assert "found 111" in refusal(222).message
    install(monkeypatch, plug(111), plug(222, open_errno=errno.EACCES))
    assert refusal(222).code == "no-permission"


def test_venting_works_even_when_replies_have_stopped(monkeypatch):
    device = plug()
    install(monkeypatch, device)
    rig = open_usb_rig(wiring())
    rig.enable()
    device.tamper = lambda request, reply: None
    with pytest.raises(RigError, match="did not answer"):
        rig.write(Outputs(PUMP))
    assert device.sim.outputs().arm == HOLD
    rig.vent()
    assert device.sim.outputs() == Outputs()
