"""The monitor's panels, and what each shows in a scene. A played-back recording uses them too."""

from collections.abc import Sequence
from functools import partial

from textual.containers import Horizontal, Vertical

from bpmon.model.log_row import Row
from bpmon.present.rows import outcome, row_marks
from bpmon.present.units import Unit, number
from bpmon.present.words import wall_time
from bpmon.ui.canvas import Canvas, Ink, Line
from bpmon.ui.draw.bars import draw_lines
from bpmon.ui.draw.beat_plot import draw_beat, draw_contour
from bpmon.ui.draw.coach import draw_coaching
from bpmon.ui.draw.envelopes import draw_envelopes
from bpmon.ui.draw.findings import draw_methods, row_ink
from bpmon.ui.draw.numbers import draw_cuffs, draw_large_cuff, draw_reading, draw_remarks, remark_rows
from bpmon.ui.draw.traces import draw_deflation, draw_sweeps
from bpmon.ui.draw.trend import draw_trend, last_day
from bpmon.ui.panel import Drawing, Paints, Panel
from bpmon.ui.scene import Scene

CURVE_EVERY_S = 0.5  # it moves by less than a dot in this time
DATED_WIDTH = 38
TREND_ROW_FROM = 36  # rows of the screen; with fewer, the trend takes the place of a plot
ROOMY_ROWS = 17  # for numbers, plots and lists; where alarms and advice leave fewer, the lists give way


class Dashboard(Vertical):
    def __init__(self, paints: Paints, with_recent: bool) -> None:
        self._panels: dict[str, Panel] = {}

        def panel(name: str) -> Panel:
            return self._panels.setdefault(name, Panel(name, paints))

        super().__init__(
            Horizontal(panel("reading"), panel("cuffs"), id="numbers"),
            panel("coach"),
            panel("advice"),
            Horizontal(panel("traces"), panel("curve"), id="plots"),
            panel("trend"),
            Horizontal(panel("methods"), *[panel("recent")] * with_recent, panel("events"), id="lists"),
            id="dashboard",
        )

    def show(self, scene: Scene) -> None:
        width, height = self.app.size
        drawings = _drawings(scene)
        trend = () if scene.sweeping else last_day(scene.recent)
        drawings["trend"] = partial(draw_trend, "Trend", trend, scene.reading.limits, scene.unit)
        if height < TREND_ROW_FROM and (len(trend) > 1 or (trend and not scene.result)):
            drawings["curve"] = drawings["traces" if scene.result else "curve"]
            drawings["traces"] = drawings["trend"]
        advice_rows = max(remark_rows(scene.remarks, width), 1)
        self._panels["advice"].want_rows(advice_rows)
        self.set_class(0 < self.size.height < advice_rows + ROOMY_ROWS, "-crowded")
        self.set_class(scene.coaching is not None, "-coaching")
        self.set_class(bool(trend) and height >= TREND_ROW_FROM, "-trending")
        for name, panel in self._panels.items():
            if name in drawings:
                panel.show(drawings[name])


def _drawings(scene: Scene) -> dict[str, Drawing]:
    unit = scene.unit
    drawings = {
        "reading": partial(draw_reading, scene.reading, unit),
        "cuffs": partial(draw_cuffs, scene.cuffs, unit),
        "advice": partial(draw_remarks, scene.remarks),
        **_plots(scene),
        "methods": partial(draw_methods, scene.result, unit),
        "recent": partial(_draw_recent, scene.recent, unit),
        "events": partial(_draw_events, scene.events),
    }
    if scene.large_cuff:
        drawings["reading"] = partial(draw_large_cuff, *scene.large_cuff, scene.reading, unit)
    if scene.coaching:
        drawings["coach"] = partial(draw_coaching, scene.coaching, scene.cuffs.target_mmhg, unit)
    return drawings


def _plots(scene: Scene) -> dict[str, Drawing]:
    step = max(round(CURVE_EVERY_S * scene.signals.rate_hz), 1)
    result = None if scene.sweeping else scene.result
    plots = {
        "traces": partial(draw_sweeps, scene.signals, scene.shown if scene.sweeping else 0, scene.second, scene.unit),
        "curve": partial(draw_deflation, scene.signals, scene.shown // step * step, scene.second, result, scene.unit),
    }
    if result and result.curves.envelopes:
        plots["traces"] = partial(draw_envelopes, result, scene.unit)
    elif result and result.contour:
        plots["traces"] = partial(draw_contour, result.contour)
    if result and result.curves.beat:
        plots["curve"] = partial(draw_beat, result.curves.beat)
    return plots


def _draw_recent(rows: Sequence[Row], unit: Unit, canvas: Canvas) -> None:
    canvas.title("Recent")
    for y, row in enumerate(rows[: canvas.height], 1):
        when = wall_time(row.time)[0 if canvas.width >= DATED_WIDTH else 11 :]
        pulse = "" if row.hr is None else f" {number(row.hr)}"
        marks = row_marks(row._replace(simulated=False))  # The banner says that.
        # The marks come before the numbers, where a narrow panel cannot cut them off.
        canvas.spans(0, y, [(f"{when} ", Ink.TEXT), (f"{marks[:2]:<2}{outcome(row, unit)}", row_ink(row))])
        if canvas.width >= (x := len(f"{when}   {outcome(row, unit)}")) + len(pulse):
            canvas.text(x, y, pulse, Ink.PULSE if row.counts else Ink.OLD)


def _draw_events(lines: Sequence[Line], canvas: Canvas) -> None:
    draw_lines("Events", "", lines[max(len(lines) - canvas.height + 1, 0) :], canvas)
