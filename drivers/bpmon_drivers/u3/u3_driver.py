"""The U3 as the registry sees it. numpy and pyusb load only when a rig is opened."""

from typing import TYPE_CHECKING

import msgspec

from bpmon_drivers.air import AirSide
from bpmon_drivers.registry import Driver, Table, UsbAccess
from bpmon_drivers.u3.wiring import UDEV_REMEDY, VENDOR_ID, Wiring

if TYPE_CHECKING:
    from bpmon_drivers.rig import Rig
    from bpmon_drivers.sim import SimSpec, Simulation


def _open_rig(table: Table) -> "Rig":
    from bpmon_drivers.u3.discovery import open_usb_rig

    return open_usb_rig(msgspec.convert(table, Wiring))


def _simulate(spec: "SimSpec", table: Table, air: AirSide, fast: bool) -> "Simulation":
    from bpmon_drivers.u3.emulation.u3_simulation import U3Simulation

    return U3Simulation(spec, msgspec.convert(table, Wiring), air, fast)


def _load_libusb() -> None:
    from bpmon_drivers.u3.usb_transport import load_libusb

    load_libusb()


def _is_plugged_in() -> bool:
    from bpmon_drivers.rig import RigError
    from bpmon_drivers.u3.usb_transport import find_devices

    try:
        return bool(find_devices())
    except RigError:  # a missing libusb matters only to someone who asks for a U3, and opening it tells them
        return False


def _sensor_settings(table: Table, cuff: str) -> Table:
    """Not `zero_v`: every run zeroes its sensors."""
    return {key: table[cuff]["pressure"][key] for key in ("input", "mmhg_per_v")}


def _zero_advice(table: Table, cuff: str, offset_mmhg: float) -> str:
    sensor = table[cuff]["pressure"]
    zero_v = sensor["zero_v"] + offset_mmhg / sensor["mmhg_per_v"]
    return f"Set zero_v = {max(zero_v, 0.0):.3f} for `pressure` under [rig.{cuff}] in the config."


DRIVER = Driver(
    open_rig=_open_rig,
    table_type=Wiring,
    wired_under_rig=True,
    simulate=_simulate,
    sensor_settings=_sensor_settings,
    zero_advice=_zero_advice,
    libraries=(("libusb", _load_libusb),),
    usb=UsbAccess(VENDOR_ID, UDEV_REMEDY),
    plugged_in=("A LabJack U3", _is_plugged_in),
)
