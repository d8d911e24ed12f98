"""The monitor's panels. A played-back recording uses them too."""

from collections.abc import Callable, Sequence
from functools import partial

from textual.containers import Horizontal, Vertical
from textual.widget import Widget

from bpmon.ui.canvas import Canvas, Line
from bpmon.ui.draw.bars import draw_lines
from bpmon.ui.draw.beat_plot import draw_beat, draw_contour
from bpmon.ui.draw.findings import draw_envelopes, draw_methods
from bpmon.ui.draw.numbers import draw_cuffs, draw_reading
from bpmon.ui.draw.traces import draw_deflation, draw_sweeps
from bpmon.ui.panel import Drawing, Panel
from bpmon.ui.scene import Scene

CURVE_EVERY_S = 0.5  # it moves by less than a dot in this time
DATED_WIDTH = 36


def dashboard(panel: Callable[[str], Panel], with_recent: bool) -> Widget:
    lists = ["methods", "recent", "events"] if with_recent else ["methods", "events"]
    return Vertical(
        Horizontal(panel("reading"), panel("cuffs"), id="numbers"),
        Horizontal(panel("traces"), panel("curve"), id="plots"),
        Horizontal(*map(panel, lists), id="lists"),
        id="dashboard",
    )


def dashboard_drawings(scene: Scene) -> dict[str, Drawing]:
    return {
        "reading": partial(draw_reading, scene.reading, scene.remarks),
        "cuffs": partial(draw_cuffs, scene.cuffs, scene.second),
        **_plots(scene),
        "methods": partial(draw_methods, scene.result),
        "recent": partial(_draw_recent, scene.recent),
        "events": partial(_draw_events, scene.events),
    }


def _plots(scene: Scene) -> dict[str, Drawing]:
    step = max(round(CURVE_EVERY_S * scene.signals.rate_hz), 1)
    result = None if scene.sweeping else scene.result
    plots = {
        "traces": partial(draw_sweeps, scene.signals, scene.shown if scene.sweeping else 0, scene.second),
        "curve": partial(draw_deflation, scene.signals, scene.shown // step * step, result),
    }
    if result and result.curves.envelopes:
        plots["traces"] = partial(draw_envelopes, result)
    elif result and result.contour:
        plots["traces"] = partial(draw_contour, result.contour)
    if result and result.curves.beat:
        plots["curve"] = partial(draw_beat, result.curves.beat)
    return plots


def _draw_recent(lines: Sequence[Line], canvas: Canvas) -> None:
    dated = canvas.width >= DATED_WIDTH
    draw_lines("Recent", "", [line if dated else line[1:] for line in lines[: canvas.height]], canvas)


def _draw_events(lines: Sequence[Line], canvas: Canvas) -> None:
    draw_lines("Events", "", lines[max(len(lines) - canvas.height + 1, 0) :], canvas)
