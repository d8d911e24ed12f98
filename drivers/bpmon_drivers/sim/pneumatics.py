"""Pumps, valves, hoses, cuffs and the volume chamber. There is no relief valve.

Air is counted in mL at atmospheric pressure. An orifice of size k passes k x sqrt(mmHg) mL/s.
"""

from dataclasses import dataclass
from math import exp, sqrt
from typing import Literal, NamedTuple

from bpmon_drivers.air import AirSide, PortAir
from bpmon_drivers.rig import CuffDrive, Outputs
from bpmon_drivers.sim.spec import SimSpec

SecondCuff = Literal["wrist", "forearm"]

_ATMOSPHERE_MMHG = 760.0
_LAMINAR_MMHG = 4.0  # below about this, flow is linear in pressure
_EMPTY_MMHG = 0.01

# An adult cuff on a 32 cm arm, in mL/mmHg: taut, plus tissue that yields, plus the wrap's slack.
_ADULT_ARM_CM = 32.0
_TAUT, _TISSUE, _SLACK = 0.8, 4.0, 12.0
_TISSUE_MMHG, _SLACK_MMHG = 30.0, 7.0
_WRIST_SIZE, _FOREARM_SIZE = 0.25, 0.42
_RIGID_FORM_SIZE, _OFF_THE_LIMB_SIZE = 0.8, 2.0
_HOSE_ML_MMHG = 0.02

_DEAD_BAND = 0.2  # share of the drive at which a proportional valve starts to open
_CHAMBER_RESTRICTOR = 6.0
_OPEN_HOSE, _OPEN_CUFF = 150.0, 10.0
_KINK_SEEPAGE = 0.05
_LARGE_LEAK = 1.3  # per unit of cuff size: about 15 mmHg/s at 120 mmHg
_FOLD_DRAIN_S = 15.0


class Pump(NamedTuple):
    free_ml_s: float
    stall_mmhg: float


class PortParts(NamedTuple):
    pump: Pump
    proportional: float  # orifice when fully open
    fixed: float
    dump: float


_ARM_PARTS = PortParts(Pump(135.0, 480.0), proportional=5.5, fixed=0.203, dump=25.0)
_WRIST_PARTS = PortParts(Pump(25.0, 450.0), proportional=2.4, fixed=0.085, dump=10.0)
_CHAMBER_PUMP = Pump(110.0, 850.0)


@dataclass(slots=True, eq=False)
class Vessel:
    """A cuff, or with `size` 0 a rigid volume."""

    tick_s: float
    size: float = 0.0
    wrap: float = 0.0
    rigid_ml_mmhg: float = 0.0
    mmhg: float = 0.0

    def compliance_ml_mmhg(self) -> float:
        yielding = _TISSUE * exp(-self.mmhg / _TISSUE_MMHG) + _SLACK * self.wrap * exp(-self.mmhg / _SLACK_MMHG)
        return self.rigid_ml_mmhg + self.size * (_TAUT * (0.95 + 0.25 * self.wrap) + yielding)

    def advance(self, pump: Pump | None, orifice: float) -> None:
        """Implicit in the outflow, which keeps even a bare hose stable."""
        if not pump and self.mmhg < _EMPTY_MMHG:
            self.mmhg = 0.0
            return
        inflow_ml_s, conductance = 0.0, _conductance(orifice, self.mmhg)
        if pump and self.mmhg < pump.stall_mmhg:
            inflow_ml_s = pump.free_ml_s
            conductance += pump.free_ml_s / pump.stall_mmhg
        self.mmhg += (inflow_ml_s - conductance * self.mmhg) / (self.compliance_ml_mmhg() / self.tick_s + conductance)

    def share(self, other: "Vessel", orifice: float) -> None:
        difference_mmhg = self.mmhg - other.mmhg
        own, others = 1 / self.compliance_ml_mmhg(), 1 / other.compliance_ml_mmhg()
        moved_ml = difference_mmhg / (1 / (_conductance(orifice, abs(difference_mmhg)) * self.tick_s) + own + others)
        self.mmhg -= moved_ml * own
        other.mmhg += moved_ml * others


def _conductance(orifice: float, mmhg: float) -> float:
    return orifice / sqrt(mmhg + _LAMINAR_MMHG)


