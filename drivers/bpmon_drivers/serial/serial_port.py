"""A serial port, for both of the drivers that use one."""

import errno
import logging
import os
import select
from contextlib import suppress
from typing import Protocol

import serial

from bpmon_drivers.rig import RigError

_WRITE_TIMEOUT_S = 0.05
_MOST_BYTES = 1 << 16
_log = logging.getLogger(__name__)


class ByteLink(Protocol):
    """A port, or the simulator's stand-in. All but `close` raise `RigError` once the device is gone."""

    def receive(self, timeout_s: float) -> bytes:
        """All that has arrived, after waiting at most `timeout_s` for the first of it."""

    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialPort:
    """Raw, and locked against another bpmon."""

    def __init__(self, path: str, baud: int, permission_remedy: str) -> None:
        try:
            self._port = serial.Serial(path, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
        except (OSError, ValueError) as error:
            raise _refusal(path, error, permission_remedy) from error

    def receive(self, timeout_s: float) -> bytes:
        try:
            data = self._port.read(_MOST_BYTES) if select.select([self._port], [], [], timeout_s)[0] else b""
        except OSError as error:
            raise cable_pulled() from error
        if data:
            _log.debug("received %r", data)
        return data

    def send(self, data: bytes) -> None:
        _log.debug("sent %r", data)
        try:
            with suppress(serial.SerialTimeoutException):  # a device that does not listen shows as one that is silent
                self._port.write(data)
        except OSError as error:
            raise cable_pulled() from error

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


def cable_pulled() -> RigError:
    return RigError("unplug", "The rig was unplugged or lost power.", "Check its USB cable and plug it in again.")


def port_missing(path: str) -> RigError:
    return RigError("no-device", f"There is no port {path}.", "Plug the board in, or run `bpmon setup` to find it.")


def port_busy(path: str) -> RigError:
    remedy = f"Close the other bpmon, serial monitor or Thonny; `fuser -v {path}` names it."
    return RigError("device-busy", f"Another program is using {path}.", remedy)


def _refusal(path: str, error: Exception, permission_remedy: str) -> RigError:
    number = getattr(error, "errno", None)
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return port_missing(path)
    if number in (errno.EACCES, errno.EPERM):
        return RigError("no-permission", f"You may not open {path}.", permission_remedy)
    if number in (errno.EBUSY, errno.EAGAIN):
        return port_busy(path)
    message = f"{path} does not work as a serial port ({os.strerror(number) if number else error})."
    return RigError("bad-port", message, "Correct the port and baud rate in the config, or run `bpmon setup`.")
