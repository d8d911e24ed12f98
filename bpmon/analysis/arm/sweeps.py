"""From a recording to the arm cuff's sweep: the slow passage through the pressures that every method reads."""

from dataclasses import dataclass
from functools import cached_property
from typing import overload

import numpy as np

from bpmon.analysis import refusals
from bpmon.analysis.arm.beats import Beats, Trace, measure_beats
from bpmon.analysis.arm.envelope import Envelope, Points
from bpmon.analysis.arm.rhythm import Rhythm, find_rhythm, stops_abruptly
from bpmon.analysis.arm.stepped_bleed import find_steps, staircase
from bpmon.analysis.arm.stretches import Stretch, find_stretches, resting_level
from bpmon.analysis.arm.upstrokes import find_upstrokes, rise_rate
from bpmon.analysis.dsp.clipping import clipped
from bpmon.analysis.dsp.filters import RATE_HZ, Flags, resampled, resampled_flags, runs, samples, within, without_pulses
from bpmon.model.events import Notice, Phase, PhaseBegan
from bpmon.model.recording import Floats, Recording

FLAT_CUFF_MMHG = 1e-6
FLAT_PULSE_MMHG = 0.02
LARGEST_CREDIBLE_MMHG = 1e4
AMPLIFIER_RECOVERY_S = 3.0
CLIPPED_BEATS = 4
FINE_SMOOTHING_MMHG = 2.5


@dataclass(frozen=True)
class Sweep:
    times_s: Floats  # at signals.RATE_HZ, on the recording's axis
    cuff_mmhg: Floats  # without pulses or zero offset
    pulse_mmhg: Floats  # the pulses alone
    deflating: bool
    zero_mmhg: float
    beats: Beats
    rhythm: Rhythm | None  # None when there is no pulse
    fault: Notice | None  # why the arm's pulse heights cannot be used
    range_clipped: bool  # the cuff went beyond what its pressure channel can show

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def moved(self) -> bool:
        """The arm moved after the amplifier had recovered from the inflation."""
        return bool(np.any(self.beats.shaken & (self.beats.peak_s > self.start_s + AMPLIFIER_RECOVERY_S)))

    @cached_property
    def points(self) -> Points:
        return Points.of(self.beats)

    @cached_property
    def envelope(self) -> Envelope | None:
        """Lightly smoothed. None when there is no pulse."""
        return self.points.smoothed(FINE_SMOOTHING_MMHG) if self.rhythm and len(self.points.cuff_mmhg) > 2 else None

    @cached_property
    def crest_mmhg(self) -> tuple[float, float]:
        """Cuff pressure and height of the peak. There must be an envelope."""
        assert self.envelope
        return self.points.crest(self.envelope)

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


@dataclass(frozen=True)
class _Channel:
    values: Floats
    lost: Flags
    clipped: Flags

    @classmethod
    def of(cls, raw: Floats, rate_hz: float) -> "_Channel":
        raw = within(raw, LARGEST_CREDIBLE_MMHG)
        lost = np.isnan(raw)
        return cls(
            resampled(raw, rate_hz), resampled_flags(lost, rate_hz), resampled_flags(clipped(raw, rate_hz), rate_hz)
        )


def arm_sweep(recording: Recording) -> Sweep | Notice:
    """The latest sweep that spans the whole envelope, a deflation for preference; else the latest with a pulse."""
    if "arm_mmhg" not in recording.channels:
        return refusals.NO_ARM_CHANNEL
    if sweeps := _sweeps(recording):
        return max(reversed(sweeps), key=_merit)
    cuff = resampled(recording.channels["arm_mmhg"], recording.rate_hz)
    return refusals.FLAT if len(cuff) > 1 and np.ptp(cuff) < FLAT_CUFF_MMHG else refusals.NO_DEFLATION


def _sweeps(recording: Recording) -> list[Sweep]:
    """The slow falls and rises of the arm cuff, in time order."""
    cuff = _Channel.of(recording.channels["arm_mmhg"], recording.rate_hz)
    amplified = recording.channels.get("arm_pulse")
    pulse = None if amplified is None else _Channel.of(amplified, recording.rate_hz)
    zero = resting_level(cuff.values)
    # The rig starts again only when it distrusts a deflation, and the pulse may have stopped since.
    deflations_s = (event.time_s for event in recording.events if event.detail == PhaseBegan(Phase.DEFLATE))
    restart_s = max(deflations_s, default=-np.inf)
    return [
        _sweep(stretch, cuff, pulse, zero, recording.start_s)
        for stretch in find_stretches(cuff.values - zero)
        if recording.start_s + stretch.stop / RATE_HZ > restart_s
    ]


def _merit(sweep: Sweep) -> tuple[bool, bool, bool]:
    envelope = None if sweep.fault else sweep.envelope
    whole = envelope and envelope.crossing("high", 0.5) and envelope.crossing("low", 0.75)
    return bool(whole), sweep.deflating, sweep.rhythm is not None


def _sweep(stretch: Stretch, cuff: _Channel, amplified: _Channel | None, zero: float, first_s: float) -> Sweep:
    part = slice(stretch.start, stretch.stop)
    times_s = first_s + np.arange(stretch.start, stretch.stop, dtype=np.float64) / RATE_HZ
    pressure = cuff.values[part] - zero
    stepping = find_steps(pressure) if stretch.deflating else np.zeros(len(pressure), dtype=np.bool_)
    stepped = bool(stepping.any())
    fault = _pulse_fault(amplified, part) if amplified else None
    # After each step an AC-coupled channel takes seconds to settle. A faulty one cannot even time the beats.
    source = amplified if amplified and not stepped and not fault else cuff
    held = pressure - staircase(pressure, stepping) if stepped else pressure
    pulse = held if source is cuff else source.values[part]

    upstrokes, period_s = find_upstrokes(rise_rate(pulse))
    level = pressure - held + without_pulses(held, period_s)
    trend = without_pulses(pulse, period_s)
    spoiled = stepping | source.lost[part] | source.clipped[part]
    beats = measure_beats(Trace(float(times_s[0]), pulse, trend, level, spoiled, stepped), upstrokes, period_s)
    beyond_range = bool((cuff.clipped & (cuff.values - zero > level.min() + 1)).any())
    rhythm = find_rhythm(beats)
    if stretch.deflating and rhythm and stops_abruptly(beats, rhythm, float(times_s[-1])):
        fault = refusals.PULSE_STOPPED
    return Sweep(times_s, level, pulse - trend, stretch.deflating, zero, beats, rhythm, fault, beyond_range)


def _pulse_fault(pulse: _Channel, part: slice) -> Notice | None:
    values, cut = pulse.values[part], pulse.clipped[part]
    settled = slice(min(samples(AMPLIFIER_RECOVERY_S), len(values) // 2), None)
    if np.ptp(values[settled]) < FLAT_PULSE_MMHG:
        return refusals.FLAT
    return refusals.CLIPPED if len(runs(cut[settled])) >= CLIPPED_BEATS else None
