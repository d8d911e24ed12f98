"""The report's plots: the channels, the envelopes, the pulse delay and the averaged beat, with their marked points."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from bpmon.formats.export.page import MUTED, TRACE
from bpmon.model.estimates import AveragedBeat, BeatHeights, DelayCurve, Estimate, Method
from bpmon.model.events import Event, Korotkoff, Noticed, PressurePoint
from bpmon.model.recording import Floats, Recording
from bpmon.model.result import Result
from bpmon.present.units import Unit
from bpmon.present.words import PRESSURE_NAMES, PRESSURES, STATUS_WORDS, method_name, shown_methods

MAX_PLOTTED_SAMPLES = 20_000
PULSE_PERCENTILES = (1, 99)
PULSE_HEADROOM = 0.5
LEAST_PULSE_MMHG = 0.5  # a finer scale would draw noise as tall as pulses
ROW_GAP = 0.062  # of the page: room for an axis's labels and the next title
# Colour and shape both tell the points apart, for grey printers and colour-blind readers.
POINT_STYLES = {"sbp": ("#d55e00", "v"), "map": ("#009e73", "D"), "dbp": ("#0072b2", "^")}
_CUFFS = {"arm_mmhg": "-", "wrist_mmhg": "--", "forearm_mmhg": "--"}
_PULSES = {
    "arm_pulse": "Arm pulse",
    "wrist_pulse": "Wrist pulse",
    "forearm_pulse": "Forearm pulse",
    "finger_mmhg": "Finger pressure",
    "distal": "Distal pulse",
    "arterial_mmhg": "Arterial pressure",
}


class _Point(NamedTuple):
    time_s: float
    method: str
    pressure: str
    mmhg: float


def draw_curves(page: Figure, area: SubplotSpec, result: Result, recording: Recording | None, unit: Unit) -> None:
    curves, estimates = result.curves, shown_methods(result).by_name()
    shapes = len(curves.envelopes) + (curves.delay is not None) + (curves.beat is not None)
    half_height = (area.get_position(page).height - ROW_GAP) / 2
    parts = area.subgridspec(2, 1, height_ratios=(2.6, 1), hspace=ROW_GAP / half_height)
    if recording and recording.sample_count > 1:
        _draw_channels(page, parts[0] if shapes else area, result, recording, unit)
    else:
        box = parts[0].get_position(page)
        absence = "No samples were recorded." if recording else "The raw recording is no longer kept."
        page.text(0.5, (box.y0 + box.y1) / 2, absence, ha="center", color=MUTED)
    if shapes:
        cells = iter(parts[1].subgridspec(1, shapes, wspace=0.3)[index] for index in range(shapes))
        for method, heights in curves.envelopes.items():
            _draw_envelope(page.add_subplot(next(cells)), method, heights, estimates.get(method), unit)
        if curves.delay:
            _draw_delay(page.add_subplot(next(cells)), curves.delay, estimates.get(Method.DELAY), unit)
        if curves.beat:
            _draw_beat(page.add_subplot(next(cells)), curves.beat)


def _draw_channels(page: Figure, area: SubplotSpec, result: Result, recording: Recording, unit: Unit) -> None:
    points = _points(result)
    scaled = {name: values * (1 if name == "distal" else unit.per_mmhg) for name, values in recording.channels.items()}
    recording = dataclasses.replace(recording, channels=scaled)
    pulses = [name for name in _PULSES if name in recording.channels]
    heights = (2.4, *[1] * len(pulses))
    cells = area.subgridspec(len(heights), 1, height_ratios=heights, hspace=0.12 * len(heights))
    axes = cuffs = page.add_subplot(cells[0])
    headline = [point for point in points if result.source.get(point.pressure) == point.method]
    _draw_cuffs(cuffs, recording, headline or points, unit)
    for index, name in enumerate(pulses, 1):
        axes.tick_params(labelbottom=False)
        axes = page.add_subplot(cells[index], sharex=cuffs)
        axes.plot(*_thinned(recording, name), color=TRACE, linewidth=0.5)
        axes.set_title(_PULSES[name] + ("" if name == "distal" else f", {unit.name}"))
        _fit_pulses(axes, recording, name, points, 0 if name == "distal" else LEAST_PULSE_MMHG * unit.per_mmhg)
        for point in headline or points:
            axes.axvline(point.time_s, color=POINT_STYLES[point.pressure][0], linewidth=1)
    axes.set_xlabel("Seconds")
    cuffs.margins(x=0.005)


def _draw_cuffs(axes: Axes, recording: Recording, points: list[_Point], unit: Unit) -> None:
    axes.set_title(f"Cuff pressure, {unit.name}")
    axes.grid(axis="y", linewidth=0.3)
    for name in (name for name in _CUFFS if name in recording.channels):
        label = f"{name.removesuffix('_mmhg')} cuff"
        axes.plot(*_thinned(recording, name), _CUFFS[name], color=TRACE, linewidth=0.8, label=label)
    for point in sorted(points, key=lambda point: PRESSURES.index(point.pressure)):
        colour, marker = POINT_STYLES[point.pressure]
        label = f"{PRESSURE_NAMES[point.pressure]} {unit.number(point.mmhg)}, {method_name(point.method)}"
        axes.plot(point.time_s, point.mmhg * unit.per_mmhg, marker, color=colour, markersize=7, label=label)
    for time_s, caption in _captions(recording.events):
        axes.axvline(time_s, color=TRACE, linestyle=":", linewidth=1)
        axes.text(time_s, 1, caption, transform=axes.get_xaxis_transform(), ha="center", va="bottom", size=7.5)
    if axes.get_legend_handles_labels()[0]:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.3 * (high - low))  # room for the legend
        axes.legend(loc="upper right", ncols=3, columnspacing=1, handletextpad=0.3, edgecolor="none")


def _fit_pulses(axes: Axes, recording: Recording, name: str, points: list[_Point], least: float) -> None:
    """Scales to the stretch that gave the reading: the swings of inflating and dumping dwarf the pulses."""
    values, times_s = recording.channels[name], recording.times_s
    if len(points) > 1:
        values = values[(times_s >= min(points).time_s) & (times_s <= max(points).time_s)]
    if (values := values[np.isfinite(values)]).size:
        low, high = np.percentile(values, PULSE_PERCENTILES)
        if span := max(high - low, least):
            reach = (0.5 + PULSE_HEADROOM) * span
            axes.set_ylim((low + high) / 2 - reach, (low + high) / 2 + reach)


def _draw_envelope(axes: Axes, method: str, heights: BeatHeights, estimate: Estimate | None, unit: Unit) -> None:
    cuff = np.multiply(heights.cuff_mmhg, unit.per_mmhg)
    axes.plot(cuff, heights.height, "o-", color=TRACE, linewidth=0.5, markersize=2.2)
    _mark_pressures(axes, f"Envelope, {method_name(method)}", estimate, unit)
    axes.set_ylim(0, max(axes.get_ylim()[1], LEAST_PULSE_MMHG if method == Method.OSCILLOMETRIC else 0))


def _draw_delay(axes: Axes, curve: DelayCurve, estimate: Estimate | None, unit: Unit) -> None:
    cuff = np.multiply(curve.cuff_mmhg, unit.per_mmhg)
    axes.plot(cuff, curve.delay_ms, "o", color=TRACE, markersize=2.2)
    if curve.fitted_ms:
        axes.plot(cuff, curve.fitted_ms, color=MUTED, linewidth=0.8)
    _mark_pressures(axes, "Pulse delay, ms", estimate, unit)


def _mark_pressures(axes: Axes, title: str, estimate: Estimate | None, unit: Unit) -> None:
    """Finishes a plot against the arm cuff's pressure."""
    axes.set(title=title, xlabel=f"Arm cuff, {unit.name}")
    axes.margins(y=0.3)
    axes.invert_xaxis()  # as in a deflation, systolic comes first
    for key in PRESSURES:
        if estimate and estimate.quality != "none" and (mmhg := getattr(estimate, key)) is not None:
            colour, at = POINT_STYLES[key][0], mmhg * unit.per_mmhg
            axes.axvline(at, ymax=0.82, color=colour, linewidth=1)
            label = f"{PRESSURE_NAMES[key][0].upper()}\n{unit.number(mmhg)}"
            place = axes.get_xaxis_transform()
            axes.text(at, 0.83, label, transform=place, ha="center", color=colour, size=6.5, linespacing=0.9)


