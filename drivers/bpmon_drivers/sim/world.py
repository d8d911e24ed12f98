"""The air, the cuffs and the patient: outputs in, the pressure at each sensor out. It knows no device."""

import random
from typing import NamedTuple

from bpmon_drivers.air import AirSide
from bpmon_drivers.rig import Outputs
from bpmon_drivers.sim.limb import Limb
from bpmon_drivers.sim.motion import Motion
from bpmon_drivers.sim.noise import Noise
from bpmon_drivers.sim.pneumatics import LABORATORY_PARTS, Pneumatics, RigParts, SecondCuff
from bpmon_drivers.sim.port import Port
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.vessel import Vessel

PRESSURISED_MMHG = 15.0
UNPOWERED = Outputs()

_DEFAULT_ARM_CM = 32.0
_PULSELESS_FINGER_MMHG = 20.0
_FULL_MOTION_MMHG = 40.0  # a slacker cuff feels less of a muscle
_SWELL_S = 1.0  # the arteries feel their own mean volume in the cuff's pressure, and not each pulse


class Scans(NamedTuple):
    """One tick's true pressure at each sensor. A device's emulator adds its own noise, offset and faults."""

    arm_mmhg: list[float]
    wrist_mmhg: list[float]
    chamber_mmhg: list[float]
    finger_mmhg: list[float]  # empty unless it was asked for


