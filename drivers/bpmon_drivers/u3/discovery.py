"""Finds the U3 that the wiring names."""

from contextlib import closing
from typing import Any

from bpmon_drivers.rig import Rig, RigError
from bpmon_drivers.u3.device import U3Rig, identify
from bpmon_drivers.u3.transport import no_device
from bpmon_drivers.u3.usb_transport import UsbTransport, find_devices
from bpmon_drivers.u3.wiring import Wiring


def open_usb_rig(wiring: Wiring) -> Rig:
    return U3Rig(UsbTransport(_choose(find_devices(), wiring.serial)), wiring)


def _choose(devices: list[Any], wanted_serial: int) -> Any:
    if not devices:
        raise no_device()
    if not wanted_serial and len(devices) == 1:
        return devices[0]
    serials, refusals = [], []
    for device in devices:
        try:
            with closing(UsbTransport(device)) as transport:
                serial = identify(transport).serial
        except RigError as error:
            refusals.append(error)
            continue
        if wanted_serial and serial == wanted_serial:
            return device
        serials.append(str(serial))
    found = ", ".join(serials + [f"one that cannot be opened ({error.code})" for error in refusals])
    if not wanted_serial:
        raise RigError(
            "several-devices",
            f"Several U3s are plugged in: {found}.",
            "Set `serial` under [rig] in the config to the rig's serial number, which is on the U3's label.",
        )
    if refusals:
        raise refusals[0]  # it may be the one
    raise RigError(
        "no-device",
        f"No U3 with serial number {wanted_serial} is plugged in; found {found}.",
        "Connect that rig, or correct `serial` under [rig] in the config.",
    )
