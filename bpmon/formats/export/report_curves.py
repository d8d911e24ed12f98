"""The report's plots: the channels against time, the envelopes and the averaged beat, each with its marked points."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from bpmon.model.estimates import AveragedBeat, BeatHeights, Estimate
from bpmon.model.events import Event, Korotkoff, Noticed, PressurePoint
from bpmon.model.recording import Floats, Recording
from bpmon.model.result import Result
from bpmon.present.words import PRESSURE_NAMES, PRESSURES, method_name, shown_methods

MAX_PLOTTED_SAMPLES = 20_000
PULSE_PERCENTILES = (1, 99)
PULSE_HEADROOM = 0.5
TRACE = "#333333"
# Colour and shape both tell the points apart, for grey printers and colour-blind readers.
POINT_STYLES = {"sbp": ("#d55e00", "v"), "map": ("#009e73", "D"), "dbp": ("#0072b2", "^")}
_CUFFS = {"arm_mmhg": "-", "wrist_mmhg": "--", "forearm_mmhg": "--"}
_PULSES = {
    "arm_pulse": "Arm pulse, mmHg",
    "wrist_pulse": "Wrist pulse, mmHg",
    "forearm_pulse": "Forearm pulse, mmHg",
    "finger_mmhg": "Finger pressure, mmHg",
    "distal": "Distal pulse",
    "arterial_mmhg": "Arterial pressure, mmHg",
}


class _Point(NamedTuple):
    time_s: float
    method: str
    pressure: str
    mmhg: float


def draw_curves(page: Figure, area: SubplotSpec, result: Result, recording: Recording) -> None:
    if recording.sample_count < 2:
        page.text(0.5, 0.5, "No samples were recorded.", ha="center")
        return
    envelopes, beat = result.curves.envelopes, result.curves.beat
    shapes = len(envelopes) + (beat is not None)
    parts = area.subgridspec(2, 1, height_ratios=(2.6, 1), hspace=0.26)
    _draw_channels(page, parts[0] if shapes else area, result, recording)
    if shapes:
        cells = parts[1].subgridspec(1, shapes, wspace=0.28)
        for index, (method, heights) in enumerate(envelopes.items()):
            _draw_envelope(page.add_subplot(cells[index]), method, heights, shown_methods(result).by_name().get(method))
        if beat:
            _draw_beat(page.add_subplot(cells[-1]), beat)


def _draw_channels(page: Figure, area: SubplotSpec, result: Result, recording: Recording) -> None:
    points = _points(result)
    pulses = [name for name in _PULSES if name in recording.channels]
    heights = (2.4, *[1] * len(pulses))
    cells = area.subgridspec(len(heights), 1, height_ratios=heights, hspace=0.12 * len(heights))
    axes = cuffs = page.add_subplot(cells[0])
    _draw_cuffs(cuffs, recording, points, result.source)
    for index, name in enumerate(pulses, 1):
        axes.tick_params(labelbottom=False)
        axes = page.add_subplot(cells[index], sharex=cuffs)
        axes.plot(*_thinned(recording, name), color=TRACE, linewidth=0.5)
        axes.set_title(_PULSES[name])
        _fit_pulses(axes, recording, name, points)
        for point in points:
            if (point.method == "oscillometric") == (name == "arm_pulse"):
                axes.axvline(point.time_s, color=POINT_STYLES[point.pressure][0], linewidth=1)
    axes.set_xlabel("Seconds")
    cuffs.margins(x=0.005)


def _draw_cuffs(axes: Axes, recording: Recording, points: list[_Point], source: dict[str, str]) -> None:
    axes.set_title("Cuff pressure, mmHg")
    axes.grid(axis="y", linewidth=0.3)
    for name in (name for name in _CUFFS if name in recording.channels):
        label = f"{name.removesuffix('_mmhg')} cuff"
        axes.plot(*_thinned(recording, name), _CUFFS[name], color=TRACE, linewidth=0.8, label=label)
    for point in points:
        colour, marker = POINT_STYLES[point.pressure]
        fill = colour if source.get(point.pressure) == point.method else "none"
        label = f"{PRESSURE_NAMES[point.pressure]} {point.mmhg:.0f}, {method_name(point.method)}"
        axes.plot(point.time_s, point.mmhg, marker, color=colour, markerfacecolor=fill, markersize=7, label=label)
    for event in recording.events:
        if caption := _caption(event):
            axes.axvline(event.time_s, color=TRACE, linestyle=":", linewidth=1)
            place = axes.get_xaxis_transform()
            axes.text(event.time_s, 1, caption, transform=place, ha="center", va="bottom", size=7.5)
    if axes.get_legend_handles_labels()[0]:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.3 * (high - low))  # room for the legend
        axes.legend(loc="upper right", ncols=3, columnspacing=1, handletextpad=0.3, edgecolor="none")


def _fit_pulses(axes: Axes, recording: Recording, name: str, points: list[_Point]) -> None:
    """Scales to the stretch that gave the reading: the swings of inflating and dumping dwarf the pulses."""
    values, times_s = recording.channels[name], recording.times_s
    if len(points) > 1:
        values = values[(times_s >= min(points).time_s) & (times_s <= max(points).time_s)]
    if (values := values[np.isfinite(values)]).size:
        low, high = np.percentile(values, PULSE_PERCENTILES)
        if high > low:
            axes.set_ylim(low - PULSE_HEADROOM * (high - low), high + PULSE_HEADROOM * (high - low))


def _draw_envelope(axes: Axes, method: str, heights: BeatHeights, estimate: Estimate | None) -> None:
    axes.plot(heights.cuff_mmhg, heights.height, "o-", color=TRACE, linewidth=0.5, markersize=2.2)
    axes.set(title=f"Pulse heights, {method_name(method)}", xlabel="Arm cuff, mmHg")
    axes.margins(y=0.2)
    axes.set_ylim(bottom=0)
    axes.invert_xaxis()  # as in a deflation, systolic comes first
    for key in PRESSURES:
        if estimate and estimate.quality != "none" and (mmhg := getattr(estimate, key)) is not None:
            colour = POINT_STYLES[key][0]
            axes.axvline(mmhg, ymax=0.86, color=colour, linewidth=1)
            label = f"{PRESSURE_NAMES[key][0].upper()}\n{mmhg:.0f}"
            place = axes.get_xaxis_transform()
            axes.text(mmhg, 0.87, label, transform=place, ha="center", color=colour, size=7, linespacing=0.9)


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


def _caption(event: Event) -> str | None:
    """For the events that get a line on the plot."""
    match event.detail:
        case Korotkoff() as mark:
            return mark.value
        case Noticed(kind="fault" | "aborted" as kind):
            return kind
    return None


def _thinned(recording: Recording, name: str) -> tuple[Floats, Floats]:
    """A long recording keeps the lowest and highest sample of each stretch, so its outline is unchanged."""
    values, step = recording.channels[name], 2 * recording.sample_count // MAX_PLOTTED_SAMPLES
    if step <= 2:
        return recording.times_s, values
    starts = np.arange(0, len(values), step)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(recording.times_s[starts], 2), extremes.ravel()
