"""Everything beyond the U3's terminals: line levels in, sensor voltages out."""

import random

from bpmon_drivers.rig import CuffDrive, Outputs
from bpmon_drivers.sim.limb import STILL, Limb
from bpmon_drivers.sim.motion import Motion
from bpmon_drivers.sim.pneumatics import Pneumatics, SecondCuff
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import SCANS_PER_TICK, TICK_S
from bpmon_drivers.u3.emulation.amplifiers import CuffSensor, Noise, PlainSensor
from bpmon_drivers.u3.wiring import LINES, CuffWiring, Wiring

PRESSURISED_MMHG = 15.0
UNPOWERED = Outputs()

_DEFAULT_ARM_CM = 32.0
_CHAMBER_NOISE_MMHG, _FINGER_NOISE_MMHG = 0.1, 0.15
_PULSELESS_FINGER_MMHG = 20.0
_FULL_MOTION_MMHG = 40.0  # a slacker cuff feels less of a muscle
_SCAN_SHARES = [(scan + 1) / SCANS_PER_TICK for scan in range(SCANS_PER_TICK)]


class World:
    def __init__(self, spec: SimSpec, wiring: Wiring) -> None:
        rng = random.Random(spec.seed)
        noise = Noise(random.Random(rng.random()))
        self._wiring = wiring
        self._bit = {name: 1 << line for name, line in LINES.items()}
        self._inputs = [LINES[sensor.input] for sensor in wiring.sensors().values()]
        self.limb = Limb(spec, rng)
        self.air = Pneumatics(spec, wiring)
        self._motion = Motion(random.Random(rng.random()))
        self._arm_sensor = CuffSensor(wiring.arm, spec, rng, noise)
        self._wrist_sensor = CuffSensor(wiring.wrist, spec, rng, noise)
        self._chamber_sensor = PlainSensor(wiring.chamber.pressure, _CHAMBER_NOISE_MMHG, noise)
        self._finger_sensor = PlainSensor(wiring.finger.pressure, _FINGER_NOISE_MMHG, noise)
        self._fault: str | None = None
        self._terminals = (0, [0.0, 0.0])
        self.powered = False
        self.outputs = UNPOWERED  # what the pumps and valves are doing
        self.fit(_DEFAULT_ARM_CM, "wrist", rigid_form=False, wrist_only=False)

    def fit(self, arm_cm: float, second_cuff: SecondCuff, rigid_form: bool, wrist_only: bool) -> None:
        self.air.fit(arm_cm, second_cuff, rigid_form, wrist_only)
        self._on_forearm, self._rigid_form, self._wrist_only = second_cuff == "forearm", rigid_form, wrist_only
        self._place_fault()
        self.limb.patient.start_run()
        self.peak_mmhg = self.pressurised_s = 0.0
        self._account(self.air.arm.mmhg, self.air.second.mmhg, 0.0)

    def strike(self, fault: str) -> None:
        self._fault = fault
        self.air.strike(fault)
        self._place_fault()

    def _place_fault(self) -> None:
        self._arm_sensor.fault = None if self._wrist_only else self._fault
        self._wrist_sensor.fault = self._fault if self._wrist_only else None
        self.drive(*self._terminals)

    def drive(self, high_lines: int, dac_v: list[float]) -> None:
        wiring, bit = self._wiring, self._bit
        self._terminals = (high_lines, dac_v)
        self.powered = bool(high_lines & bit[wiring.master_enable])
        if not self.powered:
            self.outputs = UNPOWERED
            return
        if self._fault == "pump-stuck":
            high_lines |= bit[wiring.wrist.pump if self._wrist_only else wiring.arm.pump]
        chamber = wiring.chamber
        self.outputs = Outputs(
            self._cuff_drive(wiring.arm, high_lines, dac_v),
            self._cuff_drive(wiring.wrist, high_lines, dac_v),
            chamber.fitted and bool(high_lines & bit[chamber.fill]),
            chamber.fitted and bool(high_lines & bit[chamber.release]),
        )

    def _cuff_drive(self, cuff: CuffWiring, high_lines: int, dac_v: list[float]) -> CuffDrive:
        bit, bleed = self._bit, 0.0
        if high_lines & bit[cuff.bleed]:
            fixed = cuff.bleed_valve == "fixed"
            bleed = 1.0 if fixed else min(1.0, dac_v[cuff.bleed_dac == "DAC1"] / cuff.bleed_full_v)
        return CuffDrive(bool(high_lines & bit[cuff.pump]), bleed, bool(high_lines & bit[cuff.dump]))

    def is_at_rest(self) -> bool:
        return not self.powered and self.air.is_empty()

    def coast(self) -> None:
        """A tick that nobody samples: only the air moves."""
        air = self.air
        air.advance(self.outputs)
        self._account(air.arm.mmhg, air.second.mmhg, TICK_S)
        self._arm_sensor.settle(air.arm_port.sensed.mmhg)
        self._wrist_sensor.settle(air.wrist_port.sensed.mmhg)

    def sample(self) -> dict[int, list[float]]:
        """A tick, and each analog input's voltage at its scans."""
        air, outputs, wiring = self.air, self.outputs, self._wiring
        arm_port, wrist_port = air.arm_port.sensed, air.wrist_port.sensed
        arm_was_mmhg, wrist_was_mmhg = arm_port.mmhg, wrist_port.mmhg
        air.advance(outputs)
        arm_pulse, second_pulse = self._pulses()
        self._account(air.arm.mmhg + arm_pulse[-1], air.second.mmhg + second_pulse[-1], TICK_S)
        pulses = {air.arm: arm_pulse, air.second: second_pulse}
        arm = _ramp(arm_was_mmhg, arm_port.mmhg, pulses.get(arm_port, STILL))
        second = _ramp(wrist_was_mmhg, wrist_port.mmhg, pulses.get(wrist_port, STILL))
        arm_pumping = outputs.arm.pump and not wiring.chamber.fitted
        volts = [*self._arm_sensor.volts(arm, arm_pumping), *self._wrist_sensor.volts(second, outputs.wrist.pump)]
        if wiring.chamber.fitted:
            volts.append(self._chamber_sensor.volts([air.chamber.mmhg] * SCANS_PER_TICK))
        if wiring.finger.fitted:
            finger = self.limb.finger_mmhg() if self._has_pulse() else [_PULSELESS_FINGER_MMHG] * SCANS_PER_TICK
            volts.append(self._finger_sensor.volts(finger))
        return dict(zip(self._inputs, volts, strict=True))

    def _has_pulse(self) -> bool:
        return not self._rigid_form and self._fault != "no-pulse"

    def _pulses(self) -> tuple[list[float], list[float]]:
        """What the limb adds to the air's pressure in each cuff."""
        if not self._has_pulse():
            return STILL, STILL
        limb, arm_cuff, second_mmhg = self.limb, self.air.arm, self.air.second.mmhg
        limb.advance(arm_cuff.mmhg)
        on_limb = second_mmhg > 0 and self._fault != "wrist-off"
        forearm_mmhg = second_mmhg if on_limb and self._on_forearm else 0.0
        arm = second = STILL
        if arm_cuff.mmhg:
            arm = limb.arm_pulse_mmhg(arm_cuff.size, arm_cuff.compliance_ml_mmhg(), forearm_mmhg)
        if on_limb:
            second = limb.forearm_pulse_mmhg(second_mmhg) if self._on_forearm else limb.wrist_pulse_mmhg(second_mmhg)
        if self._fault == "motion":
            motion = self._motion.advance()
            return _shaken(arm, motion, arm_cuff.mmhg), _shaken(second, motion, second_mmhg)
        return arm, second

    def _account(self, arm_mmhg: float, second_mmhg: float, elapsed_s: float) -> None:
        self.arm_mmhg, self.second_mmhg = arm_mmhg, second_mmhg
        self.peak_mmhg = max(self.peak_mmhg, arm_mmhg, second_mmhg)
        if arm_mmhg > PRESSURISED_MMHG:
            self.pressurised_s += elapsed_s


def _ramp(start_mmhg: float, end_mmhg: float, pulse_mmhg: list[float]) -> list[float]:
    rise_mmhg = end_mmhg - start_mmhg
    return [start_mmhg + rise_mmhg * share + pulse_mmhg[scan] for scan, share in enumerate(_SCAN_SHARES)]


def _shaken(pulse_mmhg: list[float], motion_mmhg: list[float], cuff_mmhg: float) -> list[float]:
    felt = min(1.0, cuff_mmhg / _FULL_MOTION_MMHG)
    return [pulse + felt * motion for pulse, motion in zip(pulse_mmhg, motion_mmhg, strict=True)]