def _draw_beat(axes: Axes, beat: AveragedBeat) -> None:
    times_ms = np.arange(len(beat.pressure_pa)) * beat.step_ms
    axes.plot(times_ms, beat.pressure_pa, color=TRACE, linewidth=1)
    axes.set(title="Averaged beat, Pa", xlabel="Milliseconds")
    axes.margins(y=0.15)
    for label, at_ms in (("foot", beat.foot_ms), ("peak", beat.peak_ms), ("notch", beat.notch_ms)):
        if at_ms is not None:
            place = (at_ms, float(np.interp(at_ms, times_ms, beat.pressure_pa)))
            axes.plot(*place, "o", color=POINT_STYLES["sbp"][0], markersize=4)
            offset = (5, 2) if label == "peak" else (-4, -10)
            axes.annotate(label, place, xytext=offset, textcoords="offset points", size=7.5)


def _points(result: Result) -> list[_Point]:
    """Partial values of a method that failed are not drawn, lest they be taken for a reading."""
    usable = {name for name, estimate in shown_methods(result).by_name().items() if estimate.quality != "none"}
    return [
        _Point(event.time_s, point.method, point.pressure, point.mmhg)
        for event in result.points
        if isinstance(point := event.detail, PressurePoint) and point.method in usable
    ]


def _captions(events: tuple[Event, ...]) -> Iterator[tuple[float, str]]:
    """The events that get a line on the plot. Of those that end a measurement, only the first counts."""
    for event in events:
        match event.detail:
            case Korotkoff() as mark:
                yield event.time_s, mark.value
            case Noticed(kind="fault" | "aborted" as kind):
                yield event.time_s, STATUS_WORDS[kind]
                return


def _thinned(recording: Recording, name: str) -> tuple[Floats, Floats]:
    """A long recording keeps the lowest and highest sample of each stretch, so its outline is unchanged."""
    values, step = recording.channels[name], 2 * recording.sample_count // MAX_PLOTTED_SAMPLES
    if step <= 2:
        return recording.times_s, values
    starts = np.arange(0, len(values), step)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(recording.times_s[starts], 2), extremes.ravel()
