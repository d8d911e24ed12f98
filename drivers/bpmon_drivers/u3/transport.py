"""What the driver needs from a link to a U3, whether USB or the emulator."""

import logging
from typing import Protocol

from bpmon_drivers.rig import RigError

_log = logging.getLogger(__name__)


class Transport(Protocol):
    """The U3's three bulk endpoints. All but `close` raise `RigError` once the device is gone."""

    def send(self, packet: bytes) -> None: ...

    def read_reply(self, timeout_s: float) -> bytes | None: ...

    def read_stream(self, timeout_s: float) -> bytes | None: ...

    def close(self) -> None: ...


def no_device() -> RigError:
    return RigError("no-device", "No LabJack U3 is plugged in.", "Connect the rig's USB cable.")


def unplugged() -> RigError:
    return RigError("unplug", "The rig was unplugged or lost power.", "Check its USB cable and plug it in again.")


def device_busy() -> RigError:
    return RigError(
        "device-busy",
        "The U3 is busy: another program is using it.",
        "Close the other bpmon or LabJack program; `fuser -v /dev/bus/usb/*/*` names it.",
    )


class LoggedTransport:
    """Writes every packet to the log, for finding out why a first rig does not behave."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def send(self, packet: bytes) -> None:
        _log.debug("command %s", packet.hex(" "))
        self._transport.send(packet)

    def read_reply(self, timeout_s: float) -> bytes | None:
        packet = self._transport.read_reply(timeout_s)
        _log.debug("reply %s", packet.hex(" ") if packet else f"none in {timeout_s:g} s")
        return packet

    def read_stream(self, timeout_s: float) -> bytes | None:
        if packet := self._transport.read_stream(timeout_s):
            _log.debug("stream %s", packet.hex(" "))
        return packet

    def close(self) -> None:
        self._transport.close()


def logged(transport: Transport) -> Transport:
    return LoggedTransport(transport) if _log.isEnabledFor(logging.DEBUG) else transport
