"""Signals against time: the pulse sweeps, the deflation curve, and a recording's channels."""

import math

import numpy as np

from bpmon.model.events import PressurePoint
from bpmon.model.recording import Floats
from bpmon.model.result import Result
from bpmon.present.words import number
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.plot import Plot, extent
from bpmon.ui.sample_buffer import Signals, moving_mean

CELLS_PER_S = 10
SWEEP_RANGE_S = (4, 10)
ERASED_SHARE = 0.04  # the gap ahead of the pen
BASELINE_S = 1.5
RESCALE_EVERY_S = 2
SPANS_MMHG = (1, 2, 3, 5, 8, 12, 20, 40, 80)
BELOW_BASELINE = 0.38  # a pulse rises further above its mean than it falls below
CURVE_STEPS = (30, 50)  # the deflation curve's axes grow by this many seconds and mmHg
AXIS_WIDTH = 4
POINT_SYMBOLS = {"sbp": "S", "map": "M", "dbp": "D"}


def draw_sweeps(signals: Signals, shown: int, second: str, canvas: Canvas) -> None:
    traces = [("Arm", "arm_pulse", Ink.ARM), (second, "wrist_pulse", Ink.WRIST)]
    if signals.channels and "wrist_pulse" not in signals.channels:
        del traces[1]
    sweep_s = int(np.clip(canvas.width // CELLS_PER_S, *SWEEP_RANGE_S))
    for (name, channel, ink), part in zip(traces, canvas.stacked(len(traces)), strict=True):
        if not shown:
            part.title(f"{name} pulse", ink=ink)
            continue
        span = _draw_sweep(signals, channel, shown, sweep_s, ink, part.part(0, 1, part.width, part.height))
        part.title(f"{name} pulse", f"{sweep_s} s" if name == "Distal" else f"{span} mmHg, {sweep_s} s", ink)


def _draw_sweep(signals: Signals, channel: str, shown: int, sweep_s: int, ink: Ink, canvas: Canvas) -> int:
    """The pen moves and the trace stands still, so that a frame changes few cells. Returns the span."""
    count, lead = (max(round(seconds * signals.rate_hz), 2) for seconds in (sweep_s, BASELINE_S))
    raw = signals.window(channel, shown - count - lead + 1, shown)
    pulse = raw[lead - 1 :] - moving_mean(raw, lead)
    step = max(round(RESCALE_EVERY_S * signals.rate_hz), 1)
    settled = count - shown % step
    span = _span_for(pulse[max(settled - step, 0) : settled])
    pulse[: round(count * ERASED_SHARE)] = np.nan
    plot = Plot(canvas, (0, count), (-BELOW_BASELINE * span, (1 - BELOW_BASELINE) * span))
    plot.curve(np.arange(count, dtype=np.float64), np.roll(pulse, shown % count), ink)
    return span


def _span_for(pulse: Floats) -> int:
    low, high = extent(pulse)
    needed = max(-low / BELOW_BASELINE, high / (1 - BELOW_BASELINE))
    return next((span for span in SPANS_MMHG if span >= needed), SPANS_MMHG[-1])


def draw_deflation(signals: Signals, shown: int, result: Result | None, canvas: Canvas) -> None:
    """Both cuffs over the whole run. Without its samples, a result's beats stand in."""
    times_s = signals.start_s + np.arange(shown) / signals.rate_hz
    arm, second = signals.window("arm_mmhg", 0, shown), signals.window("wrist_mmhg", 0, shown)
    if not shown and result and (beats := next(iter(result.curves.envelopes.values()), None)):
        times_s, arm, second = np.array(beats.time_s), np.array(beats.cuff_mmhg), np.full(len(beats.time_s), np.nan)
    length_s = max(_round_up(times_s[-1] - signals.start_s if times_s.size else 0, CURVE_STEPS[0]), 60)
    top = max(_round_up(extent(np.fmax(arm, second))[1], CURVE_STEPS[1]), 150)
    canvas.title("Deflation curve", f"mmHg, {length_s} s")
    area = canvas.part(AXIS_WIDTH, 1, canvas.width, canvas.height)
    plot = Plot(area, (signals.start_s, signals.start_s + length_s), (0, top))
    for mmhg in range(0, top + 1, _round_up(top / max(area.height // 2, 1), CURVE_STEPS[1])):
        canvas.text(0, plot.row(mmhg) + 1, f"{mmhg:>3}")
    plot.curve(times_s, second, Ink.WRIST)
    plot.curve(times_s, arm, Ink.ARM)
    if result:
        _mark_headline(result, plot)


def _mark_headline(result: Result, plot: Plot) -> None:
    for event in result.points:
        point = event.detail
        if not isinstance(point, PressurePoint) or result.source.get(point.pressure) != point.method:
            continue
        if mmhg := getattr(result, point.pressure):
            plot.mark(
                event.time_s, mmhg, POINT_SYMBOLS[point.pressure], number(mmhg) if plot.canvas.height > 12 else ""
            )


def _round_up(value: float, step: int) -> int:
    return math.ceil(value / step) * step
