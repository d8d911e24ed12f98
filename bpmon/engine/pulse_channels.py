"""Makes the pulse channels that a rig lacks, as its amplifier would have: a first-order high-pass filter."""

import math
from dataclasses import replace

import numpy as np

from bpmon.model.bench_tests import CUFFS
from bpmon_drivers.rig import Block, RigInfo

CORNER_HZ = 0.3  # below the slowest pulse, and above a deflation's ramp


class PulseChannels:
    def __init__(self, rig: RigInfo) -> None:
        lacking = [cuff for cuff in CUFFS if f"{cuff}_mmhg" in rig.channels and f"{cuff}_pulse" not in rig.channels]
        self.info = replace(rig, channels=(*rig.channels, *(f"{cuff}_pulse" for cuff in lacking)))
        self._baselines_mmhg = {rig.channels.index(f"{cuff}_mmhg"): math.nan for cuff in lacking}  # by column
        self._step = 1 - math.exp(-math.tau * CORNER_HZ / rig.rate_hz)

    def added_to(self, block: Block) -> Block:
        if not self._baselines_mmhg:
            return block
        pulses = [self._pulse_mmhg(column, block.samples_mmhg[:, column].tolist()) for column in self._baselines_mmhg]
        return block._replace(samples_mmhg=np.column_stack([block.samples_mmhg, *pulses]))

    def _pulse_mmhg(self, column: int, pressures_mmhg: list[float]) -> list[float]:
        baseline_mmhg, pulse_mmhg = self._baselines_mmhg[column], []
        for mmhg in pressures_mmhg:
            if math.isnan(baseline_mmhg):
                baseline_mmhg = mmhg
            elif not math.isnan(mmhg):
                baseline_mmhg += (mmhg - baseline_mmhg) * self._step
            pulse_mmhg.append(mmhg - baseline_mmhg)
        self._baselines_mmhg[column] = baseline_mmhg
        return pulse_mmhg
