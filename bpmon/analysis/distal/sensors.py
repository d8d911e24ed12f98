"""The sensors below the arm cuff, and the trace that each one gives."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from bpmon.analysis.arm.sweeps import CLIPPED_BEATS, Sweep
from bpmon.analysis.dsp.clipping import clipped
from bpmon.analysis.dsp.filters import (
    RATE_HZ,
    Flags,
    butterworth,
    moving_mean,
    resampled,
    resampled_flags,
    resolution,
    runs,
    samples,
    smoothed,
)
from bpmon.analysis.dsp.polarity import amplifier_sign, rising_fast
from bpmon.limits import VENTED_MMHG
from bpmon.model.recording import Floats, Recording
from bpmon.model.request import Mode

FOREARM_HIGH_PASS_HZ = 0.7  # Kim and others
SLIPPED_SHARE = 0.6  # of the wrist cuff's first pressure
TOP_S, QUIET_S = 8, 3  # of the sweep's first seconds, the quietest hold neither movement nor true pulses
CROSSTALK_CORRELATION = 0.6
MAX_CROSSTALK_SHARE = 0.15  # of the wrist's large pulses; more than this at the top is the wrist's own pulse


class Sensor(StrEnum):
    WRIST = "wrist"
    FOREARM = "forearm"
    FINGER = "finger_mmhg"
    OTHER = "distal"

    @property
    def is_cuff(self) -> bool:
        return self in (Sensor.WRIST, Sensor.FOREARM)

    def is_in(self, recording: Recording) -> bool:
        names = (f"{self}_mmhg", f"{self}_pulse") if self.is_cuff else (self.value,)
        return any(name in recording.channels for name in names)


@dataclass(frozen=True)
class SensorTrace:
    """At RATE_HZ, with pulses that point up. The unit is the sensor's own."""

    values: Floats  # during the sweep
    lost: Flags
    before: Floats  # from the start of the recording to that of the sweep
    resolution: float  # the converter's step


def sensors_of(recording: Recording, mode: Mode | None) -> list[Sensor]:
    """The rig records the wrist's channels in every mode, also with that cuff empty."""
    worn = (sensor for sensor in Sensor if sensor is not Sensor.WRIST or mode in ("dual", "systolic"))
    return [sensor for sensor in worn if sensor.is_in(recording)]


def during(sweep: Sweep, recording: Recording) -> slice:
    """Where the sweep lies in a resampled channel."""
    first = round((sweep.start_s - recording.start_s) * RATE_HZ)
    return slice(first, first + len(sweep.times_s))


def sensor_trace(sensor: Sensor, sweep: Sweep, recording: Recording) -> SensorTrace:
    part, channel = during(sweep, recording), _channel(sensor, sweep, recording)
    raw = recording.channels[channel]
    whole, lost = resampled(raw, recording.rate_hz), resampled_flags(~np.isfinite(raw), recording.rate_hz)[part]
    if sensor is Sensor.OTHER:
        whole = rising_fast(whole - whole[0])
    if (cuff := recording.channels.get(f"{sensor}_mmhg")) is not None:
        pressure = resampled(cuff, recording.rate_hz)[part]
        whole = whole * amplifier_sign(whole[part], pressure)
        if sensor is Sensor.WRIST:
            # A cuff that slips off or leaks makes the pulses shrink or level off for no reason in the arm.
            level = moving_mean(pressure, 1.0)
            lost = lost | ((level < SLIPPED_SHARE * level[0]) & (level[0] > VENTED_MMHG))
    values = whole[part]
    if sensor is Sensor.WRIST:
        values = _without_crosstalk(values, sweep.pulse_mmhg)
    if sensor is Sensor.FOREARM:
        values = butterworth(values, "highpass", FOREARM_HIGH_PASS_HZ)
    return SensorTrace(values, lost, whole[: part.start], resolution(raw))


def _channel(sensor: Sensor, sweep: Sweep, recording: Recording) -> str:
    """For a cuff, the amplified pulse, unless it is absent, dead or clipped and the cuff's pressure can stand in."""
    if not sensor.is_cuff:
        return sensor.value
    pulse, pressure = f"{sensor}_pulse", f"{sensor}_mmhg"
    if pulse not in recording.channels or pressure not in recording.channels:
        return pulse if pulse in recording.channels else pressure
    first, last = (round((time_s - recording.start_s) * recording.rate_hz) for time_s in (sweep.start_s, sweep.end_s))
    values = recording.channels[pulse][first:last]
    known = values[np.isfinite(values)]
    if not len(known) or not np.ptp(known):
        return pressure
    peaks_cut = clipped(known, recording.rate_hz) & (known == known.max())
    return pressure if len(runs(peaks_cut)) >= CLIPPED_BEATS else pulse


def _without_crosstalk(trace: Floats, arm_pulse: Floats) -> Floats:
    """A copy of the arm's pulses can reach the wrist's channel through the limb, the hoses or the wiring.

    It is simultaneous with them and there from the top, whereas the wrist's own pulse comes later.
    """
    second = samples(1.0)
    count = len(trace) // second
    if count < QUIET_S:
        return trace
    wrist, arm = (_pulsatile(wave)[: count * second].reshape(count, second) for wave in (trace, arm_pulse))
    gain, correlation = _fit(wrist, arm)
    if np.median(np.abs(correlation)) > 0.97:
        return np.zeros(len(trace))  # There is nothing but the copy.
    size = wrist.std(axis=1)
    quiet = np.argsort(size[:TOP_S])[:QUIET_S]
    faint = size[quiet].max() < MAX_CROSSTALK_SHARE * np.quantile(size, 0.9)
    if faint and abs(np.median(correlation[quiet])) > CROSSTALK_CORRELATION:
        return np.asarray(trace - np.median(gain[quiet]) * arm_pulse)
    return trace


def _pulsatile(trace: Floats) -> Floats:
    smooth = smoothed(trace, 0.02)
    return smooth - moving_mean(smooth, 0.5)


def _fit(wrist: Floats, arm: Floats) -> tuple[Floats, Floats]:
    """Gain and correlation along the last axis."""
    shared = np.sum(wrist * arm, axis=-1)
    arm_power, wrist_power = (np.maximum(np.sum(wave**2, axis=-1), 1e-100) for wave in (arm, wrist))
    return shared / arm_power, shared / np.sqrt(arm_power * wrist_power)
