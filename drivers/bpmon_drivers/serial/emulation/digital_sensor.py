"""A digital pressure sensor's flaws."""

from bpmon_drivers.sim import SimSpec
from bpmon_drivers.sim.world import World

_NOISE_MMHG = 0.02  # a Honeywell MPR's, from real recordings
_OFFSET_RANGE_MMHG = 1.5


class DigitalSensor:
    def __init__(self, world: World, spec: SimSpec, port: str) -> None:
        self._world, self._port, self._gain = world, port, spec.gain
        drawn_mmhg = world.rng.uniform(-_OFFSET_RANGE_MMHG, _OFFSET_RANGE_MMHG)
        self._last_mmhg = self._offset_mmhg = spec.offset or drawn_mmhg

    def readings_mmhg(self, true_mmhg: list[float]) -> list[float]:
        """Infinite where the sensor is saturated."""
        fault = self._world.port_fault(self._port)
        if fault in ("sensor-stuck", "saturated"):
            return [self._last_mmhg if fault == "sensor-stuck" else float("inf")] * len(true_mmhg)
        noise = self._world.noise.draw(len(true_mmhg))
        readings = [self._offset_mmhg + self._gain * p + _NOISE_MMHG * n for p, n in zip(true_mmhg, noise, strict=True)]
        self._last_mmhg = readings[-1]
        return readings
