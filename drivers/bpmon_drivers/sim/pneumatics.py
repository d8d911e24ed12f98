"""Pumps, valves, hoses, cuffs and the volume chamber. There is no relief valve.

Air is counted in mL at atmospheric pressure. An orifice of size k passes k x sqrt(mmHg) mL/s.
"""

from dataclasses import dataclass
from math import exp, sqrt
from typing import Literal, NamedTuple

from bpmon_drivers.rig import CuffDrive, Outputs
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import TICK_S
from bpmon_drivers.wiring import Wiring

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


@dataclass(slots=True)
class Vessel:
    """A cuff, or with `size` 0 a rigid volume."""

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
        self.mmhg += (inflow_ml_s - conductance * self.mmhg) / (self.compliance_ml_mmhg() / TICK_S + conductance)

    def share(self, other: "Vessel", orifice: float) -> None:
        difference_mmhg = self.mmhg - other.mmhg
        own, others = 1 / self.compliance_ml_mmhg(), 1 / other.compliance_ml_mmhg()
        moved_ml = difference_mmhg / (1 / (_conductance(orifice, abs(difference_mmhg)) * TICK_S) + own + others)
        self.mmhg -= moved_ml * own
        other.mmhg += moved_ml * others


def _conductance(orifice: float, mmhg: float) -> float:
    return orifice / sqrt(mmhg + _LAMINAR_MMHG)


class Pneumatics:
    def __init__(self, spec: SimSpec, wiring: Wiring) -> None:
        self._wrap, self._arm_cm, self._residual_mmhg, self._dump_share = spec.wrap, spec.arm, spec.residual, spec.dump
        self._leak_per_size = spec.leak / 60 * _TAUT / (250 * _conductance(1.0, 250))
        self._arm_proportional = wiring.arm.bleed_valve == "proportional"
        self._wrist_proportional = wiring.wrist.bleed_valve == "proportional"
        self.arm, self.second = Vessel(), Vessel()
        self.chamber = Vessel(rigid_ml_mmhg=wiring.chamber.volume_ml / _ATMOSPHERE_MMHG)
        self._has_chamber = wiring.chamber.fitted
        self._hose = Vessel(rigid_ml_mmhg=_HOSE_ML_MMHG)
        # What each port's pump, bleed valve and sensor are joined to.
        self.arm_port, self.wrist_port = self.arm, self.second
        self._fault: str | None = None
        self._folded = False

    def fit(self, arm_cm: float, second_cuff: SecondCuff, rigid_form: bool) -> None:
        size = ((self._arm_cm or arm_cm) / _ADULT_ARM_CM) ** 1.2
        self.arm.size = size * (_RIGID_FORM_SIZE if rigid_form else 1)
        self.second.size = _WRIST_SIZE if second_cuff == "wrist" else _FOREARM_SIZE * size
        if self._fault == "wrist-off":
            self.second.size *= _OFF_THE_LIMB_SIZE
        self.arm.wrap = self.second.wrap = self._wrap
        if self._residual_mmhg:
            self.arm.mmhg, self._folded = self._residual_mmhg, True

    def strike(self, fault: str) -> None:
        self._fault = fault
        if fault == "hoses-swapped":
            self.arm_port, self.wrist_port = self.second, self.arm
        elif fault in ("kinked-hose", "hose-off"):
            self.arm_port = self._hose
            self._hose.mmhg = self.arm.mmhg if fault == "kinked-hose" else 0.0
        elif fault == "leak":
            self._leak_per_size = _LARGE_LEAK
        elif fault == "wrist-off":
            self.second.size *= _OFF_THE_LIMB_SIZE
            self.second.mmhg /= _OFF_THE_LIMB_SIZE

    def is_empty(self) -> bool:
        return not (self.arm.mmhg or self.second.mmhg or self._hose.mmhg)

    def advance(self, outputs: Outputs) -> None:
        arm, wrist, fill, release = outputs
        pump = _ARM_PARTS.pump if arm.pump else None
        if self._has_chamber:
            self.chamber.advance(_CHAMBER_PUMP if arm.pump and fill else None, 0.0)
            if release:
                self.chamber.share(self.arm_port, _CHAMBER_RESTRICTOR)
            pump = None
        bleed = 0.0 if self._fault == "bleed-stuck" else _bleed(arm.bleed, _ARM_PARTS, self._arm_proportional)
        if self._folded and not (pump or release):
            self.arm.mmhg *= 1 - TICK_S / _FOLD_DRAIN_S  # air behind a fold, which the next inflation opens
            self._folded = self.arm.mmhg > _EMPTY_MMHG
        elif self.arm_port is self._hose:
            self._folded = False
            self._advance_parted_arm(arm, pump, bleed)
        else:
            self._folded = False
            self.arm_port.advance(pump, bleed + self._escape(self.arm_port, arm, _ARM_PARTS))
        bleed = _bleed(wrist.bleed, _WRIST_PARTS, self._wrist_proportional)
        escape = self._escape(self.wrist_port, wrist, _WRIST_PARTS)
        self.wrist_port.advance(_WRIST_PARTS.pump if wrist.pump else None, bleed + escape)

    def _advance_parted_arm(self, drive: CuffDrive, pump: Pump | None, bleed: float) -> None:
        """The hose no longer joins the cuff. The dump valve has a hose of its own, and still does."""
        escape = self._escape(self.arm, drive, _ARM_PARTS)
        if self._fault == "hose-off":
            self._hose.advance(pump, _OPEN_HOSE)
            self.arm.advance(None, escape + _OPEN_CUFF)
        else:
            self._hose.advance(pump, bleed)
            self._hose.share(self.arm, _KINK_SEEPAGE)
            self.arm.advance(None, escape)

    def _escape(self, cuff: Vessel, drive: CuffDrive, parts: PortParts) -> float:
        return self._leak_per_size * cuff.size + (0.0 if drive.sealed else parts.dump * self._dump_share)


def _bleed(drive: float, parts: PortParts, proportional: bool) -> float:
    if not proportional:
        return parts.fixed if drive else 0.0
    return parts.proportional * ((drive - _DEAD_BAND) / (1 - _DEAD_BAND)) ** 2 if drive > _DEAD_BAND else 0.0
