"""Finds the Pico that the config names, by asking each one who it is."""

from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from bpmon_drivers.pico.framing import PicoIdentity
from bpmon_drivers.pico.pico_rig import PicoRig, identify_pico
from bpmon_drivers.pico.pico_table import (
    BOOTLOADER_ID,
    FIRMWARE_REMEDY,
    MICROPYTHON_ID,
    UDEV_REMEDY,
    VENDOR_ID,
    PicoTable,
)
from bpmon_drivers.rig import RigError
from bpmon_drivers.serial.serial_port import SerialPort

USB_DEVICES = Path("/sys/bus/usb/devices")
_BAUD = 115_200  # USB ignores it


class FoundPico(NamedTuple):
    port: str
    identity: PicoIdentity


def open_pico(table: PicoTable) -> PicoRig:
    path = _choose(*survey_picos(table.port), table.serial).port
    with ExitStack() as unless_opened:
        port = unless_opened.enter_context(closing(SerialPort(path, _BAUD, UDEV_REMEDY)))
        rig = PicoRig(port, identify_pico(port, path), table)
        unless_opened.pop_all()
    return rig


def survey_picos(port: str = "") -> tuple[list[FoundPico], list[RigError]]:
    """Those that run our firmware, and why each of the others cannot be used."""
    paths = [port] if port else [p.device for p in comports() if (p.vid, p.pid) == (VENDOR_ID, MICROPYTHON_ID)]
    found, refusals = [], []
    for path in sorted(paths):
        try:
            with closing(SerialPort(path, _BAUD, UDEV_REMEDY)) as link:
                found.append(FoundPico(path, identify_pico(link, path)))
        except RigError as error:
            refusals.append(error)
    if not paths and _is_in_bootloader():
        remedy = f"Copy the UF2 file from micropython.org to its drive, RPI-RP2. {FIRMWARE_REMEDY}"
        refusals.append(RigError("no-micropython", "A Pico is plugged in, but is not running MicroPython.", remedy))
    return found, refusals


def no_pico() -> RigError:
    return RigError("no-device", "No Pico is plugged in.", "Connect the rig's USB cable; some cables carry no data.")


def _choose(found: list[FoundPico], refusals: list[RigError], wanted_serial: int) -> FoundPico:
    matching = [pico for pico in found if wanted_serial in (0, pico.identity.serial)]
    listing = ", ".join(f"{pico.identity.serial} on {pico.port}" for pico in found)
    if len(matching) == 1:
        return matching[0]
    if matching:
        remedy = "Run `bpmon setup` to choose one, or set `serial` under [drivers.pico] in the config."
        raise RigError("several-devices", f"Several Pico rigs are plugged in: {listing}.", remedy)
    if refusals:
        raise refusals[0]  # it may be the one
    if found:
        message = f"No Pico with serial number {wanted_serial} is plugged in; found {listing}."
        raise RigError("no-device", message, "Connect that rig, or correct `serial` under [drivers.pico].")
    raise no_pico()


def _is_in_bootloader() -> bool:
    for device in USB_DEVICES.glob("*"):
        with suppress(OSError, ValueError):
            ids = tuple(int((device / name).read_text(), 16) for name in ("idVendor", "idProduct"))
            if ids == (VENDOR_ID, BOOTLOADER_ID):
                return True
    return False
