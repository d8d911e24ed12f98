"""The table that every method reads: a row for each heartbeat, columns for each channel, and one weight a row."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bpmon.analysis.arm.beats import measure_beats
from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.arm.upstrokes import find_upstrokes, rise_rate
from bpmon.analysis.distal.pulses import DistalPulses, measure_pulses
from bpmon.analysis.distal.sensors import Sensor, sensor_trace, sensors_of
from bpmon.analysis.dsp.filters import Flags
from bpmon.analysis.dsp.smoothing import weight_of
from bpmon.analysis.failures import guarded
from bpmon.analysis.refusals import FAILED
from bpmon.model.estimates import BeatHeights
from bpmon.model.events import Notice
from bpmon.model.recording import Recording
from bpmon.model.request import Mode

NO_DISTAL_PULSE = {
    Sensor.WRIST: Notice(
        "no-wrist-pulse", "No pulse was found at the wrist. Check that the wrist cuff is on and snug."
    ),
    Sensor.FOREARM: Notice("no-forearm-pulse", "No pulse was found in the forearm cuff. Check that it is on and snug."),
}
NO_RETURN = Notice(
    "no-return-to-flow",
    "No pulse returned below the arm cuff. Check the wrist cuff or finger sensor and measure again.",
)


@dataclass(frozen=True)
class BeatTable:
    recording: Recording
    mode: Mode | None
    sweep: Sweep  # its `beats` hold the rows' times, the arm cuff's columns and the weights
    sensors: dict[Sensor, DistalPulses | Notice]  # each one's columns, or why it has none
    self_timed: bool = False  # the rows come from a sensor, because the arm cuff showed no beats

    @property
    def hr(self) -> float | None:
        if self.self_timed:
            return 60 / self.sweep.period_s
        return self.sweep.rhythm.rate_bpm if self.sweep.rhythm else None

    def usable(self, pulses: DistalPulses) -> Flags:
        return self.sweep.beats.trusted & pulses.seen

    def heights(self, pulses: DistalPulses | None = None) -> BeatHeights:
        """The trusted beats' heights in a sensor, or else in the arm cuff, to draw."""
        beats = self.sweep.beats
        kept = self.usable(pulses) if pulses else beats.trusted
        return BeatHeights(
            time_s=(self.sweep.times_s[pulses.upstrokes] if pulses else beats.peak_s)[kept].round(2).tolist(),
            cuff_mmhg=beats.cuff_mmhg[kept].round(1).tolist(),
            height=(pulses.height if pulses else beats.height_mmhg)[kept].round(4).tolist(),
        )


def beat_table(sweep: Sweep, recording: Recording, mode: Mode | None) -> BeatTable:
    """A limb moves as a whole, so a beat's weight is the least that any channel gives it."""
    worn = sensors_of(recording, mode) if sweep.deflating else []
    table = BeatTable(recording, mode, sweep, {})
    sensors = {sensor: guarded(partial(_columns, sensor, table), FAILED) for sensor in worn}
    table = replace(table, sensors=sensors)
    found = [one for one in sensors.values() if isinstance(one, DistalPulses)]
    for sensor in (sensor for sensor in worn if not sensor.is_cuff):
        # A hand's jolts can hide the arm's beats, or every other one.
        retimed = guarded(partial(_self_timed, sensor, table), None)
        if retimed and (not found or retimed.sweep.period_s < 0.6 * sweep.period_s):
            return retimed
    weight = np.minimum.reduce([sweep.beats.weight, *(weight_of(one.unrest) for one in found)])
    return replace(table, sweep=replace(sweep, beats=replace(sweep.beats, weight=weight)))


def _columns(sensor: Sensor, table: BeatTable) -> DistalPulses | Notice:
    sweep, found = table.sweep, None
    if sweep.rhythm or table.self_timed:
        # A tremor repeats itself too, but it spoils the arm's beats.
        found = measure_pulses(sensor, sensor_trace(sensor, sweep, table.recording), sweep, sweep.beats.trusted)
    return found or NO_DISTAL_PULSE.get(sensor, NO_RETURN)


def _self_timed(sensor: Sensor, table: BeatTable) -> BeatTable | None:
    """For a deflation too uneven, or too coarsely recorded, to show the arm's beats."""
    upstrokes, period_s = find_upstrokes(rise_rate(sensor_trace(sensor, table.sweep, table.recording).values))
    beats = measure_beats(table.sweep.trace, upstrokes, period_s)
    sweep = replace(table.sweep, period_s=period_s, beats=replace(beats, weight=np.ones(len(beats))), rhythm=None)
    table = replace(table, sweep=sweep, self_timed=True)
    found = _columns(sensor, table)
    return replace(table, sensors=table.sensors | {sensor: found}) if isinstance(found, DistalPulses) else None
