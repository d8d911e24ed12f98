"""What the driver needs from a link to a U3, whether USB or the emulator."""

from typing import Protocol

from bpmon_drivers.rig import RigError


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
