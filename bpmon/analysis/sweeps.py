"""From a recording to the arm cuff's sweep: the slow passage through the pressures that every method reads."""

from dataclasses import dataclass
from typing import overload

import numpy as np

from bpmon.analysis.beats import Beats, Rhythm, find_beats
from bpmon.analysis.signals import RATE_HZ, moving_mean, resampled, resampled_flags
from bpmon.analysis.stretches import find_stretches, resting_level
from bpmon.events import Notice
from bpmon.recording import Floats, Recording


@dataclass(frozen=True)
class Sweep:
    times_s: Floats  # at signals.RATE_HZ, on the recording's axis
    cuff_mmhg: Floats  # without pulses or zero offset
    pulse_mmhg: Floats  # the pulses alone
    deflating: bool
    zero_mmhg: float
    beats: Beats
    rhythm: Rhythm | None  # None when there is no pulse
    fault: Notice | None = None  # why the arm's pulse heights cannot be used

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1])

    @overload
    def pressure_at(self, time_s: float) -> float: ...
    @overload
    def pressure_at(self, time_s: Floats) -> Floats: ...
    def pressure_at(self, time_s: float | Floats) -> float | Floats:
        found = np.interp(time_s, self.times_s, self.cuff_mmhg)
        return found if isinstance(time_s, np.ndarray) else float(found)

    def time_at(self, pressure_mmhg: float) -> float:
        """When the cuff first reached this pressure."""
        passed = self.cuff_mmhg <= pressure_mmhg if self.deflating else self.cuff_mmhg >= pressure_mmhg
        return float(self.times_s[np.argmax(passed)]) if passed.any() else self.end_s


def arm_sweeps(recording: Recording) -> list[Sweep]:
    if "arm_mmhg" not in recording.channels:
        return []
    raw = recording.channels["arm_mmhg"]
    cuff = resampled(raw, recording.rate_hz)
    zero = resting_level(cuff)
    cuff = cuff - zero
    pulse = resampled(recording.channels["arm_pulse"], recording.rate_hz) if "arm_pulse" in recording.channels else cuff
    lost = resampled_flags(~np.isfinite(raw), recording.rate_hz)
    sweeps = []
    for start, stop, deflating in find_stretches(cuff):
        times = recording.start_s + np.arange(start, stop, dtype=np.float64) / RATE_HZ
        level = moving_mean(moving_mean(cuff[start:stop], 1.0), 1.0)
        part = pulse[start:stop]
        beats, rhythm = find_beats(part, level, lost[start:stop], times[0])
        wave = part - moving_mean(moving_mean(part, 1.0), 1.0)
        sweeps.append(Sweep(times, level, wave, deflating, zero, beats, rhythm))
    return sweeps


def arm_sweep(recording: Recording) -> Sweep | Notice:
    sweeps = arm_sweeps(recording)
    if not sweeps:
        return Notice("no-deflation", "The cuff never deflated slowly. Check the bleed valve and measure again.")
    return max(sweeps, key=lambda sweep: (sweep.deflating, np.ptp(sweep.cuff_mmhg)))
