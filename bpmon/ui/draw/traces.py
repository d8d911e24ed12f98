"""Signals against time: the pulse sweeps and the deflation curve."""

import math

import numpy as np

from bpmon.model.events import PressurePoint
from bpmon.model.recording import Floats
from bpmon.model.result import Result
from bpmon.present.units import Unit
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.plot import Plot, extent
from bpmon.ui.sample_buffer import Signals, moving_mean
from bpmon.ui.scene import ARM_CUFF, PulseSensor

CELLS_PER_S = 10
SWEEP_RANGE_S = (4, 10)
ERASED_SHARE = 0.04  # the gap ahead of the pen
BASELINE_S = 1.5
RESCALE_EVERY_S = 2
SPANS_MMHG = (1, 2, 3, 5, 8, 12, 20, 40, 80)
BELOW_BASELINE = 0.38  # a pulse rises further above its mean than it falls below
# The deflation curve's axes grow in these steps.
CURVE_STEP_S = 30
CURVE_STEPS = {"mmHg": 50, "kPa": 5}
LEAST_CURVE_MMHG = 150
AXIS_WIDTH = 4
POINT_SYMBOLS = {"sbp": "S", "map": "M", "dbp": "D"}


def draw_sweeps(signals: Signals, shown: int, second: PulseSensor | None, unit: Unit, canvas: Canvas) -> None:
    traces = [(ARM_CUFF, Ink.ARM), *([(second, Ink.WRIST)] if second else [])]
    sweep_s = int(np.clip(canvas.width // CELLS_PER_S, *SWEEP_RANGE_S))
    for (sensor, ink), part in zip(traces, canvas.stacked(len(traces)), strict=True):
        note = ""
        if shown:
            span = _draw_sweep(signals, sensor, shown, sweep_s, ink, part.part(0, 1, part.width, part.height))
            note = f"{unit.amount(span)}, {sweep_s} s" if sensor.pressure else f"{sweep_s} s"
        part.title(f"{sensor.name} pulse", note, ink)


def _draw_sweep(signals: Signals, sensor: PulseSensor, shown: int, sweep_s: int, ink: Ink, canvas: Canvas) -> float:
    """The pen moves and the trace stands still, so that a frame changes few cells. Returns the span."""
    count, lead = (max(round(seconds * signals.rate_hz), 2) for seconds in (sweep_s, BASELINE_S))
    raw = signals.window(sensor.pulse, shown - count - lead + 1, shown)
    pulse = raw[lead - 1 :] - moving_mean(raw, lead)
    step = max(round(RESCALE_EVERY_S * signals.rate_hz), 1)
    settled = count - shown % step
    span = _span_for(pulse[max(settled - step, 0) : settled], in_mmhg=bool(sensor.pressure))
    pulse[: round(count * ERASED_SHARE)] = np.nan
    plot = Plot(canvas, (0, count), (-BELOW_BASELINE * span, (1 - BELOW_BASELINE) * span))
    plot.curve(np.arange(count, dtype=np.float64), np.roll(pulse, shown % count), ink)
    return span


def _span_for(pulse: Floats, in_mmhg: bool) -> float:
    """The scale moves in steps, since every change of it repaints the whole trace."""
    low, high = extent(pulse)
    needed = max(-low / BELOW_BASELINE, high / (1 - BELOW_BASELINE))
    if not in_mmhg:
        return math.ldexp(1, math.frexp(needed)[1])  # the next power of two
    return next((span for span in SPANS_MMHG if span >= needed), SPANS_MMHG[-1])


def draw_deflation(
    signals: Signals, shown: int, second: PulseSensor | None, result: Result | None, unit: Unit, canvas: Canvas
) -> None:
    """Both cuffs over the whole run. Without its samples, a result's beats stand in."""
    times_s = signals.start_s + np.arange(shown) / signals.rate_hz
    arm, other = (signals.window(name, 0, shown) for name in (ARM_CUFF.pressure, second.pressure if second else ""))
    if not shown and result and (beats := next(iter(result.curves.envelopes.values()), None)):
        times_s, arm, other = np.array(beats.time_s), np.array(beats.cuff_mmhg), np.full(len(beats.time_s), np.nan)
    length_s = max(_round_up(times_s[-1] - signals.start_s if times_s.size else 0, CURVE_STEP_S), 60)
    step = CURVE_STEPS[unit.name]
    top = _round_up(max(extent(np.fmax(arm, other))[1], LEAST_CURVE_MMHG) * unit.per_mmhg, step)
    canvas.title("Deflation curve", f"{unit.name}, {length_s} s")
    area = canvas.part(AXIS_WIDTH, 1, canvas.width, canvas.height)
    plot = Plot(area, (signals.start_s, signals.start_s + length_s), (0, top / unit.per_mmhg))
    for tick in range(0, top + 1, _round_up(top / max(area.height // 2, 1), step)):
        canvas.text(0, plot.row(tick / unit.per_mmhg) + 1, f"{tick:>3}")
    plot.curve(times_s, other, Ink.WRIST)
    plot.curve(times_s, arm, Ink.ARM)
    if result:
        _mark_headline(result, unit, plot)


def _mark_headline(result: Result, unit: Unit, plot: Plot) -> None:
    for event in result.points:
        point = event.detail
        if not isinstance(point, PressurePoint) or result.source.get(point.pressure) != point.method:
            continue
        if mmhg := getattr(result, point.pressure):
            label = unit.number(mmhg) if plot.canvas.height > 12 else ""
            plot.mark(event.time_s, mmhg, POINT_SYMBOLS[point.pressure], label)


def _round_up(value: float, step: int) -> int:
    return math.ceil(value / step) * step
