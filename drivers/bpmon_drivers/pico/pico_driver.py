"""The Pico as the registry sees it. numpy and pyserial load only when a rig is opened."""

from typing import TYPE_CHECKING

import msgspec

from bpmon_drivers.air import AirSide, PortAir
from bpmon_drivers.pico.pico_table import UDEV_REMEDY, VENDOR_ID, PicoTable
from bpmon_drivers.registry import Driver, Table, UsbAccess

if TYPE_CHECKING:
    from bpmon_drivers.rig import Rig
    from bpmon_drivers.sim import SimSpec, Simulation


def _open_rig(table: Table) -> "Rig":
    from bpmon_drivers.pico.pico_finding import open_pico

    return open_pico(msgspec.convert(table, PicoTable))


def _simulate(spec: "SimSpec", table: Table, air: AirSide, fast: bool) -> "Simulation":
    from bpmon_drivers.pico.emulation.pico_simulation import PicoSimulation

    return PicoSimulation(spec, msgspec.convert(table, PicoTable), air, fast)


def _air(table: Table, _configured: AirSide) -> AirSide:
    chosen = msgspec.convert(table, PicoTable)
    return AirSide(PortAir(chosen.arm_ml_s, proportional=False), PortAir(chosen.wrist_ml_s, proportional=False))


DRIVER = Driver(
    open_rig=_open_rig,
    table_type=PicoTable,
    simulate=_simulate,
    air=_air,
    sensor_settings=lambda _table, _cuff: {},  # the sensors are digital, and no setting scales them
    zero_advice=lambda *_: "Take its hose off and plug the Pico in again. If it still reads so, replace the sensor.",
    usb=UsbAccess(VENDOR_ID, UDEV_REMEDY),
)
