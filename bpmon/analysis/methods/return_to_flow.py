"""Return to flow (TNO): systolic is the arm cuff's pressure when the first pulse gets past it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from bpmon.analysis.arm.sweeps import arm_sweep
from bpmon.analysis.beat_table import NO_RETURN, BeatTable, beat_table
from bpmon.analysis.distal.onset import Onset, find_onset
from bpmon.analysis.distal.pulses import DistalPulses
from bpmon.analysis.distal.sensors import Sensor
from bpmon.analysis.dsp.filters import RATE_HZ, resampled, samples
from bpmon.analysis.methods.finding import Finding
from bpmon.analysis.methods.first_pulse import first_pulse, pulse_loss
from bpmon.analysis.refusals import FAILED
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import Pressures, RtfEstimate
from bpmon.model.events import Notice
from bpmon.model.recording import Floats, Recording

PAPER_WINDOW_S = 2.55
CONFIRMING_BEATS = 2
LEAST_RISE_MMHG = 0.3  # over those beats
SURE_RISE_MMHG = 4.0  # drift does not lift the average so far
CUFF_TO_ARTERIAL = 0.94  # the cuff reads 6 % low
LONGEST_BEAT_S = 2.0


def return_to_flow(table: BeatTable, settings: AnalysisSettings) -> Finding | None:
    """From the first sensor that gives an answer: finger, other sensor, and in mode `systolic` the wrist."""
    sensors = (Sensor.FINGER, Sensor.OTHER, *[Sensor.WRIST] * (table.mode == "systolic"))
    found = [_finding(table, table.sensors[sensor]) for sensor in sensors if sensor in table.sensors]
    return max(found, key=lambda one: (one.estimate.quality == "good", one.heights is not None), default=None)


def moving_average(recording: Recording) -> tuple[Floats, Floats]:
    """Times and values of the finger pressure's average, each at the end of its window. Empty without that channel."""
    if not Sensor.FINGER.is_in(recording):
        return np.empty(0), np.empty(0)
    sweep = arm_sweep(recording)
    return _average(recording, None if isinstance(sweep, Notice) else beat_table(sweep, recording, None).hr)


def _finding(table: BeatTable, pulses: DistalPulses | Notice) -> Finding:
    if isinstance(pulses, Notice):
        return Finding(RtfEstimate(reason=FAILED if pulses == FAILED else NO_RETURN))
    witnesses = pulse_loss(table, pulses)
    onset = find_onset(table, pulses, was_lost=bool(witnesses))
    if pulses.sensor is Sensor.FINGER and isinstance(onset, Onset):
        onset = _turn_of_average(table, onset)
    if isinstance(onset, Notice):
        return Finding(RtfEstimate(reason=onset), witnesses, table.heights(pulses))
    estimate = RtfEstimate(
        sbp=onset.cuff_mmhg,
        quality="good",
        uncertainty=Pressures(sbp=onset.uncertainty_mmhg),
        onset_s=onset.time_s,
        intra_arterial_estimate=onset.cuff_mmhg / CUFF_TO_ARTERIAL,
        arterial_sbp=_preceding_systolic(table.recording, onset.time_s),
    )
    return Finding(estimate, [*witnesses, first_pulse(table, pulses, onset)], table.heights(pulses))


def _average(recording: Recording, hr: float | None) -> tuple[Floats, Floats]:
    # A whole number of beats leaves no ripple, whatever the heart rate.
    window_s = max(CONFIRMING_BEATS, round(PAPER_WINDOW_S * hr / 60)) * 60 / hr if hr else None
    window = samples(window_s or PAPER_WINDOW_S)
    area = np.cumsum(np.append(0, resampled(recording.channels["finger_mmhg"], recording.rate_hz)))
    average = (area[window:] - area[:-window]) / window
    return recording.start_s + (np.arange(len(average)) + window - 1) / RATE_HZ, average


def _turn_of_average(table: BeatTable, pulse: Onset) -> Onset | Notice:
    sweep = table.sweep
    times_s, average = _average(table.recording, table.hr)
    deflating = (times_s >= sweep.start_s) & (times_s <= sweep.end_s)
    times_s, average = times_s[deflating], average[deflating]
    turn = _confirmed_minimum(average, samples(CONFIRMING_BEATS * sweep.period_s))
    if turn is None:
        return NO_RETURN
    # The minimum comes late if the finger was still draining (under-inflation), and early if drift lifted a long,
    # level baseline (over-inflation). The first pulse corrects both.
    turn_s = float(times_s[turn])
    flowing_before = (
        turn_s < pulse.time_s and np.interp(pulse.time_s, times_s, average) > average[turn] + SURE_RISE_MMHG
    )
    if abs(turn_s - pulse.time_s) < sweep.period_s / 2 or flowing_before:
        mmhg = sweep.pressure_at(turn_s)
        return replace(pulse, time_s=turn_s, cuff_mmhg=mmhg, steady_mmhg=pulse.steady_mmhg + mmhg - pulse.cuff_mmhg)
    return pulse


def _confirmed_minimum(average: Floats, confirming: int) -> int | None:
    """The first minimum from which the average keeps rising, and to which it never falls back."""
    if len(average) <= confirming:
        return None
    lowest_ahead = np.minimum.accumulate(average[::-1])[::-1]
    halfway = confirming // 2
    first_rise = lowest_ahead[halfway : halfway - confirming] - average[:-confirming]
    second_rise = average[confirming:] - average[halfway : halfway - confirming]
    rising = (average == lowest_ahead)[:-confirming] & (np.minimum(first_rise, second_rise) > LEAST_RISE_MMHG / 2)
    if not rising.any():
        return None
    start = int(np.argmax(rising))
    # On a level baseline the minimum is its last point.
    return start + int(np.argmax(average[start:] > average[start] + LEAST_RISE_MMHG / 10))


def _preceding_systolic(recording: Recording, onset_s: float) -> float | None:
    """The last intra-arterial peak before the onset."""
    if "arterial_mmhg" not in recording.channels:
        return None
    onset = round((onset_s - recording.start_s) * recording.rate_hz)
    reach = round(LONGEST_BEAT_S * recording.rate_hz)
    first = max(onset - 2 * reach, 0)
    arterial = recording.channels["arterial_mmhg"][first : onset + reach]
    if not np.isfinite(arterial).all() or np.ptp(arterial) < SURE_RISE_MMHG:
        return None
    smooth = ndimage.uniform_filter1d(arterial, max(1, round(0.02 * recording.rate_hz)))
    peaks, _ = signal.find_peaks(smooth, prominence=0.4 * np.ptp(smooth))
    before = peaks[peaks <= onset - first]
    return float(smooth[before[-1]]) if len(before) else None
