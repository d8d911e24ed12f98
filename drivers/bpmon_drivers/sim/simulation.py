"""The simulated world in time: its clock, its USB cable, when the fault strikes, and the truth."""

import copy
import math
import random
from collections import deque
from dataclasses import replace
from typing import Literal, NamedTuple

from bpmon_drivers.rig import Outputs, Rig
from bpmon_drivers.sim.pneumatics import SecondCuff
from bpmon_drivers.sim.spec import FAULTS, SimSpec
from bpmon_drivers.sim.timing import TICK_S, FastClock, RealClock
from bpmon_drivers.sim.world import PRESSURISED_MMHG, UNPOWERED, World
from bpmon_drivers.u3.device import U3Rig
from bpmon_drivers.u3.emulation.cable import EmulatedCable
from bpmon_drivers.u3.emulation.emulator import Emulator
from bpmon_drivers.u3.emulation.fifo import StreamFifo
from bpmon_drivers.u3.transport import device_busy, no_device
from bpmon_drivers.u3.wiring import Wiring

UNPLUGGED_S = 20.0
_PROJECTION_S = 30.0
_DROPPED_SHARE = 0.01


class Truth(NamedTuple):
    sbp: float
    dbp: float
    map: float
    hr: float
    peak_mmhg: float  # in any cuff, since the cuffs were fitted
    final_mmhg: float  # the highest left 30 s from now, if no further command comes
    pressurised_s: float  # the arm cuff's time above 15 mmHg, those 30 s included


class Simulation:
    def __init__(self, spec: SimSpec, wiring: Wiring, fast: bool) -> None:
        self.spec, self._wiring = spec, wiring
        self._world = World(spec, wiring)
        self.emulator = Emulator(self._world)
        self._clock = FastClock() if fast else RealClock()
        self._ticks = 0
        self._link: EmulatedCable | None = None
        self._replies: deque[bytes] = deque()
        self._stalled_stream: StreamFifo | None = None
        self._drops: random.Random | None = None
        self._back_at_s = 0.0
        self._strike_at_s = math.inf
        self._strike_delay_s = (FAULTS[spec.fault] if spec.at is None else spec.at) if spec.fault else None
        # There is no run to interrupt until the master enable has risen.
        if self._strike_delay_s == 0 and spec.fault not in ("unplug", "stream-stall"):
            self._strike()

    def open_rig(self) -> Rig:
        rig = U3Rig(self.connect(), self._wiring)
        rig.info = replace(rig.info, model=f"Simulated {rig.info.model}")
        return rig

    def connect(self) -> EmulatedCable:
        """Claims the emulated U3's endpoints."""
        if not self.is_plugged_in():
            raise no_device()
        if self._link and self._link.is_open:
            raise device_busy()
        self._link = EmulatedCable(self._catch_up, self._command, self._replies, self._await_packet)
        return self._link

    def now_s(self) -> float:
        return self._clock.now_s()

    def wait(self, seconds: float) -> None:
        """Lets time pass unsampled: an open rig's stream goes on afterwards as if none had."""
        self._catch_up()
        self._clock.sleep_until(self.now_s() + seconds)
        self._catch_up(sampled=False)

    def fit_cuffs(
        self, arm_cm: float, second_cuff: SecondCuff, rigid_form: bool = False, wrist_only: bool = False
    ) -> None:
        """Starts the truth's counters afresh. `wrist_only` moves the arm port's faults to the wrist port."""
        self._catch_up()
        self._world.fit(arm_cm, second_cuff, rigid_form, wrist_only)

    def cuff_mmhg(self, cuff: Literal["arm", "wrist", "forearm"]) -> float:
        self._catch_up()
        return self._world.arm_mmhg if cuff == "arm" else self._world.second_mmhg

    def outputs(self) -> Outputs:
        """What the pumps and valves are really doing."""
        self._catch_up()
        return self._world.outputs

    def is_plugged_in(self) -> bool:
        self._catch_up()
        return self.now_s() >= self._back_at_s

    def unplug(self, seconds: float = UNPLUGGED_S) -> None:
        self._catch_up()
        self._pull_cable(self.now_s() + seconds)

    def truth(self) -> Truth:
        self._catch_up()
        world, watchdog_s = self._world, self.emulator.watchdog_due_s()
        air, outputs = copy.deepcopy(world.air), world.outputs
        peak_mmhg, pressurised_s = world.peak_mmhg, world.pressurised_s
        for tick in range(round(_PROJECTION_S / TICK_S)):
            if watchdog_s is not None and tick * TICK_S >= watchdog_s:
                outputs = UNPOWERED
            if outputs is UNPOWERED and air.is_empty():
                break
            air.advance(outputs)
            peak_mmhg = max(peak_mmhg, air.arm.mmhg, air.second.mmhg)
            pressurised_s += TICK_S * (air.arm.mmhg > PRESSURISED_MMHG)
        return Truth(*world.limb.patient.run_vitals(), peak_mmhg, max(air.arm.mmhg, air.second.mmhg), pressurised_s)

    def _catch_up(self, sampled: bool = True) -> None:
        due = int(self._clock.now_s() / TICK_S + 1e-6)
        while self._ticks < due:
            if self._ticks * TICK_S >= self._strike_at_s:
                self._strike()
            if not (sampled and self.emulator.stream) and self._world.is_at_rest():
                self._ticks = max(self._ticks, int(min(due - 1, self._strike_at_s / TICK_S)))
            self.emulator.tick(sampled)
            self._ticks += 1

    def _strike(self) -> None:
        fault = self.spec.fault
        self._strike_at_s, self._strike_delay_s = math.inf, None
        if fault == "unplug":
            self._pull_cable(self._ticks * TICK_S + UNPLUGGED_S)
        elif fault == "stream-stall":
            self._stalled_stream = self.emulator.stream
        elif fault == "dropped-packets":
            self._drops = random.Random(self.spec.seed)
        elif fault == "dead-watchdog":
            self.emulator.watchdog_dead = True
        elif fault:
            self._world.strike(fault)

    def _pull_cable(self, back_at_s: float) -> None:
        self._back_at_s = back_at_s
        if self._link:
            self._link.close()
        self._replies.clear()
        self.emulator.power_cycle()

    def _command(self, packet: bytes) -> None:
        self._replies.append(self.emulator.command(packet))
        if self._strike_delay_s is not None and self._world.powered:
            self._strike_at_s, self._strike_delay_s = self._ticks * TICK_S + self._strike_delay_s, None

    def _await_packet(self, timeout_s: float) -> bytes | None:
        deadline_s = self.now_s() + timeout_s
        while (packet := self._stream_packet()) is None and self.emulator.stream and self.now_s() < deadline_s:
            self._clock.sleep_until(min(deadline_s, (self._ticks + 1) * TICK_S))
            self._catch_up()
        return packet

    def _stream_packet(self) -> bytes | None:
        stream = self.emulator.stream
        if not stream or stream is self._stalled_stream:
            return None
        packet = stream.packet()
        return None if packet and self._drops and self._drops.random() < _DROPPED_SHARE else packet
