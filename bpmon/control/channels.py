"""The rig's channels as control sees them: zeroed, calibrated, and with a few seconds of history."""

import math
from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from bpmon.model.bench_tests import CUFFS
from bpmon.model.recording import Floats
from bpmon_drivers.rig import Block, RigInfo

HISTORY_S = 6.0
NOISE_OVER_S, NOISE_WINDOWS = 0.05, 12


class ChannelHistory:
    """One channel. A lost sample repeats the one before it. A running sum makes a mean cost the same at any rate."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._values: list[float] = []
        self._sums = [0.0]  # of the values before each index
        self.block: list[float] = []
        self.mmhg = 0.0  # mean of the latest block
        self.noise_mmhg = 0.0  # SD of its means over NOISE_OVER_S, when it was zeroed

    def extend(self, values: list[float]) -> None:
        if math.isnan(sum(values)):
            held = self._values[-1] if self._values else 0.0
            values = [held := held if math.isnan(value) else value for value in values]
        self._values += values
        self._sums[-1:] = accumulate(values, initial=self._sums[-1])
        if len(self._values) > 2 * (kept := round(HISTORY_S * self._rate_hz)):
            del self._values[:kept], self._sums[:kept]
        self.block = values
        self.mmhg = sum(values) / len(values)

    def recent(self, length_s: float, ago_s: float = 0.0) -> list[float]:
        """Samples, newest first. Where the history is too short, the oldest one stands in."""
        start, end = self._window(length_s, ago_s)
        return self._values[start:end][::-1]

    def mean(self, length_s: float, ago_s: float = 0.0) -> float:
        start, end = self._window(length_s, ago_s)
        return (self._sums[end] - self._sums[start]) / (end - start)

    def span(self, length_s: float) -> float:
        values = self.recent(length_s)
        return max(values) - min(values)

    def fall_mmhg_s(self, length_s: float) -> float:
        """Compares the means of the two halves, which averages the pulses out."""
        half_s = length_s / 2
        return (self.mean(half_s, ago_s=half_s) - self.mean(half_s)) / half_s

    def zero(self, offset_mmhg: float) -> None:
        """Takes the offset from the history, and notes how noisy the channel is at rest."""
        self._values = [value - offset_mmhg for value in self._values]
        self._sums = list(accumulate(self._values, initial=0.0))
        self.mmhg -= offset_mmhg
        means = [self.mean(NOISE_OVER_S, ago_s=part * NOISE_OVER_S) for part in range(NOISE_WINDOWS)]
        self.noise_mmhg = float(np.std(np.diff(means))) / math.sqrt(2)

    def _window(self, length_s: float, ago_s: float) -> tuple[int, int]:
        end = max(1, len(self._values) - round(ago_s * self._rate_hz))
        return max(0, end - max(1, round(length_s * self._rate_hz))), end


class Sensors:
    def __init__(self, rig: RigInfo, gains: Mapping[str, float]) -> None:
        self.rate_hz, self.by_hand = rig.rate_hz, not rig.pumps
        self._traces = {name: ChannelHistory(rig.rate_hz) for name in rig.channels}
        self.cuffs = tuple(cuff for cuff in CUFFS if f"{cuff}_mmhg" in rig.channels)
        self._absent = ChannelHistory(rig.rate_hz)
        self._absent.extend([0.0])
        self._gains: Floats = np.array([gains.get(name, 1.0) for name in rig.channels])
        self._zeros_mmhg = np.zeros(len(rig.channels))
        self.zeroed = False
        self.sample_count = 0
        self.block_s = 0.0
        self.lost_count = 0  # scans lost in the latest block
        self.saturated: frozenset[str] = frozenset()

    def __getitem__(self, channel: str) -> ChannelHistory:
        """A channel that the rig lacks reads 0, as an empty cuff does."""
        return self._traces.get(channel, self._absent)

    @property
    def now_s(self) -> float:
        return self.sample_count / self.rate_hz

    @property
    def highest_cuff_mmhg(self) -> float:
        return max(self["arm_mmhg"].mmhg, self["wrist_mmhg"].mmhg)

    def corrected(self, samples_mmhg: Floats) -> Floats:
        return samples_mmhg * self._gains - self._zeros_mmhg

    def update(self, block: Block) -> None:
        columns = self.corrected(block.samples_mmhg).T.tolist()
        for trace, values in zip(self._traces.values(), columns, strict=True):
            trace.extend(values)
        self.sample_count += len(columns[0])
        self.block_s = len(columns[0]) / self.rate_hz
        self.lost_count = sum(map(math.isnan, columns[0]))
        self.saturated = block.saturated

    def zero(self, offsets_mmhg: Mapping[str, float]) -> None:
        self._zeros_mmhg = np.array([offsets_mmhg.get(name, 0.0) for name in self._traces])
        for name, trace in self._traces.items():
            trace.zero(offsets_mmhg.get(name, 0.0))
        self.zeroed = True
