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
from bpmon.analysis.arm.stretches import Stretch, find_stretches, resting_level, was_emptied
from bpmon.analysis.arm.upstrokes import find_upstrokes, rise_rate
from bpmon.analysis.dsp.clipping import clipped
from bpmon.analysis.dsp.filters import (
    RATE_HZ,
    Flags,
    resampled,
    resampled_flags,
    resolution,
    runs,
    samples,
    smoothed,
    within,
    without_pulses,
)
from bpmon.analysis.dsp.polarity import amplifier_sign
from bpmon.model.events import Notice, Phase, PhaseBegan
from bpmon.model.recording import Floats, Recording

FLAT_CUFF_MMHG = 1e-6
FLAT_PULSE_MMHG = 0.02
LARGEST_CREDIBLE_MMHG = 1e4
AMPLIFIER_RECOVERY_S = 3.0
CLIPPED_BEATS = 4
# Steps so coarse turn a ramp into a sawtooth of several teeth a second, as tall as small pulses.
COARSE_MMHG, COARSE_SMOOTHING_S = 0.45, 0.04
FINE_SMOOTHING_MMHG, BROAD_SMOOTHING_MMHG = 2.5, 7.0
TOP_SHARE, FALLEN_SHARE = 0.94, 0.86  # of the envelope's peak


@dataclass(frozen=True)
class Sweep:
    times_s: Floats  # at RATE_HZ, on the recording's axis
    trace: Trace
    period_s: float
    deflating: bool
    zero_mmhg: float
    beats: Beats
    rhythm: Rhythm | None  # None when there is no pulse
    fault: Notice | None  # why the arm's pulse heights cannot be used
    range_clipped: bool  # the cuff went beyond what its pressure channel can show

    @property
    def cuff_mmhg(self) -> Floats:
        """Without pulses or zero offset."""
        return self.trace.cuff_mmhg

    @cached_property
    def pulse_mmhg(self) -> Floats:
        """The pulses alone."""
        return self.trace.pulse_mmhg - self.trace.trend_mmhg

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1])

    @cached_property
    def points(self) -> Points:
        return Points.of(self.beats)

    @cached_property
    def envelope(self) -> Envelope | None:
        """Lightly smoothed. None when there is no pulse."""
        return self.points.smoothed(FINE_SMOOTHING_MMHG) if self.rhythm and len(self.points.cuff_mmhg) > 2 else None

    @cached_property
    def broad_envelope(self) -> Envelope | None:
        """Smoothed over a breath or two. None when the heights cannot be used."""
        return self.points.smoothed(BROAD_SMOOTHING_MMHG) if self.envelope and not self.fault else None

    @cached_property
    def peak_mmhg(self) -> float | None:
        """The middle of the envelope's top, once the sweep has passed it. Systolic lies above, and diastolic below."""
        broad = self.broad_envelope
        low, high = (broad.crossing("low", TOP_SHARE), broad.crossing("high", TOP_SHARE)) if broad else (None, None)
        return (low + high) / 2 if low and high else None

    @property
    def past_peak(self) -> bool:
        """The envelope has fallen further than a breath explains, so diastolic is near or has been passed."""
        broad = self.broad_envelope
        return bool(self.peak_mmhg and broad and broad.crossing("low", FALLEN_SHARE))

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
        values = resampled(raw, rate_hz)
        if resolution(raw) >= COARSE_MMHG and len(values) > 1:
            values = smoothed(values, COARSE_SMOOTHING_S)
        return cls(values, resampled_flags(lost, rate_hz), resampled_flags(clipped(raw, rate_hz), rate_hz))


def arm_sweep(recording: Recording) -> Sweep | Notice:
    """The latest deflation that spans the whole envelope; else the latest with a pulse; else an inflation."""
    if "arm_mmhg" not in recording.channels:
        return refusals.NO_ARM_CHANNEL
    if sweeps := _sweeps(recording):
        return max(reversed(sweeps), key=_merit)
    cuff = resampled(recording.channels["arm_mmhg"], recording.rate_hz)
    if len(cuff) > 1 and np.ptp(cuff) < FLAT_CUFF_MMHG:
        return refusals.FLAT
    return refusals.EMPTIED_AT_ONCE if was_emptied(cuff) else refusals.NO_DEFLATION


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
    return sweep.deflating, bool(whole), sweep.rhythm is not None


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
    pulse = held if source is cuff else source.values[part] * amplifier_sign(source.values[part], pressure)

    upstrokes, period_s = find_upstrokes(rise_rate(pulse))
    level = pressure - held + without_pulses(held, period_s)
    trend = without_pulses(pulse, period_s)
    spoiled = stepping | source.lost[part] | source.clipped[part]
    trace = Trace(float(times_s[0]), pulse, trend, level, spoiled, stepped)
    beats = measure_beats(trace, upstrokes, period_s)
    beyond_range = bool((cuff.clipped & (cuff.values - zero > level.min() + 1)).any())
    rhythm = find_rhythm(beats)
    if stretch.deflating and rhythm and stops_abruptly(beats, rhythm, float(times_s[-1])):
        fault = refusals.PULSE_STOPPED
    return Sweep(times_s, trace, period_s, stretch.deflating, zero, beats, rhythm, fault, beyond_range)


def _pulse_fault(pulse: _Channel, part: slice) -> Notice | None:
    values, cut = pulse.values[part], pulse.clipped[part]
    settled = slice(min(samples(AMPLIFIER_RECOVERY_S), len(values) // 2), None)
    if np.ptp(values[settled]) < FLAT_PULSE_MMHG:
        return refusals.FLAT
    return refusals.CLIPPED if len(runs(cut[settled])) >= CLIPPED_BEATS else None
