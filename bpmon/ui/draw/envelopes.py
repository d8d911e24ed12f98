"""Each beat against the arm cuff's pressure: the envelopes, and the pulse delay."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bpmon.model.estimates import BeatHeights, DelayCurve, Estimate, Method
from bpmon.model.result import Result
from bpmon.present.units import Unit
from bpmon.present.words import method_name, shown_methods
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.draw.traces import POINT_SYMBOLS
from bpmon.ui.plot import Plot, Range, extent

STACKED_ROWS = 6  # that a plot needs, for them to go one above the other
ABREAST_CELLS = 24
TICK_CELLS = 6
# A cuff's pulses are a mmHg or more. A finer scale would only make noise look like an envelope.
LEAST_SCALE_MMHG = 1.0
LEAST_DELAY_SPAN_MS = 50.0
_TITLES: dict[str, str] = {Method.OSCILLOMETRIC: "Arm", Method.RTF: "Distal"}
_IN_MMHG = (Method.OSCILLOMETRIC, Method.WRIST, Method.FOREARM)


def draw_envelopes(result: Result, unit: Unit, canvas: Canvas) -> None:
    """As many as fit, the arm's first, on one pressure axis that falls from left to right as the cuff does."""
    envelopes = {name: beats for name, beats in result.curves.envelopes.items() if beats.height}
    if not envelopes:
        canvas.title("Envelopes")
        canvas.text(0, 1, "This measurement has none.")
        return
    low, high = extent(np.concatenate([beats.cuff_mmhg for beats in envelopes.values()]))
    across, estimates = (high + 3, low - 3), shown_methods(result).by_name()
    plots: list[Callable[[Canvas], None]] = [
        partial(_draw_envelope, name, envelopes[name], estimates.get(name, Estimate()), across, unit)
        for name in sorted(envelopes, key=lambda name: name != Method.OSCILLOMETRIC)
    ]
    if (delay := result.curves.delay) and delay.delay_ms:
        plots.append(partial(_draw_delay, delay, estimates.get(Method.DELAY, Estimate()), across, unit))
    above, beside = (min(room, len(plots)) for room in (canvas.height // STACKED_ROWS, canvas.width // ABREAST_CELLS))
    parts = canvas.stacked(above) if above >= max(beside, 1) else canvas.abreast(max(beside, 1))
    for draw, part in zip(plots, parts, strict=False):
        draw(part)


def _draw_envelope(
    name: str, beats: BeatHeights, estimate: Estimate, across: Range, unit: Unit, canvas: Canvas
) -> None:
    ink = Ink.ARM if name == Method.OSCILLOMETRIC else Ink.WRIST
    title = f"{_TITLES.get(name) or method_name(name).capitalize()} envelope"
    heights, failed = np.array(beats.height), estimate.quality == "none"
    if failed and name not in _IN_MMHG:
        canvas.title(title, ink=ink)
        canvas.text(0, 1, "No pulses to read.")  # In a sensor's own unit, noise has no scale that shows it as small.
        return
    top = max(extent(heights)[1], LEAST_SCALE_MMHG if name in _IN_MMHG else 0)
    canvas.title(title, f"to {unit.amount(top, 1)}" if name in _IN_MMHG else "", ink)
    plot = _framed(across, (0, top * 1.02), unit, canvas)
    plot.stems(np.array(beats.cuff_mmhg), heights, Ink.OLD if failed else ink)
    _mark_points(estimate, unit, plot, canvas)


def _draw_delay(delay: DelayCurve, estimate: Estimate, across: Range, unit: Unit, canvas: Canvas) -> None:
    cuff_mmhg, delays_ms = np.array(delay.cuff_mmhg), np.array(delay.delay_ms)
    low, high = extent(delays_ms)
    high = max(high, low + LEAST_DELAY_SPAN_MS)
    canvas.title("Pulse delay", f"{low:z.0f}-{high:z.0f} ms", Ink.PULSE)
    plot = _framed(across, (low, high), unit, canvas)
    if delay.fitted_ms:
        falling = np.argsort(-cuff_mmhg)
        plot.curve(cuff_mmhg[falling], np.array(delay.fitted_ms)[falling], Ink.OLD)
    plot.dots(cuff_mmhg, delays_ms, Ink.PULSE)
    _mark_points(estimate, unit, plot, canvas)


def _framed(across: Range, up: Range, unit: Unit, canvas: Canvas) -> Plot:
    """The plot between the row of marks and the pressure axis, which this labels."""
    plot = Plot(canvas.part(0, 2, canvas.width, canvas.height - 3), across, up)
    high, low = (mmhg * unit.per_mmhg for mmhg in across)
    step = next((step for step in (1, 2, 5, 10, 20, 50) if (high - low) / step * TICK_CELLS <= canvas.width), 100)
    for tick in range(math.ceil(low / step) * step, min(int(high), 400) + 1, step):
        if 0 < (x := plot.column(tick / unit.per_mmhg)) < canvas.width - 1:
            canvas.text(x - 1, canvas.height - 1, str(tick))
    return plot


def _mark_points(estimate: Estimate, unit: Unit, plot: Plot, canvas: Canvas) -> None:
    """A rule at each point, under a label that steps aside for its neighbours."""
    if estimate.quality == "none":
        canvas.text(0, 1, "No reading from this.", Ink.OLD)
        return
    points = [
        (symbol, mmhg) for field, symbol in POINT_SYMBOLS.items() if (mmhg := getattr(estimate, field)) is not None
    ]
    labels = [f"{unit.number(mmhg)}{'?' * (estimate.quality != 'good')}" for _, mmhg in points]
    free_x = 0
    for index, (symbol, mmhg) in enumerate(points):
        plot.rule(mmhg, Ink.BRIGHT)
        last_x = canvas.width + 1 - sum(len(label) + 2 for label in labels[index:])
        x = max(min(plot.column(mmhg) - 1, last_x), free_x)
        free_x = canvas.spans(x, 1, [(symbol, Ink.SELECTED), (labels[index], Ink.BRIGHT)]) + 1
