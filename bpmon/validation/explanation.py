"""A picture of what the analysis saw in one recording: the stretch, the beats with their weights, and each witness."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.pulses import DistalPulses
from bpmon.analysis.dsp.filters import smoothed, within, without_pulses
from bpmon.analysis.pipeline import LARGEST_SAMPLE, beats_of
from bpmon.model.estimates import Witness
from bpmon.model.recording import Floats, Recording
from bpmon.model.result import Result
from bpmon.present.words import PRESSURE_NAMES, SIMULATED
from bpmon.text import printable

COLOURS = {"sbp": "tab:red", "map": "tab:green", "dbp": "tab:blue"}
MOST_POINTS = 40_000  # of one trace
WEIGHT_COLOURS = "plasma_r"


def explanation(name: str, recording: Recording, result: Result) -> Figure:
    """Without a usable stretch there is only the recording and the reason."""
    table = beats_of(recording)
    figure = Figure(figsize=(14, 10 if isinstance(table, BeatTable) else 4), dpi=100, layout="constrained")
    figure.suptitle(_title(name, result), parse_math=False)
    if not isinstance(table, BeatTable):
        _draw_recording(figure.add_subplot(), recording)
        return figure
    sensors = [one for one in table.sensors.values() if isinstance(one, DistalPulses)]
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    left, right = (figure.add_subfigure(cell) for cell in (grid[0], grid[1]))
    whole, *traces = left.subplots(2 + len(sensors))
    _draw_recording(whole, recording)
    whole.axvspan(table.sweep.start_s, table.sweep.end_s, color="gold", alpha=0.25, label="the stretch that was read")
    whole.legend(loc="upper right")
    *curves, witnesses = right.subplots(2 + len(sensors) + bool(result.curves.delay), sharex=True)

    beats, sweep = table.sweep.beats, table.sweep
    _draw_pulses(traces[0], table, sweep.pulse_mmhg, "Arm pulse, mmHg")
    dots = _draw_heights(curves[0], table, beats.height_mmhg, "Arm height, mmHg")
    right.colorbar(dots, ax=curves[0], location="top", label="weight of each beat", aspect=50)
    if envelope := sweep.broad_envelope:
        curves[0].plot(envelope.cuff_mmhg, envelope.height_mmhg, color="0.4")
    for trace, curve, pulses in zip(traces[1:], curves[1:], sensors, strict=False):
        values = pulses.trace.values
        _draw_pulses(trace, table, values - without_pulses(values, sweep.period_s), f"Pulse, {pulses.sensor}")
        _draw_heights(curve, table, np.where(pulses.seen, pulses.height, np.nan), f"Height, {pulses.sensor}")
    if delay := result.curves.delay:
        curves[-1].plot(delay.cuff_mmhg, delay.delay_ms, "o", markersize=4, color="navy")
        curves[-1].plot(delay.cuff_mmhg[: len(delay.fitted_ms)], delay.fitted_ms, color="0.4")
        curves[-1].set_ylabel("Pulse delay, ms")
    _draw_witnesses(witnesses, result.methods.combined.witnesses if result.methods.combined else [])
    for axes in (*curves, witnesses):
        for pressure, colour in COLOURS.items():
            if (mmhg := getattr(result, pressure)) is not None:
                axes.axvline(mmhg, color=colour, linewidth=0.8)
    witnesses.invert_xaxis()
    traces[-1].set_xlabel("Time, s")
    return figure


def _title(name: str, result: Result) -> str:
    numbers = f"{result.sbp or '--'}/{result.dbp or '--'}, mean {result.map or '--'}, pulse {result.hr or '--'}"
    outcome = f"no reading. {result.reason.message}" if result.reason else numbers
    lines = [
        f"{SIMULATED + ' ' if result.simulated else ''}{name}: {outcome}",
        *(one.message for one in result.warnings),
    ]
    return "\n".join(textwrap.fill(printable(line), 150) for line in lines[:5])


def _draw_recording(axes: Axes, recording: Recording) -> None:
    every = recording.sample_count // MOST_POINTS + 1
    for name in [name for name in recording.channels if name.endswith("_mmhg")] or list(recording.channels):
        values = within(recording.channels[name][::every], LARGEST_SAMPLE)
        axes.plot(recording.times_s[::every], values, linewidth=0.7, label=name)
    axes.set_ylabel("Recording")
    if axes.lines:
        axes.legend(loc="upper right")


def _draw_pulses(axes: Axes, table: BeatTable, pulses: Floats, label: str) -> None:
    sweep, wave = table.sweep, smoothed(pulses, 0.015)
    axes.plot(sweep.times_s, wave, linewidth=0.7, color="0.3")
    reach = 2 * float(np.quantile(np.abs(wave), 0.97)) or 1.0  # A movement must not flatten the pulses.
    marks_s = sweep.times_s[sweep.beats.upstrokes]
    axes.scatter(
        marks_s, np.full(len(marks_s), -0.9 * reach), c=sweep.beats.weight, cmap=WEIGHT_COLOURS, vmin=0, vmax=1
    )
    axes.set(ylabel=label, ylim=(-reach, reach))


def _draw_heights(axes: Axes, table: BeatTable, heights: Floats, label: str) -> ScalarMappable:
    beats = table.sweep.beats
    top = 1.3 * float(np.fmax.reduce(heights[beats.trusted], initial=0.0)) or 1.0
    axes.set(ylabel=label, ylim=(0, 1.05 * top))
    return axes.scatter(
        beats.cuff_mmhg, np.minimum(heights, top), 18, beats.weight, cmap=WEIGHT_COLOURS, vmin=0, vmax=1
    )


def _draw_witnesses(axes: Axes, witnesses: list[Witness]) -> None:
    for row, one in enumerate(witnesses):
        axes.errorbar(one.mmhg, row, xerr=2 * one.sd_mmhg, marker="o", color=COLOURS[one.pressure], capsize=3)
    labels = [f"{PRESSURE_NAMES[one.pressure]}: {one.name}, {one.share:.0%}" for one in witnesses]
    axes.set_yticks(range(len(witnesses)), labels, fontsize=8)
    axes.set(xlabel="Arm cuff, mmHg (bars: 95 % intervals)", ylim=(len(labels), -1))
