"""A patient who moves: bursts of muscle pressure on the cuffs."""

import math
import random

from bpmon_drivers.sim.timing import Timing

_BURST_S, _PAUSE_S = (1.0, 2.5), (4.0, 9.0)
_SIZE_MMHG, _TREMOR_HZ = (1.5, 4.0), (0.6, 4.0)
_TREMORS = 3


class Motion:
    def __init__(self, rng: random.Random, timing: Timing) -> None:
        self._rng, self._timing = rng, timing
        self._scans_mmhg: list[float] = []

    def advance(self) -> list[float]:
        if len(self._scans_mmhg) < self._timing.scans_per_tick:
            self._scans_mmhg = self._burst() + [0.0] * round(self._rng.uniform(*_PAUSE_S) / self._timing.scan_s)
        tick = self._scans_mmhg[: self._timing.scans_per_tick]
        del self._scans_mmhg[: self._timing.scans_per_tick]
        return tick

    def _burst(self) -> list[float]:
        uniform = self._rng.uniform
        scans = round(uniform(*_BURST_S) / self._timing.scan_s)
        tremors = [
            (uniform(*_SIZE_MMHG), math.tau * uniform(*_TREMOR_HZ) * self._timing.scan_s, uniform(0, math.tau))
            for _ in range(_TREMORS)
        ]
        return [
            math.sin(math.pi * scan / scans) ** 2
            * sum(size * (0.3 + math.sin(step * scan + phase)) for size, step, phase in tremors)
            for scan in range(scans)
        ]
