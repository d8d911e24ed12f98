"""A pyusb backend whose devices are emulated U3s."""

import errno
from array import array
from contextlib import contextmanager
from types import SimpleNamespace

import usb.backend
import usb.backend.libusb1
import usb.core

from bpmon_drivers.rig import RigError
from bpmon_drivers.u3 import codec


class Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return 0


class Plug:
    """One device on the bus. `tamper(request, reply)` may change what it answers."""

    def __init__(self, sim, open_errno=None, tamper=lambda request, reply: reply):
        self.sim, self.open_errno, self.tamper = sim, open_errno, tamper
        self.requests = []


def patched(command, offset, data):
    """A `tamper` that overwrites part of the reply to one command, and mends its checksums."""

    def tamper(request, reply):
        if request[3:4] != bytes([command]):
            return reply
        return codec.extended(command, reply[6:offset] + data + reply[offset + len(data) :])

    return tamper


@contextmanager
def as_usb_errors():
    try:
        yield
    except RigError as error:
        raise usb.core.USBError(
            error.code, errno=errno.EBUSY if error.code == "device-busy" else errno.ENODEV
        ) from None


class FakeBus(usb.backend.IBackend):
    def __init__(self, plugs):
        self.plugs = plugs

    def enumerate_devices(self):
        return [plug for plug in self.plugs if plug.sim.is_plugged_in()]

    def get_device_descriptor(self, plug):
        return Descriptor(idVendor=0x0CD5, idProduct=0x0003, bNumConfigurations=1)

    def get_configuration_descriptor(self, plug, configuration):
        return Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, plug, interface, setting, configuration):
        if interface or setting:
            raise IndexError
        return Descriptor(bNumEndpoints=3)

    def get_endpoint_descriptor(self, plug, endpoint, interface, setting, configuration):
        return Descriptor(bEndpointAddress=(0x01, 0x82, 0x83)[endpoint], bmAttributes=2, wMaxPacketSize=64)

    def get_configuration(self, handle):
        return 1

    def open_device(self, plug):
        if plug.open_errno:
            raise usb.core.USBError("refused", errno=plug.open_errno)
        return SimpleNamespace(plug=plug, link=None)

    def close_device(self, handle):
        handle.plug = None

    def claim_interface(self, handle, interface):
        with as_usb_errors():
            handle.link = handle.plug.sim.connect()

    def release_interface(self, handle, interface):
        handle.link.close()

    def bulk_write(self, handle, endpoint, interface, data, timeout_ms):
        assert endpoint == 0x01
        handle.plug.requests.append(bytes(data))
        with as_usb_errors():
            handle.link.send(bytes(data))
        return len(data)

    def bulk_read(self, handle, endpoint, interface, buffer, timeout_ms):
        assert timeout_ms > 0, "libusb would wait for ever"
        with as_usb_errors():
            packet = {0x82: handle.link.read_reply, 0x83: handle.link.read_stream}[endpoint](timeout_ms / 1000)
        if packet and endpoint == 0x82 and handle.plug.requests:
            packet = handle.plug.tamper(handle.plug.requests[-1], packet)
        if packet is None:
            raise usb.core.USBTimeoutError("timed out", errno=errno.ETIMEDOUT)
        buffer[: len(packet)] = array("B", packet)
        return len(packet)


def install(monkeypatch, *plugs):
    bus = FakeBus(plugs)
    monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: bus)
