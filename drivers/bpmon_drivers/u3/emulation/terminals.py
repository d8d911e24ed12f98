"""The rig's circuits as the U3's terminals meet them: line levels in, sensor voltages out."""

from bpmon_drivers.rig import CuffDrive, Outputs
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.world import World
from bpmon_drivers.u3.emulation.amplifiers import CuffSensor, PlainSensor
from bpmon_drivers.u3.wiring import LINES, CuffWiring, Wiring

_CHAMBER_NOISE_MMHG, _FINGER_NOISE_MMHG = 0.1, 0.15
_BITS = {name: 1 << line for name, line in LINES.items()}


class Terminals:
    def __init__(self, world: World, spec: SimSpec, wiring: Wiring) -> None:
        self._world, self._wiring = world, wiring
        self._inputs = [LINES[sensor.input] for sensor in wiring.sensors().values()]
        self._arm = CuffSensor(wiring.arm, spec, world.rng, world.noise)
        self._wrist = CuffSensor(wiring.wrist, spec, world.rng, world.noise)
        self._chamber = PlainSensor(wiring.chamber.pressure, _CHAMBER_NOISE_MMHG, world.noise)
        self._finger = PlainSensor(wiring.finger.pressure, _FINGER_NOISE_MMHG, world.noise)

    def drive(self, high_lines: int, dac_v: list[float]) -> None:
        wiring, chamber = self._wiring, self._wiring.chamber
        if not high_lines & _BITS[wiring.master_enable]:
            self._world.drive(None)
            return
        self._world.drive(
            Outputs(
                _cuff_drive(wiring.arm, high_lines, dac_v),
                _cuff_drive(wiring.wrist, high_lines, dac_v),
                chamber.fitted and bool(high_lines & _BITS[chamber.fill]),
                chamber.fitted and bool(high_lines & _BITS[chamber.release]),
            )
        )

    def coast(self) -> None:
        """A tick that nobody samples."""
        arm_mmhg, wrist_mmhg = self._world.coast()
        self._note_faults()
        self._arm.settle(arm_mmhg)
        self._wrist.settle(wrist_mmhg)

    def sample(self) -> dict[int, list[float]]:
        """A tick, and each analog input's voltage at its scans."""
        wiring = self._wiring
        scans = self._world.sample(finger=wiring.finger.fitted)
        self._note_faults()
        volts = [*self._arm.volts(scans.arm_mmhg), *self._wrist.volts(scans.wrist_mmhg)]
        if wiring.chamber.fitted:
            volts.append(self._chamber.volts(scans.chamber_mmhg))
        if wiring.finger.fitted:
            volts.append(self._finger.volts(scans.finger_mmhg))
        return dict(zip(self._inputs, volts, strict=True))

    def _note_faults(self) -> None:
        self._arm.fault, self._wrist.fault = self._world.port_fault("arm"), self._world.port_fault("wrist")


def _cuff_drive(cuff: CuffWiring, high_lines: int, dac_v: list[float]) -> CuffDrive:
    bleed = 0.0
    if high_lines & _BITS[cuff.bleed]:
        fixed = cuff.bleed_valve == "fixed"
        bleed = 1.0 if fixed else min(1.0, dac_v[cuff.bleed_dac == "DAC1"] / cuff.bleed_full_v)
    return CuffDrive(bool(high_lines & _BITS[cuff.pump]), bleed, bool(high_lines & _BITS[cuff.dump]))
