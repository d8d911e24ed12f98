"""Return to flow (TNO): systolic is the arm cuff's pressure when the first pulse gets past it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from bpmon.analysis.arm.sweeps import Sweep, arm_sweep
from bpmon.analysis.distal.onset import Onset, find_onset
from bpmon.analysis.distal.pulses import DistalBeats, during, timed_by_itself
from bpmon.analysis.dsp.filters import RATE_HZ, resampled, samples
from bpmon.analysis.methods.wrist import wrist_beats
from bpmon.model.estimates import Pressures, RtfEstimate
from bpmon.model.events import Notice
from bpmon.model.recording import Floats, Recording

PAPER_WINDOW_S = 2.55
CONFIRMING_BEATS = 2
LEAST_RISE_MMHG = 0.3  # over those beats
SURE_RISE_MMHG = 4.0  # drift does not lift the average so far
CUFF_TO_ARTERIAL = 0.94  # the cuff reads 6 % low
SELF_TIMED_CHANCE = 1.5  # standard deviations
LONGEST_BEAT_S = 2.0

NO_RETURN = Notice(
    "no-return-to-flow",
    "No pulse returned below the arm cuff. Check the wrist cuff or finger sensor and measure again.",
)


@dataclass(frozen=True)
class RtfFindings:
    estimate: RtfEstimate
    beats: DistalBeats | None = None


def return_to_flow(sweep: Sweep, recording: Recording, use_wrist: bool) -> RtfFindings | None:
    """From the first sensor that gives an answer: finger, other sensor, wrist. None if there is no sensor."""
    found = []
    if "finger_mmhg" in recording.channels:
        found.append(_from_finger(sweep, recording))
    if "distal" in recording.channels:
        beats = timed_by_itself(sweep, *during(sweep, recording, "distal"))
        found.append(_findings(recording, beats, find_onset(beats, SELF_TIMED_CHANCE) if beats else None))
    if use_wrist:
        beats = wrist_beats(sweep, recording)
        found.append(_findings(recording, beats, find_onset(beats) if beats else None))
    return max(found, key=lambda one: (one.estimate.quality == "good", one.beats is not None), default=None)


def moving_average(recording: Recording) -> tuple[Floats, Floats]:
    """Times and values of the finger pressure's average, each at the end of its window. Empty without that channel."""
    if "finger_mmhg" not in recording.channels:
        return np.empty(0), np.empty(0)
    sweep = arm_sweep(recording)
    beats = None if isinstance(sweep, Notice) else timed_by_itself(sweep, *during(sweep, recording, "finger_mmhg"))
    return _average(recording, beats)


def _average(recording: Recording, beats: DistalBeats | None) -> tuple[Floats, Floats]:
    # A whole number of beats leaves no ripple, whatever the heart rate.
    window_s = max(CONFIRMING_BEATS, round(PAPER_WINDOW_S / beats.period_s)) * beats.period_s if beats else None
    window = samples(window_s or PAPER_WINDOW_S)
    area = np.cumsum(np.append(0, resampled(recording.channels["finger_mmhg"], recording.rate_hz)))
    average = (area[window:] - area[:-window]) / window
    return recording.start_s + (np.arange(len(average)) + window - 1) / RATE_HZ, average


def _from_finger(sweep: Sweep, recording: Recording) -> RtfFindings:
    beats = timed_by_itself(sweep, *during(sweep, recording, "finger_mmhg"))
    if beats is None:
        return _findings(recording, None, None)
    pulse = find_onset(beats, SELF_TIMED_CHANCE)
    times_s, average = _average(recording, beats)
    deflating = (times_s >= sweep.start_s) & (times_s <= sweep.end_s)
    times_s, average = times_s[deflating], average[deflating]
    turn = _confirmed_minimum(average, samples(CONFIRMING_BEATS * beats.period_s))
    if pulse.doubt:
        return _findings(recording, beats, pulse)
    if turn is None:
        return _findings(recording, beats, None)
    # The minimum comes late if the finger was still draining (under-inflation), and early if drift lifted a long,
    # level baseline (over-inflation). The first pulse corrects both.
    turn_s = float(times_s[turn])
    flowing_before = (
        turn_s < pulse.time_s and np.interp(pulse.time_s, times_s, average) > average[turn] + SURE_RISE_MMHG
    )
    if abs(turn_s - pulse.time_s) < beats.period_s / 2 or flowing_before:
        pulse = replace(pulse, time_s=turn_s, cuff_mmhg=sweep.pressure_at(turn_s))
    return _findings(recording, beats, pulse)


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


def _findings(recording: Recording, beats: DistalBeats | None, onset: Onset | None) -> RtfFindings:
    if onset is None or onset.doubt:
        return RtfFindings(RtfEstimate(reason=onset.doubt if onset else NO_RETURN), beats)
    estimate = RtfEstimate(
        sbp=onset.cuff_mmhg,
        quality="good",
        uncertainty=Pressures(sbp=onset.uncertainty_mmhg),
        onset_s=onset.time_s,
        intra_arterial_estimate=onset.cuff_mmhg / CUFF_TO_ARTERIAL,
        arterial_sbp=_preceding_systolic(recording, onset.time_s),
    )
    return RtfFindings(estimate, beats)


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
