"""Finds a driver by name: one of our own packages, or another package's entry point."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bpmon_drivers.air import AirSide

if TYPE_CHECKING:
    from bpmon_drivers.rig import Rig
    from bpmon_drivers.sim import SimSpec, Simulation

ENTRY_POINT_GROUP = "bpmon.drivers"
Table = dict[str, Any]


class UsbAccess(NamedTuple):
    """What `bpmon doctor` looks for in the udev rules."""

    vendor_id: int
    remedy: str


@dataclass(frozen=True)
class Driver:
    """Each of our packages has a module `NAME_driver` with one of these as `DRIVER`.

    The config loads that module, so keep it light. Another package's driver has only `open_rig`.
    """

    open_rig: Callable[[Table], "Rig"]
    table_type: type | None = None  # a msgspec Struct that the table is checked against when the config loads
    wired_under_rig: bool = False  # its table is [rig] itself, with [drivers.NAME] laid over it
    simulate: Callable[["SimSpec", Table, AirSide, bool], "Simulation"] | None = None  # the bool is `fast`
    air: Callable[[Table, AirSide], AirSide] = lambda _table, configured: configured
    # The settings that scale a cuff's sensor. A calibration holds only while they stay as they were.
    sensor_settings: Callable[[Table, str], Table] = lambda table, _cuff: table
    # How to correct the config for a cuff whose empty sensor reads so many mmHg.
    zero_advice: Callable[[Table, str, float], str] = lambda *_: "Correct that sensor's zero in the driver's settings."
    libraries: tuple[tuple[str, Callable[[], object]], ...] = ()  # by name; raises `RigError` if it is missing
    usb: UsbAccess | None = None
    # For `bpmon setup`, where a rig is known by its USB IDs alone: its name, and whether one is plugged in.
    plugged_in: tuple[str, Callable[[], bool]] | None = None


@cache
def built_in_names() -> tuple[str, ...]:
    return tuple(sorted(path.parent.name for path in Path(__file__).parent.glob("*/*_driver.py")))


def built_in(name: str) -> Driver | None:
    if name not in built_in_names():
        return None
    driver: Driver = importlib.import_module(f"{__package__}.{name}.{name}_driver").DRIVER
    return driver


def driver_names() -> list[str]:
    from importlib.metadata import entry_points

    return sorted({*built_in_names(), *entry_points(group=ENTRY_POINT_GROUP).names})


@cache
def find_driver(name: str) -> Driver | None:
    """Another package's code is not loaded until its rig is opened."""
    if driver := built_in(name):
        return driver
    from importlib.metadata import entry_points

    entry = next(iter(entry_points(group=ENTRY_POINT_GROUP, name=name)), None)
    return None if entry is None else Driver(open_rig=lambda table: entry.load()(table))
