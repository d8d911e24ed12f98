"""The simulated world in time: its clock, its cable, when the fault strikes, and the truth."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from bpmon_drivers.rig import Outputs, Rig
from bpmon_drivers.sim.pneumatics import SecondCuff
from bpmon_drivers.sim.spec import FAULTS, SimSpec
from bpmon_drivers.sim.timing import FastClock, RealClock
from bpmon_drivers.sim.world import PRESSURISED_MMHG, UNPOWERED, World

UNPLUGGED_S = 20.0
FROZEN_S = 5.0
_PROJECTION_S = 30.0
# There is no run for these to interrupt until the master enable has risen.
_INTERRUPTIONS = ("unplug", "stream-stall", "lost-reply", "host-freeze")


class Truth(NamedTuple):
    sbp: float
    dbp: float
    map: float
    hr: float
    peak_mmhg: float  # in any cuff, since the cuffs were fitted
    final_mmhg: float  # the highest left 30 s from now, if no further command comes
    pressurised_s: float  # the arm cuff's time above 15 mmHg, those 30 s included


class Simulation(ABC):
    """A driver that can be simulated puts its emulated device in a subclass, which calls `begin` once it is built."""

    def __init__(self, spec: SimSpec, world: World, fast: bool) -> None:
        self.spec, self.world = spec, world
        self._tick_s = world.timing.tick_s
        self._clock = FastClock() if fast else RealClock()
        self._ticks = 0
        self._back_at_s = self._frozen_until_s = 0.0
        self._strike_at_s = math.inf
        self._strike_delay_s = (FAULTS[spec.fault] if spec.at is None else spec.at) if spec.fault else None

    # What a device supplies

    @abstractmethod
    def open_rig(self) -> Rig:
        """The real driver on the emulated device, with `info.simulated` set."""

    @abstractmethod
    def _tick(self, sampled: bool) -> None:
        """Moves the world on by one tick: with `world.sample`, or with `world.coast` if nobody takes the samples."""

    @abstractmethod
    def _is_streaming(self) -> bool: ...

    @abstractmethod
    def _vents_itself_in_s(self) -> float | None:
        """How long until the device drops its master enable if no command comes. None if it never would."""

    @abstractmethod
    def _lose_cable(self) -> None: ...

    @abstractmethod
    def _strike_device(self, fault: str) -> bool:
        """False for a fault that is not the device's or its link's."""

    # What a device calls

    def begin(self) -> None:
        if self._strike_delay_s == 0 and self.spec.fault not in _INTERRUPTIONS:
            self._strike()

    def sleep_until(self, time_s: float) -> None:
        self._clock.sleep_until(time_s)
        self.catch_up()

    def await_tick(self, deadline_s: float) -> None:
        self.sleep_until(min(deadline_s, (self._ticks + 1) * self._tick_s))

    def host_calls(self) -> None:
        """Call before each of the host's reads and writes. A frozen host gets no further until it wakes."""
        self.catch_up()
        if self.now_s() < self._frozen_until_s:
            self.sleep_until(self._frozen_until_s)

    def catch_up(self, sampled: bool = True) -> None:
        due = int(self._clock.now_s() / self._tick_s + 1e-6)
        while self._ticks < due:
            if self._strike_delay_s is not None and self.world.powered:
                self._strike_at_s, self._strike_delay_s = self._ticks * self._tick_s + self._strike_delay_s, None
            if self._ticks * self._tick_s >= self._strike_at_s:
                self._strike()
            if not (sampled and self._is_streaming()) and self.world.is_at_rest():
                self._ticks = max(self._ticks, int(min(due - 1, self._strike_at_s / self._tick_s)))
            self._tick(sampled)
            self._ticks += 1

    # What the engine and the tests use

    def now_s(self) -> float:
        return self._clock.now_s()

    def wait(self, seconds: float) -> None:
        """Lets time pass unsampled: an open rig's stream goes on afterwards as if none had."""
        self.catch_up()
        self._clock.sleep_until(self.now_s() + seconds)
        self.catch_up(sampled=False)

    def fit_cuffs(
        self, arm_cm: float, second_cuff: SecondCuff, rigid_form: bool = False, wrist_only: bool = False
    ) -> None:
        """Starts the truth's counters afresh. `wrist_only` moves the arm port's faults to the wrist port."""
        self.catch_up()
        self.world.fit(arm_cm, second_cuff, rigid_form, wrist_only)

    def hear(self, advice: str, cuff: str, target_mmhg: float | None) -> None:  # noqa: B027
        """The coach's advice, for a device whose cuff is pumped by a simulated hand."""

    def cuff_mmhg(self, cuff: Literal["arm", "wrist", "forearm"]) -> float:
        self.catch_up()
        return self.world.arm_mmhg if cuff == "arm" else self.world.second_mmhg

    def outputs(self) -> Outputs:
        """What the pumps and valves are really doing."""
        self.catch_up()
        return self.world.outputs

    def is_plugged_in(self) -> bool:
        self.catch_up()
        return self.now_s() >= self._back_at_s

    def unplug(self, seconds: float = UNPLUGGED_S) -> None:
        self.catch_up()
        self._pull_cable(self.now_s() + seconds)

    def truth(self) -> Truth:
        self.catch_up()
        world, watchdog_s = self.world, self._vents_itself_in_s()
        air, outputs = copy.deepcopy(world.air), world.outputs
        peak_mmhg, pressurised_s = world.peak_mmhg, world.pressurised_s
        for tick in range(round(_PROJECTION_S / self._tick_s)):
            if watchdog_s is not None and tick * self._tick_s >= watchdog_s:
                outputs = UNPOWERED
            if outputs is UNPOWERED and air.is_empty():
                break
            air.advance(outputs)
            peak_mmhg = max(peak_mmhg, air.arm.mmhg, air.second.mmhg)
            pressurised_s += self._tick_s * (air.arm.mmhg > PRESSURISED_MMHG)
        return Truth(*world.limb.patient.run_vitals(), peak_mmhg, max(air.arm.mmhg, air.second.mmhg), pressurised_s)

    def _strike(self) -> None:
        fault, now_s = self.spec.fault, self._ticks * self._tick_s
        self._strike_at_s, self._strike_delay_s = math.inf, None
        if fault == "unplug":
            self._pull_cable(now_s + UNPLUGGED_S)
        elif fault == "host-freeze":
            self._frozen_until_s = now_s + FROZEN_S
        elif fault and not self._strike_device(fault):
            self.world.strike(fault)

    def _pull_cable(self, back_at_s: float) -> None:
        self._back_at_s = back_at_s
        self._lose_cable()
