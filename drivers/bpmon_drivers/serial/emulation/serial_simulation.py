"""A board that prints the columns which its table names, on a cuff that a simulated hand pumps."""

from dataclasses import replace

from msgspec import structs

from bpmon_drivers.rig import Rig
from bpmon_drivers.serial.emulation.digital_sensor import DigitalSensor
from bpmon_drivers.serial.emulation.simulated_cable import BufferedEnd, CableFaults, SimulatedCable
from bpmon_drivers.serial.emulation.simulated_hand import REACTION_S, SimulatedHand, hand_world
from bpmon_drivers.serial.serial_port import port_busy, port_missing
from bpmon_drivers.serial.serial_rig import SerialRig
from bpmon_drivers.serial.serial_table import SECONDS_PER_UNIT, SerialTable
from bpmon_drivers.sim import SimSpec, Simulation
from bpmon_drivers.sim.timing import Timing

_PORT = "simulated-port"
_DEFAULT_RATE_HZ, _TICKS_PER_S = 100.0, 50
_CEILING_MMHG = 375.0  # where a saturated sensor rests


class SerialSimulation(Simulation):
    def __init__(self, spec: SimSpec, table: SerialTable, fast: bool) -> None:
        rate_hz = table.rate_hz or _DEFAULT_RATE_HZ
        super().__init__(spec, hand_world(spec, Timing(rate_hz, round(rate_hz / _TICKS_PER_S))), fast)
        self._table = structs.replace(table, port=_PORT, rate_hz=rate_hz)
        self._hand, self._faults = SimulatedHand(self.world), CableFaults(spec.seed)
        self._arm, self._wrist = (DigitalSensor(self.world, spec, port) for port in ("arm", "wrist"))
        self._end = BufferedEnd()
        self._cable: SimulatedCable | None = None
        self._scan_count = 0
        self.begin()

    def open_rig(self) -> Rig:
        if not self.is_plugged_in():
            raise port_missing(_PORT)
        if self._is_streaming():
            raise port_busy(_PORT)
        self._cable = SimulatedCable(self, self._end, self._faults)
        rig = SerialRig(self._cable, self._table, self.now_s)
        rig.info = replace(rig.info, model="Simulated hand-pumped board", simulated=True)
        return rig

    def hear(self, advice: str | None, cuff: str, target_mmhg: float | None) -> None:
        self._hand.hear(advice, cuff, target_mmhg)

    def _tick(self, sampled: bool) -> None:
        self._hand.act()
        if not (sampled and self._is_streaming()):
            self.world.coast()
            return
        table, scans = self._table, self.world.sample(finger="distal" in self._table.columns)
        channels = {
            "arm_mmhg": self._arm.readings_mmhg(scans.arm_mmhg),
            "wrist_mmhg": self._wrist.readings_mmhg(scans.wrist_mmhg),
            "distal": scans.finger_mmhg,
        }
        for scan in range(len(scans.arm_mmhg)):
            self._scan_count += 1
            values = (
                min(channels[name][scan], _CEILING_MMHG) / table.scale_of(name) + table.zero_of(name)
                if name in channels
                else self._scan_count / table.rate_hz / SECONDS_PER_UNIT.get(name, 1.0)
                for name in table.columns
            )
            self._end.to_host += ",".join(f"{value:.6f}" for value in values).encode() + b"\r\n"

    def _is_streaming(self) -> bool:
        return self._cable is not None and self._cable.is_open

    def _vents_itself_in_s(self) -> float | None:
        return REACTION_S  # every run ends with the advice to open the valve

    def _lose_cable(self) -> None:
        if self._cable:
            self._cable.close()

    def _strike_device(self, fault: str) -> bool:
        return self._faults.strike(fault)
