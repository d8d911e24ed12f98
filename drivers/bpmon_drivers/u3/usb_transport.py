"""The U3's endpoints through pyusb and libusb."""

import errno
import math
from contextlib import suppress
from typing import Any

import usb.backend.libusb1
import usb.core
import usb.util

from bpmon_drivers.rig import RigError
from bpmon_drivers.u3.codec import PACKET_BYTES, protocol_error
from bpmon_drivers.u3.transport import device_busy, no_device, unplugged
from bpmon_drivers.u3.wiring import PRODUCT_ID, UDEV_REMEDY, VENDOR_ID

COMMAND_ENDPOINT, REPLY_ENDPOINT, STREAM_ENDPOINT = 0x01, 0x82, 0x83
_INTERFACE = 0
_SEND_TIMEOUT_MS = 1000
_GONE = (errno.ENODEV, errno.ENOENT)


def load_libusb() -> Any:
    backend = usb.backend.libusb1.get_backend()
    if backend is None:
        raise RigError(
            "no-libusb",
            "libusb 1.0 is not installed, or cannot start on this system.",
            "Install it: `sudo apt install libusb-1.0-0`.",
        )
    return backend


def find_devices() -> list[Any]:
    try:
        return list(usb.core.find(find_all=True, idVendor=VENDOR_ID, idProduct=PRODUCT_ID, backend=load_libusb()))
    except usb.core.USBError as error:
        raise _explain(error) from error


class UsbTransport:
    def __init__(self, device: Any) -> None:
        self._device = device
        try:
            usb.util.claim_interface(device, _INTERFACE)
        except usb.core.USBError as error:
            self.close()
            # libusb may still list a device that has gone.
            raise (no_device() if error.errno in _GONE else _explain(error)) from error

    def send(self, packet: bytes) -> None:
        try:
            sent = self._device.write(COMMAND_ENDPOINT, packet, _SEND_TIMEOUT_MS)
        except usb.core.USBError as error:
            raise _explain(error) from error
        if sent != len(packet):
            raise protocol_error("took only part of a command")

    def read_reply(self, timeout_s: float) -> bytes | None:
        return self._read(REPLY_ENDPOINT, timeout_s)

    def read_stream(self, timeout_s: float) -> bytes | None:
        return self._read(STREAM_ENDPOINT, timeout_s)

    def close(self) -> None:
        with suppress(usb.core.USBError):
            usb.util.dispose_resources(self._device)

    def _read(self, endpoint: int, timeout_s: float) -> bytes | None:
        timeout_ms = max(1, math.ceil(timeout_s * 1000))  # to libusb, 0 means for ever
        try:
            return bytes(self._device.read(endpoint, PACKET_BYTES, timeout_ms)) or None
        except usb.core.USBTimeoutError:
            return None
        except usb.core.USBError as error:
            raise _explain(error) from error


def _explain(error: Any) -> RigError:
    if error.errno in (errno.EACCES, errno.EPERM):
        return RigError("no-permission", "This user has no permission to open the U3.", UDEV_REMEDY)
    if error.errno == errno.EBUSY:
        return device_busy()
    # A transfer that is under way when the cable comes out often ends as a plain I/O error.
    if error.errno in (*_GONE, errno.EIO):
        return unplugged()
    return protocol_error(f"failed a USB transfer ({error.strerror})")
