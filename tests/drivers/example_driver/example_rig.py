"""A driver in a package of its own, which uses only `bpmon_drivers.rig`: one cuff on a made-up arm at 130/85."""

import math

import numpy as np

from bpmon_drivers.rig import Block, Outputs, RigError, RigInfo

SBP_MMHG, DBP_MMHG, PULSE_HZ = 130.0, 85.0, 1.2
PUMP_ML_S, BLEED, DUMP = 130.0, 3.0, 15.0  # a valve of size k passes k x sqrt(mmHg) mL/s
WATCHDOG_S = 1.0


def open_rig(table):
    return ExampleRig(**table)


class ExampleRig:
    def __init__(self, rate_hz=100.0, block_s=0.05):
        self.info = RigInfo("Example", 7, rate_hz, ("arm_mmhg",), simulated=True, realtime=False)
        self.cuff_mmhg = self.time_s = self._fed_s = 0.0
        self.outputs = None  # while the master enable is off
        self._scans = max(1, round(block_s * rate_hz))
        self._noise = np.random.default_rng(1)

    def read(self, timeout_s):
        if self.time_s - self._fed_s > WATCHDOG_S:
            self.vent()
        return Block(np.array([[self._scan()] for _ in range(self._scans)]))

    def enable(self):
        self.outputs, self._fed_s = Outputs(), self.time_s

    def write(self, outputs):
        if self.outputs is None:
            raise RigError("watchdog", "The master enable is off.", "Start again.")
        self.outputs, self._fed_s = outputs, self.time_s

    def vent(self):
        self.outputs = None

    close = vent

    def _scan(self):
        arm, step_s = (self.outputs or Outputs()).arm, 1 / self.info.rate_hz
        valves = BLEED * arm.bleed**2 + DUMP * (not arm.sealed)
        ml_per_mmhg = 1.0 + 6.0 * math.exp(-self.cuff_mmhg / 25)
        flow_ml_s = PUMP_ML_S * arm.pump * (1 - self.cuff_mmhg / 500) - valves * math.sqrt(self.cuff_mmhg)
        self.cuff_mmhg = max(0.0, self.cuff_mmhg + flow_ml_s * step_s / ml_per_mmhg)
        self.time_s += step_s
        return (
            self.cuff_mmhg
            + self._swell_ml() * min(1.0, self.cuff_mmhg / 30) / ml_per_mmhg
            + self._noise.normal(0, 0.02)
        )

    def _swell_ml(self):
        """The artery's volume, which is exponential in the pressure across its wall on either side of zero."""
        beat = self.time_s * PULSE_HZ % 1
        wave = math.sin(math.pi * beat / 0.3) ** 2 if beat < 0.15 else ((1 - beat) / 0.85) ** 1.6
        across_mmhg = DBP_MMHG + (SBP_MMHG - DBP_MMHG) * wave - self.cuff_mmhg
        return math.exp(across_mmhg / 11) if across_mmhg < 0 else 1 + 2.5 * (1 - math.exp(-across_mmhg / 28))
