"""The kernel's side of a USB device, under umockdev. Runs in the system's Python, which has the GObject bindings.

It knows USB only: every packet goes to the process that started it, over the descriptor named on the command line.
"""

import errno
import struct
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import GLib, UMockdev  # noqa: E402

SYSFS_PATH, NODE = "/sys/devices/usb1/1-1", "/dev/bus/usb/001/002"
DESCRIPTORS = b"".join(
    [
        struct.pack("<BBHBBBBHHHBBBB", 18, 1, 0x110, 0, 0, 0, 64, 0x0CD5, 0x0003, 0, 0, 0, 0, 1),
        struct.pack("<BBHBBBBB", 9, 2, 39, 1, 1, 0, 0x80, 250),
        bytes([9, 4, 0, 0, 3, 255, 0, 0, 0]),
        *(struct.pack("<BBBBHB", 7, 5, endpoint, 2, 64, 0) for endpoint in (0x01, 0x82, 0x83)),
    ]
).hex()
RECORD = f"""P: {SYSFS_PATH.removeprefix("/sys")}
N: {NODE.removeprefix("/dev/")}={DESCRIPTORS.upper()}
E: SUBSYSTEM=usb
E: DEVTYPE=usb_device
E: DEVNAME={NODE}
E: BUSNUM=001
E: DEVNUM=002
A: busnum=1\\n
A: devnum=2\\n
A: speed=12\\n
A: bConfigurationValue=1\\n
H: descriptors={DESCRIPTORS.upper()}
"""

# From linux/usbdevice_fs.h, on a 64-bit system.
SUBMIT, DISCARD, REAP, CLAIM, RELEASE, CAPABILITIES = 10, 11, 13, 15, 16, 26
URB_BYTES, URB_ENDPOINT, URB_STATUS, URB_BUFFER, URB_LENGTH, URB_ACTUAL = 56, 1, 4, 16, 24, 28
CABLE_POLL_S = 0.1


class Transfer(NamedTuple):
    urb: UMockdev.IoctlData
    buffer: UMockdev.IoctlData
    endpoint: int
    length: int


class Handle:
    """One open file on the device node."""

    def __init__(self):
        self.pending, self.done, self.dead = [], [], False

    def finish(self, transfer, error, length=0):
        transfer.urb.update(URB_STATUS, struct.pack("<i", -error))
        transfer.urb.update(URB_ACTUAL, struct.pack("<i", length))
        self.pending.remove(transfer)
        self.done.append(transfer.urb)


class Usbfs:
    def __init__(self, device):
        self._device, self._lock = device, threading.Lock()
        self._handles, self._owner = {}, None
        self._testbed = UMockdev.Testbed.new()
        self._ioctls = UMockdev.IoctlBase()
        self._ioctls.connect("handle-ioctl", self._on_ioctl)

    def serve(self):
        self._testbed.add_from_string(RECORD)
        self._testbed.attach_ioctl(NODE, self._ioctls)
        self._ask("ready", self._testbed.get_root_dir())
        present = True
        while (plugged_in := self._ask("cable", present)) is not None:
            if plugged_in and not present:
                self._testbed.add_from_string(RECORD)
            elif present and not plugged_in:
                self._disconnect()
                self._testbed.uevent(SYSFS_PATH, "remove")
                self._testbed.remove_device(SYSFS_PATH)
            present = plugged_in
            time.sleep(CABLE_POLL_S)

    def _ask(self, *request):
        with self._lock:
            self._device.send(request)
            return self._device.recv()

    def _disconnect(self):
        self._owner = None
        for handle in list(self._handles.values()):
            handle.dead = True

    def _on_ioctl(self, _, client):
        handle = self._handles.setdefault(client, Handle())
        try:
            error = self._ioctl(handle, client.get_request() & 0xFF, client.get_arg())
        except (GLib.Error, EOFError, OSError):  # either side went away in mid-call
            error = errno.ENODEV
        client.complete(-1 if error else 0, error or 0)
        return True

    def _ioctl(self, handle, request, argument):
        if request == REAP:
            return self._reap(handle, argument)
        if request == DISCARD:
            return self._discard(handle, argument)
        if handle.dead:
            return errno.ENODEV
        if request == SUBMIT:
            return self._submit(handle, argument)
        if request == CAPABILITIES:
            return argument.resolve(0, 4).update(0, struct.pack("<I", 0x0F))
        if request not in (CLAIM, RELEASE):
            return errno.ENOTTY
        if self._owner not in (None, handle) and self._times_open() > 1:
            return errno.EBUSY
        self._owner = handle if request == CLAIM else None
        return 0

    def _times_open(self):
        """A claim ends with its file, but umockdev does not always notice that a killed client has gone."""
        node, count = Path(self._testbed.get_root_dir() + NODE).resolve(), 0
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                for descriptor in (folder / "fd").iterdir():
                    with suppress(OSError):
                        count += descriptor.readlink() == node
        return count

    def _submit(self, handle, argument):
        urb = argument.resolve(0, URB_BYTES)
        fields = bytes(urb.retrieve())
        (length,) = struct.unpack_from("<i", fields, URB_LENGTH)
        handle.pending.append(Transfer(urb, urb.resolve(URB_BUFFER, length), fields[URB_ENDPOINT], length))
        self._progress(handle, wait=False)
        return 0

    def _discard(self, handle, argument):
        (address,) = struct.unpack("P", bytes(argument.retrieve()))
        for transfer in handle.pending:
            if transfer.urb.client_addr == address:
                return handle.finish(transfer, errno.ENOENT)
        return errno.EINVAL

    def _reap(self, handle, argument):
        # umockdev's node always polls as ready, so libusb would spin if this never waited.
        self._progress(handle, wait=not handle.done)
        if not handle.done:
            return errno.EAGAIN
        argument.resolve(0, 8).set_ptr(0, handle.done.pop(0))
        return 0

    def _progress(self, handle, wait):
        for transfer in list(handle.pending):
            reading = transfer.endpoint & 0x80
            if handle.dead:
                answer = "gone"
            elif reading:
                answer = self._ask("read", transfer.endpoint, wait)
            else:
                answer = self._ask("write", bytes(transfer.buffer.retrieve()))
            if answer == "gone":
                self._disconnect()
                handle.finish(transfer, errno.ESHUTDOWN)
            elif not reading:
                handle.finish(transfer, 0, transfer.length)
            elif answer is not None:
                kept = answer[: transfer.length]
                transfer.buffer.update(0, kept)
                handle.finish(transfer, 0 if kept == answer else errno.EOVERFLOW, len(kept))


if __name__ == "__main__":
    with suppress(EOFError, OSError):
        Usbfs(Connection(int(sys.argv[1]))).serve()
