"""Two ports, their cuffs and the volume chamber. There is no relief valve."""

from typing import Literal, NamedTuple

from bpmon_drivers.air import AirSide
from bpmon_drivers.rig import Outputs
from bpmon_drivers.sim.port import Motor, Port, PortParts
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.vessel import EMPTY_MMHG, Vessel

SecondCuff = Literal["wrist", "forearm"]

_ATMOSPHERE_MMHG = 760.0
_ADULT_ARM_CM = 32.0
WRIST_SIZE, _FOREARM_SIZE = 0.25, 0.42
_RIGID_FORM_SIZE, _OFF_THE_LIMB_SIZE = 0.8, 2.0
_CHAMBER_RESTRICTOR = 6.0
_CHAMBER_PUMP_SHARE, _CHAMBER_STALL_MMHG = 0.83, 850.0  # a pump chosen for pressure gives less flow
_LARGE_LEAK = 1.1  # per unit of cuff size: about 15 mmHg/s at 120 mmHg
_FOLD_DRAIN_S = 15.0


class RigParts(NamedTuple):
    arm: PortParts
    wrist: PortParts


LABORATORY_PARTS = RigParts(
    arm=PortParts(stall_mmhg=480.0, needle_ml_s=2.6, dump=25.0, proportional=5.5),
    wrist=PortParts(stall_mmhg=450.0, needle_ml_s=1.1, dump=10.0, proportional=2.4),
)


class Pneumatics:
    def __init__(self, spec: SimSpec, air: AirSide, timing: Timing, parts: RigParts) -> None:
        self.tick_s = tick_s = timing.tick_s
        self._arm_cm, self._residual_mmhg, effects = spec.arm, spec.residual, spec.effects
        self._cuff_share = effects.cuff
        self.arm, self.second = (Vessel(tick_s, wrap=spec.wrap, sag=effects.sag, creep=effects.creep) for _ in range(2))
        self.arm_port = Port(parts.arm, air.arm, self.arm, spec, timing)
        self.wrist_port = Port(parts.wrist, air.wrist, self.second, spec, timing)
        self.chamber = Vessel(tick_s, rigid_ml_mmhg=(air.chamber_ml or 0.0) / _ATMOSPHERE_MMHG)
        self._chamber_motor = Motor(_CHAMBER_PUMP_SHARE * air.arm.pump_ml_s, _CHAMBER_STALL_MMHG, effects, timing)
        self._has_chamber = air.chamber_ml is not None
        self._fault: str | None = None
        self._wrist_only = False
        self._folded: Vessel | None = None  # holds air behind a fold, which the next inflation opens
        self.arm_size = 1.0  # of the limb; 1 is 32 cm round

    def fit(self, arm_cm: float, second_cuff: SecondCuff, rigid_form: bool, wrist_only: bool) -> None:
        self.arm_size = ((self._arm_cm or arm_cm) / _ADULT_ARM_CM) ** 1.2
        self.arm.size = self._cuff_share * self.arm_size * (_RIGID_FORM_SIZE if rigid_form else 1)
        self.second.size = self._cuff_share * (WRIST_SIZE if second_cuff == "wrist" else _FOREARM_SIZE * self.arm_size)
        if self._fault == "wrist-off":
            self.second.size *= _OFF_THE_LIMB_SIZE
        self._wrist_only = wrist_only
        if self._residual_mmhg:
            self._folded = self.second if wrist_only else self.arm
            for cuff in (self.arm, self.second):
                cuff.rest_at(self._residual_mmhg if cuff is self._folded else 0.0)
        self._join_ports()

    def strike(self, fault: str) -> None:
        self._fault = fault
        if fault == "leak":
            self.arm_port.leak_per_size = self.wrist_port.leak_per_size = _LARGE_LEAK
        elif fault == "wrist-off":
            self.second.size *= _OFF_THE_LIMB_SIZE
            self.second.rest_at(self.second.mmhg / _OFF_THE_LIMB_SIZE)
        self._join_ports()

    def _join_ports(self) -> None:
        swapped = self._fault == "hoses-swapped"
        self.arm_port.join(self.second if swapped else self.arm, None if self._wrist_only else self._fault)
        self.wrist_port.join(self.arm if swapped else self.second, self._fault if self._wrist_only else None)

    def is_empty(self) -> bool:
        ports = (self.arm_port, self.wrist_port)
        return not (self.arm.mmhg or self.second.mmhg or any(port.sensed.mmhg or port.motor.speed for port in ports))

    def advance(self, outputs: Outputs) -> None:
        arm, wrist, fill, release = outputs
        released_ml_s = 0.0
        if self._has_chamber:
            self.chamber.advance(*self._chamber_motor.advance(arm.pump and fill))
            if release:
                released_ml_s = self.chamber.share(self.arm_port.sensed, _CHAMBER_RESTRICTOR)
            arm = arm._replace(pump=False)
        if self._folded and self._folded.mmhg > EMPTY_MMHG and not (arm.pump or wrist.pump or release):
            self._folded.mmhg *= 1 - self.tick_s / _FOLD_DRAIN_S
            return
        self._folded = None
        self.arm_port.advance(arm, released_ml_s)
        self.wrist_port.advance(wrist)