class Port:
    """A pump, bleed valve and sensor on one hose to a cuff, and a dump valve on another."""

    def __init__(self, parts: PortParts, air: PortAir, cuff: Vessel, spec: SimSpec) -> None:
        self.parts, self._proportional = parts, air.proportional
        self._dump = parts.dump * spec.dump
        self.leak_per_size = spec.leak / 60 * _TAUT / (250 * _conductance(1.0, 250))
        self.cuff = self.sensed = cuff  # `sensed` is the bare hose once that no longer joins the cuff
        self._fault: str | None = None

    def join(self, cuff: Vessel, fault: str | None) -> None:
        if (cuff, fault) == (self.cuff, self._fault):
            return
        self.cuff = self.sensed = cuff
        self._fault = fault
        if fault in ("kinked-hose", "hose-off"):
            self.sensed = Vessel(
                cuff.tick_s, rigid_ml_mmhg=_HOSE_ML_MMHG, mmhg=cuff.mmhg if fault == "kinked-hose" else 0.0
            )

    def advance(self, drive: CuffDrive, pump: Pump | None) -> None:
        cuff, hose = self.cuff, self.sensed
        escape = self.leak_per_size * cuff.size + (0.0 if drive.sealed else self._dump)
        if hose is cuff:
            cuff.advance(pump, self._bleed(drive.bleed) + escape)
        elif self._fault == "hose-off":
            hose.advance(pump, _OPEN_HOSE)
            cuff.advance(None, escape + _OPEN_CUFF)
        else:
            hose.advance(pump, self._bleed(drive.bleed))
            hose.share(cuff, _KINK_SEEPAGE)
            cuff.advance(None, escape)

    def _bleed(self, drive: float) -> float:
        if not drive or self._fault == "bleed-stuck":
            return 0.0
        if not self._proportional:
            return self.parts.fixed
        return self.parts.proportional * (max(0.0, drive - _DEAD_BAND) / (1 - _DEAD_BAND)) ** 2


class Pneumatics:
    def __init__(self, spec: SimSpec, air: AirSide, tick_s: float) -> None:
        self.tick_s = tick_s
        self._arm_cm, self._residual_mmhg = spec.arm, spec.residual
        self.arm, self.second = Vessel(tick_s, wrap=spec.wrap), Vessel(tick_s, wrap=spec.wrap)
        self.arm_port = Port(_ARM_PARTS, air.arm, self.arm, spec)
        self.wrist_port = Port(_WRIST_PARTS, air.wrist, self.second, spec)
        self.chamber = Vessel(tick_s, rigid_ml_mmhg=(air.chamber_ml or 0.0) / _ATMOSPHERE_MMHG)
        self._has_chamber = air.chamber_ml is not None
        self._fault: str | None = None
        self._wrist_only = False
        self._folded: Vessel | None = None  # holds air behind a fold, which the next inflation opens

    def fit(self, arm_cm: float, second_cuff: SecondCuff, rigid_form: bool, wrist_only: bool) -> None:
        size = ((self._arm_cm or arm_cm) / _ADULT_ARM_CM) ** 1.2
        self.arm.size = size * (_RIGID_FORM_SIZE if rigid_form else 1)
        self.second.size = _WRIST_SIZE if second_cuff == "wrist" else _FOREARM_SIZE * size
        if self._fault == "wrist-off":
            self.second.size *= _OFF_THE_LIMB_SIZE
        self._wrist_only = wrist_only
        if self._residual_mmhg:
            self.arm.mmhg = self.second.mmhg = 0.0
            self._folded = self.second if wrist_only else self.arm
            self._folded.mmhg = self._residual_mmhg
        self._join_ports()

    def strike(self, fault: str) -> None:
        self._fault = fault
        if fault == "leak":
            self.arm_port.leak_per_size = self.wrist_port.leak_per_size = _LARGE_LEAK
        elif fault == "wrist-off":
            self.second.size *= _OFF_THE_LIMB_SIZE
            self.second.mmhg /= _OFF_THE_LIMB_SIZE
        self._join_ports()

    def _join_ports(self) -> None:
        swapped = self._fault == "hoses-swapped"
        self.arm_port.join(self.second if swapped else self.arm, None if self._wrist_only else self._fault)
        self.wrist_port.join(self.arm if swapped else self.second, self._fault if self._wrist_only else None)

    def is_empty(self) -> bool:
        return not (self.arm.mmhg or self.second.mmhg or self.arm_port.sensed.mmhg or self.wrist_port.sensed.mmhg)

    def advance(self, outputs: Outputs) -> None:
        arm, wrist, fill, release = outputs
        arm_pump = _ARM_PARTS.pump if arm.pump else None
        if self._has_chamber:
            self.chamber.advance(_CHAMBER_PUMP if arm.pump and fill else None, 0.0)
            if release:
                self.chamber.share(self.arm_port.sensed, _CHAMBER_RESTRICTOR)
            arm_pump = None
        if self._folded and self._folded.mmhg > _EMPTY_MMHG and not (arm_pump or wrist.pump or release):
            self._folded.mmhg *= 1 - self.tick_s / _FOLD_DRAIN_S
            return
        self._folded = None
        self.arm_port.advance(arm, arm_pump)
        self.wrist_port.advance(wrist, _WRIST_PARTS.pump if wrist.pump else None)