class World:
    def __init__(self, spec: SimSpec, air: AirSide, timing: Timing, parts: RigParts = LABORATORY_PARTS) -> None:
        self.timing, self.rng = timing, random.Random(spec.seed)
        self.noise = Noise(random.Random(self.rng.random()))
        self.limb = Limb(spec, self.rng, timing)
        self.air = Pneumatics(spec, air, timing, parts)
        self._step_mmhg = spec.effects.step
        self._arm_swell_mmhg = self._second_swell_mmhg = 0.0
        self._motion = Motion(random.Random(self.rng.random()), timing)
        self._still = [0.0] * timing.scans_per_tick
        self._fault: str | None = None
        self._driven: Outputs | None = None
        self.powered = False
        self.outputs = UNPOWERED  # what the pumps and valves are doing
        self.fit(_DEFAULT_ARM_CM, "wrist", rigid_form=False, wrist_only=False)

    def fit(self, arm_cm: float, second_cuff: SecondCuff, rigid_form: bool, wrist_only: bool) -> None:
        self.air.fit(arm_cm, second_cuff, rigid_form, wrist_only)
        self._on_forearm, self._rigid_form, self._wrist_only = second_cuff == "forearm", rigid_form, wrist_only
        self.drive(self._driven)
        self.limb.patient.start_run()
        self.peak_mmhg = self.pressurised_s = 0.0
        self._account(self.air.arm.mmhg, self.air.second.mmhg, 0.0)

    def strike(self, fault: str) -> None:
        self._fault = fault
        self.air.strike(fault)
        self.drive(self._driven)

    def port_fault(self, port: str) -> str | None:
        """The fault, if it lies on this port: "arm" or "wrist"."""
        return self._fault if (port == "wrist") == self._wrist_only else None

    def drive(self, outputs: Outputs | None) -> None:
        """None is the master enable off."""
        self._driven, self.powered = outputs, outputs is not None
        if outputs is None:
            outputs = UNPOWERED
        elif self.port_fault("arm") == "pump-stuck":
            outputs = outputs._replace(arm=outputs.arm._replace(pump=True))
        elif self.port_fault("wrist") == "pump-stuck":
            outputs = outputs._replace(wrist=outputs.wrist._replace(pump=True))
        self.outputs = outputs

    def is_at_rest(self) -> bool:
        return not self.powered and self.air.is_empty()

    def coast(self) -> tuple[float, float]:
        """A tick that nobody samples: only the air moves. Returns the pressure at the arm's and the wrist's sensor."""
        air = self.air
        air.advance(self.outputs)
        self._account(air.arm.mmhg, air.second.mmhg, self.timing.tick_s)
        return air.arm_port.sensor_mmhg, air.wrist_port.sensor_mmhg

    def sample(self, finger: bool = False) -> Scans:
        air = self.air
        arm_was_mmhg, wrist_was_mmhg = air.arm_port.sensor_mmhg, air.wrist_port.sensor_mmhg
        if not self.is_at_rest():
            air.advance(self.outputs)
        arm_pulse, second_pulse = self._pulses()
        self._account(air.arm.mmhg + arm_pulse[-1], air.second.mmhg + second_pulse[-1], self.timing.tick_s)
        pulses = {air.arm: arm_pulse, air.second: second_pulse}
        arm = self._sensed(air.arm_port, arm_was_mmhg, pulses.get(air.arm_port.sensed, self._still))
        second = self._sensed(air.wrist_port, wrist_was_mmhg, pulses.get(air.wrist_port.sensed, self._still))
        finger_mmhg: list[float] = []
        if finger:
            finger_mmhg = self.limb.finger_mmhg() if self._has_pulse() else [_PULSELESS_FINGER_MMHG] * len(arm)
        return Scans(arm, second, [air.chamber.mmhg] * len(arm), finger_mmhg)

    def _sensed(self, port: Port, was_mmhg: float, pulse_mmhg: list[float]) -> list[float]:
        rise_mmhg, step_mmhg = (port.sensor_mmhg - was_mmhg) / len(pulse_mmhg), self._step_mmhg
        scans = port.motor.with_ripple(
            [was_mmhg + rise_mmhg * scan + pulse for scan, pulse in enumerate(pulse_mmhg, 1)]
        )
        return [round(mmhg / step_mmhg) * step_mmhg for mmhg in scans] if step_mmhg else scans

    def _has_pulse(self) -> bool:
        return not self._rigid_form and self._fault != "no-pulse"

    def _pulses(self) -> tuple[list[float], list[float]]:
        """What the limb adds to the air's pressure in each cuff."""
        if not self._has_pulse():
            return self._still, self._still
        limb, air = self.limb, self.air
        on_limb = air.second.mmhg > 0 and self._fault != "wrist-off"
        arm_mmhg, second_mmhg = air.arm.mmhg + self._arm_swell_mmhg, air.second.mmhg + self._second_swell_mmhg
        limb.advance(arm_mmhg, second_mmhg if on_limb and self._on_forearm else 0.0)
        arm = second = self._still
        if air.arm.mmhg:
            arm = _pressed(limb.arm_ml(air.arm_size), air.arm)
        if on_limb:
            second_ml = limb.forearm_ml(air.arm_size) if self._on_forearm else limb.wrist_ml(second_mmhg)
            second = _pressed(second_ml, air.second)
        blend = self.timing.tick_s / _SWELL_S
        self._arm_swell_mmhg += (arm[-1] - self._arm_swell_mmhg) * blend
        self._second_swell_mmhg += (second[-1] - self._second_swell_mmhg) * blend
        if self._fault == "motion":
            motion = self._motion.advance()
            return _shaken(arm, motion, air.arm.mmhg), _shaken(second, motion, air.second.mmhg)
        return arm, second

    def _account(self, arm_mmhg: float, second_mmhg: float, elapsed_s: float) -> None:
        self.arm_mmhg, self.second_mmhg = arm_mmhg, second_mmhg
        self.peak_mmhg = max(self.peak_mmhg, arm_mmhg, second_mmhg)
        if arm_mmhg > PRESSURISED_MMHG:
            self.pressurised_s += elapsed_s


def _pressed(volumes_ml: list[float], cuff: Vessel) -> list[float]:
    compliance_ml_mmhg = cuff.compliance_ml_mmhg()
    return [ml / compliance_ml_mmhg for ml in volumes_ml]


def _shaken(pulse_mmhg: list[float], motion_mmhg: list[float], cuff_mmhg: float) -> list[float]:
    felt = min(1.0, cuff_mmhg / _FULL_MOTION_MMHG)
    return [pulse + felt * motion for pulse, motion in zip(pulse_mmhg, motion_mmhg, strict=True)]
