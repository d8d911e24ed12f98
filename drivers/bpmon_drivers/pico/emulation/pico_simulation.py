"""The Pico's firmware, sensors and hobby parts, in the simulated world."""

import math
from dataclasses import replace

from bpmon_drivers.air import AirSide
from bpmon_drivers.pico.emulation.stand_in_board import Replies, StandInBoard
from bpmon_drivers.pico.framing import RATE_HZ, command
from bpmon_drivers.pico.pico_finding import no_pico
from bpmon_drivers.pico.pico_rig import PicoRig, identify_pico
from bpmon_drivers.pico.pico_table import PicoTable
from bpmon_drivers.rig import CuffDrive, Outputs, Rig
from bpmon_drivers.serial.emulation.digital_sensor import DigitalSensor
from bpmon_drivers.serial.emulation.simulated_cable import CableFaults, SimulatedCable
from bpmon_drivers.serial.emulation.simulated_hand import REACTION_S, SimulatedHand, hand_world
from bpmon_drivers.serial.serial_port import ByteLink, port_busy
from bpmon_drivers.sim import SimSpec, Simulation
from bpmon_drivers.sim.pneumatics import RigParts
from bpmon_drivers.sim.port import PortParts
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.world import World

# A 25G and a 27G needle. The valves' flow is not published: this is what a rig that passes its exhaust test has.
HOBBY_PARTS = RigParts(
    arm=PortParts(stall_mmhg=420.0, needle_ml_s=3.8, dump=12.0),
    wrist=PortParts(stall_mmhg=420.0, needle_ml_s=2.0, dump=6.0),
)
_TIMING = Timing(RATE_HZ, 2)
_NAME = "the simulated Pico"
_AIR_MMHG = 745.0
_DRIVES = [CuffDrive(bool(bits & 1), float(bits >> 1 & 1), bool(bits & 4)) for bits in range(8)]


def sensor_reply(mmhg: float, absolute: bool) -> bytes:
    """A Honeywell MPR's status byte and counts, by its datasheet."""
    counts = 1677722 + (_AIR_MMHG + mmhg) * 13421772 / 1292.9 if absolute else 419430 + mmhg * 3355443 / 300
    return b"\x41\xff\xff\xff" if counts >= 1 << 24 else b"\x40" + max(1, round(counts)).to_bytes(3)


class PicoSimulation(Simulation):
    absolute = False  # the sensors are the 25 psi part

    def __init__(self, spec: SimSpec, table: PicoTable, air: AirSide, fast: bool) -> None:
        world = World(spec, air, _TIMING, HOBBY_PARTS) if table.pumps else hand_world(spec, _TIMING)
        super().__init__(spec, world, fast)
        self._table, self._faults = table, CableFaults(spec.seed)
        self._hand = None if table.pumps else SimulatedHand(world)
        self._sensors = [DigitalSensor(world, spec, port) for port in ("arm", "wrist")]
        self._converted = self._replies([0.0], [0.0])[0]
        self._cable: SimulatedCable | None = None
        self._device: ByteLink | None = None
        self._sequence, self._was_sampled, self._never_vents = 0, True, False
        self._levels: tuple[int, ...] = ()  # of the output pins, as the world last heard of them
        self.board = self._boot()
        self.begin()

    def open_rig(self) -> Rig:
        if not self.is_plugged_in():
            raise no_pico()
        if self._is_streaming():
            raise port_busy(_NAME)
        self._device = self.board.connect()
        self._cable = SimulatedCable(self, self._device, self._faults)
        rig = PicoRig(self._cable, identify_pico(self._cable, _NAME), self._table)
        rig.info = replace(rig.info, model=f"Simulated {rig.info.model}", simulated=True)
        return rig

    def hear(self, advice: str | None, cuff: str, target_mmhg: float | None) -> None:
        if self._hand:
            self._hand.hear(advice, cuff, target_mmhg)

    def _boot(self) -> StandInBoard:
        return StandInBoard(round(1000 * self._ticks * self._tick_s))

    def _tick(self, sampled: bool) -> None:
        """Each scan collects the conversion that the one before it started, so the sensors run a scan behind."""
        if sampled and not self._was_sampled and self._device and self._is_streaming():
            self._device.send(command("P"))  # as the host would have, had it been reading all along
        self._was_sampled = sampled
        if self._hand:
            self._hand.act()
        self._scan(0, self._converted, sampled)
        if sampled:
            first, self._converted = self._replies(*self.world.sample()[:2])
            self._scan(1, first, sampled)
        else:
            self._converted = self._replies(*([mmhg] for mmhg in self.world.coast()))[0]

    def _replies(self, *true_mmhg: list[float]) -> list[Replies]:
        arm, wrist = (
            [sensor_reply(mmhg, self.absolute) for mmhg in sensor.readings_mmhg(scans)]
            for sensor, scans in zip(self._sensors, true_mmhg, strict=True)
        )
        return [(one, other if self._table.wrist else b"") for one, other in zip(arm, wrist, strict=True)]

    def _scan(self, index: int, replies: Replies, sampled: bool) -> None:
        self._sequence += sampled
        now_ms = round(1000 * (self._ticks * self._tick_s + index / RATE_HZ))
        self.board.scan(now_ms, self._sequence, replies, heard=sampled and self._is_streaming())
        levels = tuple(map(self.board.levels.__getitem__, range(10, 17)))
        if levels != self._levels and not self._hand:
            self._levels = levels
            arm, wrist = (_DRIVES[pump | bleed << 1 | seal << 2] for pump, bleed, seal in (levels[:3], levels[3:6]))
            self.world.drive(Outputs(arm, wrist) if levels[6] else None)

    def _is_streaming(self) -> bool:
        return self._cable is not None and self._cable.is_open

    def _vents_itself_in_s(self) -> float | None:
        if self._hand:
            return REACTION_S
        return None if self._never_vents and self.world.powered else float(self.world.powered)

    def _lose_cable(self) -> None:
        """USB powers the Pico, so it starts afresh."""
        if self._cable:
            self._cable.close()
        self.board, self._levels = self._boot(), ()
        if not self._hand:
            self.world.drive(None)

    def _strike_device(self, fault: str) -> bool:
        if fault == "dead-watchdog":
            self.board.firmware_globals["HOST_LEASE_MS"], self._never_vents = math.inf, True
            return True
        return self._faults.strike(fault)
