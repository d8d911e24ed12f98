"""An operator with a bulb and a thumb valve on each cuff, who does as the coach says, a little late."""

import math
from collections import deque
from dataclasses import replace

from bpmon_drivers.air import AirSide, PortAir
from bpmon_drivers.rig import CuffDrive, Outputs
from bpmon_drivers.sim import SimSpec
from bpmon_drivers.sim.pneumatics import RigParts
from bpmon_drivers.sim.port import PortParts
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.world import World

REACTION_S = 0.4
_BULB = PortAir(pump_ml_s=130.0, proportional=True)
_BULB_PARTS = PortParts(stall_mmhg=600.0, needle_ml_s=0.0, dump=12.0, proportional=2.0)
# A bulb has no motor, and a thumb valve opens in proportion to its turn.
_BULB_EFFECTS = {"ripple": 0.0, "pump": 1.0, "opens": 0.0, "hysteresis": 0.0, "valve": 1.0, "curve": 1.0}
_SQUEEZE_S, _STROKE_S = 0.35, 0.8
_PAST_TARGET_MMHG = 12.0  # the operator watches the pressure, and cuts the last stroke short
_FIRST_OPENING = 0.11  # about 3 mmHg/s from a usual adult cuff
_TURN_PER_S = {"faster": 0.15, "slower": -0.15}  # as a share of the opening
_HELD = CuffDrive(sealed=True)
_Order = tuple[str | None, str, float | None]  # advice, cuff and target


def hand_world(spec: SimSpec, timing: Timing) -> World:
    spec = replace(spec, given_effects={**_BULB_EFFECTS, **spec.given_effects})
    return World(spec, AirSide(_BULB, _BULB), timing, RigParts(_BULB_PARTS, _BULB_PARTS))


class SimulatedHand:
    def __init__(self, world: World) -> None:
        self._world = world
        self._now_s = self._stroke_s = self._opening = 0.0
        self._doing: _Order = (None, "arm", None)
        self._heard: deque[tuple[float, _Order]] = deque()  # each with the time at which the hand reacts
        self._drives = {"arm": CuffDrive(), "wrist": CuffDrive()}

    def hear(self, advice: str | None, cuff: str, target_mmhg: float | None) -> None:
        if (advice, cuff, target_mmhg) != (self._heard[-1][1] if self._heard else self._doing):
            self._heard.append((self._now_s + REACTION_S, (advice, cuff, target_mmhg)))

    def act(self) -> None:
        """Call before each of the world's ticks."""
        world, tick_s = self._world, self._world.timing.tick_s
        self._now_s += tick_s
        while self._heard and self._heard[0][0] <= self._now_s:
            self._doing = self._heard.popleft()[1]
        advice, cuff, target_mmhg = self._doing
        if advice in (None, "wait", "open-valve"):
            self._drives = dict.fromkeys(self._drives, CuffDrive())
            world.drive(None)
            return
        if advice == "pump":
            port = world.air.arm_port if cuff == "arm" else world.air.wrist_port
            self._stroke_s = (self._stroke_s + tick_s) % _STROKE_S
            if port.sensor_mmhg > (target_mmhg or math.inf) + _PAST_TARGET_MMHG:
                self._stroke_s = max(self._stroke_s, _SQUEEZE_S)
            self._drives[cuff] = CuffDrive(pump=self._stroke_s < _SQUEEZE_S, sealed=True)
            self._opening = _FIRST_OPENING * world.air.arm_size
        elif advice == "hold":
            self._drives[cuff] = _HELD
        else:
            self._opening = min(1.0, self._opening * math.exp(_TURN_PER_S.get(advice, 0.0) * tick_s))
            self._drives[cuff] = CuffDrive(bleed=self._opening, sealed=True)
        world.drive(Outputs(self._drives["arm"], self._drives["wrist"]))
