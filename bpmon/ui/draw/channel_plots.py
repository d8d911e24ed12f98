"""A recording's channels as they are in its file, so in mmHg, with a cursor."""

from collections.abc import Sequence

import numpy as np

from bpmon.model.events import Event, PressurePoint
from bpmon.present.states import describe_event
from bpmon.present.units import MMHG, number
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.draw.traces import POINT_SYMBOLS
from bpmon.ui.plot import Plot, extent
from bpmon.ui.sample_buffer import Signals

# Over longer stretches the pump's swings would flatten the pulses, so the scale leaves out the extremes.
FULL_SCALE_BELOW_S = 15
PULSE_PERCENTILES = (8, 92)
PULSE_MARGIN = 0.5


def draw_channels(signals: Signals, window: range, cursor: int, events: Sequence[Event], canvas: Canvas) -> None:
    indexes = np.arange(window.start, window.stop, dtype=np.float64)
    across = (window.start, window.stop - 1)
    parts = canvas.part(0, 0, canvas.width, canvas.height - 2).stacked(len(signals.channels))
    for (name, channel), part in zip(signals.channels.items(), parts, strict=True):
        values, ink = channel[window.start : window.stop], Ink.ARM if name.startswith("arm") else Ink.WRIST
        low, high = extent(values)
        if name.endswith("_pulse") and len(window) > FULL_SCALE_BELOW_S * signals.rate_hz and np.isfinite(values).any():
            inner_low, inner_high = np.nanpercentile(values, PULSE_PERCENTILES)
            margin = PULSE_MARGIN * (inner_high - inner_low)
            low, high = max(low, inner_low - margin), min(high, inner_high + margin)
        part.title(f"{name} {number(channel[cursor], 2)}", f"{low:z.2f} to {high:z.2f}", ink)
        plot = Plot(part.part(0, 1, part.width, part.height), across, (low, high))
        plot.curve(indexes, values, ink)
        plot.rule(cursor, Ink.BRIGHT)
    axis = Plot(canvas.part(0, canvas.height - 2, canvas.width, 1), across, (0, 1))
    _draw_events(signals, window, cursor, events, axis, canvas)


def _draw_events(
    signals: Signals, window: range, cursor: int, events: Sequence[Event], axis: Plot, canvas: Canvas
) -> None:
    axis.canvas.text(0, 0, "─" * canvas.width, Ink.RULE)
    for event in events:
        if (index := signals.index(event.time_s)) in window:
            kind = event.detail.pressure if isinstance(event.detail, PressurePoint) else ""
            axis.canvas.text(axis.column(index), 0, POINT_SYMBOLS.get(kind, "^"), Ink.KEY)
    y = canvas.height - 1
    start = canvas.text(0, y, f"{signals.time_s(window.start):.2f} s") + 2
    end = canvas.right(y, f"{signals.time_s(window.stop - 1):.2f} s") - 2
    if passed := [event for event in events if signals.index(event.time_s) <= cursor]:
        canvas.part(start, y, end - start, 1).centre(
            0, f"{passed[-1].time_s:.2f} s: {describe_event(passed[-1], MMHG)}", Ink.KEY
        )
