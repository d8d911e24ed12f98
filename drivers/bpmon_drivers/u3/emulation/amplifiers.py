"""Transducers and amplifiers: pressures in, volts out."""

import math
import random

from bpmon_drivers.sim.noise import Noise
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.u3.stream import RATE_HZ
from bpmon_drivers.u3.wiring import AnalogInput, CuffWiring

_COUPLING_HZ = 0.3
_COUPLING_STEP = 1 - math.exp(-math.tau * _COUPLING_HZ / RATE_HZ)
_RAIL_V = 3.3
_OFFSET_RANGE_MMHG = 1.5
_TRANSDUCER_NOISE_MMHG = 0.015
_CONVERTER_NOISE_V = 0.0003  # half a step


class PlainSensor:
    def __init__(self, sensor: AnalogInput, noise_mmhg: float, noise: Noise) -> None:
        self._sensor, self._noise = sensor, noise
        self._noise_v = math.hypot(noise_mmhg / sensor.mmhg_per_v, _CONVERTER_NOISE_V)

    def volts(self, pressures_mmhg: list[float]) -> list[float]:
        zero_v, mmhg_per_v = self._sensor.zero_v, self._sensor.mmhg_per_v
        noise = self._noise.draw(len(pressures_mmhg))
        return [zero_v + p / mmhg_per_v + n * self._noise_v for p, n in zip(pressures_mmhg, noise, strict=True)]


class CuffSensor:
    """One transducer feeding a pressure channel and an AC-coupled pulse channel."""

    def __init__(self, wiring: CuffWiring, spec: SimSpec, rng: random.Random, noise: Noise) -> None:
        offset_mmhg = rng.uniform(-_OFFSET_RANGE_MMHG, _OFFSET_RANGE_MMHG)
        offset_mmhg = spec.offset or offset_mmhg
        self._pressure = (
            wiring.pressure.zero_v + offset_mmhg / wiring.pressure.mmhg_per_v,
            spec.gain / wiring.pressure.mmhg_per_v,
        )
        # The amplifier is as the config describes it, unless the simulator is told that it inverts.
        mmhg_per_v = abs(wiring.pulse.mmhg_per_v) if spec.pulse_gain < 0 else wiring.pulse.mmhg_per_v
        self._pulse = (wiring.pulse.zero_v, spec.gain * spec.pulse_gain / mmhg_per_v)
        self._noise = noise
        self._baseline_mmhg = self._last_mmhg = 0.0
        self.fault: str | None = None

    def settle(self, pressure_mmhg: float) -> None:
        """Where time that nobody sampled has left the coupling capacitor."""
        if self.fault != "sensor-stuck":
            self._baseline_mmhg = self._last_mmhg = pressure_mmhg

    def volts(self, pressures_mmhg: list[float]) -> tuple[list[float], list[float]]:
        noise_mmhg = _TRANSDUCER_NOISE_MMHG
        (zero_v, v_per_mmhg), (bias_v, pulse_v_per_mmhg) = self._pressure, self._pulse
        if self.fault == "sensor-stuck":
            pressures_mmhg, noise_mmhg = [self._last_mmhg] * len(pressures_mmhg), 0.0
        elif self.fault == "saturated":
            zero_v = _RAIL_V
        noise, baseline_mmhg = self._noise.draw(3 * len(pressures_mmhg)).pop, self._baseline_mmhg
        pressure_v, pulse_v = [], []
        for true_mmhg in pressures_mmhg:
            sensed_mmhg = true_mmhg + noise() * noise_mmhg
            baseline_mmhg += (sensed_mmhg - baseline_mmhg) * _COUPLING_STEP
            pressure_v.append(zero_v + sensed_mmhg * v_per_mmhg + noise() * _CONVERTER_NOISE_V)
            pulse_v.append(bias_v + (sensed_mmhg - baseline_mmhg) * pulse_v_per_mmhg + noise() * _CONVERTER_NOISE_V)
        self._baseline_mmhg, self._last_mmhg = baseline_mmhg, pressures_mmhg[-1]
        return pressure_v, pulse_v
