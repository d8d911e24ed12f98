"""The serial board as the registry sees it. numpy and pyserial load only when a rig is opened."""

from typing import TYPE_CHECKING

import msgspec

from bpmon_drivers.air import AirSide
from bpmon_drivers.registry import Driver, Table
from bpmon_drivers.serial.serial_table import SerialTable

if TYPE_CHECKING:
    from bpmon_drivers.rig import Rig
    from bpmon_drivers.sim import SimSpec, Simulation


def _open_rig(table: Table) -> "Rig":
    from bpmon_drivers.serial.serial_rig import open_board

    return open_board(msgspec.convert(table, SerialTable))


def _simulate(spec: "SimSpec", table: Table, _air: AirSide, fast: bool) -> "Simulation":
    from bpmon_drivers.serial.emulation.serial_simulation import SerialSimulation

    return SerialSimulation(spec, msgspec.convert(table, SerialTable), fast)


def _sensor_settings(table: Table, cuff: str) -> Table:
    """Not `zero`: every run zeroes its sensors."""
    chosen, signal = msgspec.convert(table, SerialTable), f"{cuff}_mmhg"
    return {"scale": chosen.scale_of(signal)}


def _zero_advice(table: Table, cuff: str, offset_mmhg: float) -> str:
    chosen, signal = msgspec.convert(table, SerialTable), f"{cuff}_mmhg"
    zero = chosen.zero_of(signal) + offset_mmhg / chosen.scale_of(signal)
    return f"Run `bpmon setup`, or set that cuff's `zero` under [drivers.serial] to {zero:.6g}."


DRIVER = Driver(
    open_rig=_open_rig,
    table_type=SerialTable,
    simulate=_simulate,
    sensor_settings=_sensor_settings,
    zero_advice=_zero_advice,
)
