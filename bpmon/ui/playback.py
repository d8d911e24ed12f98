"""A position in a recording, moved by time or by keys."""

import time
from collections.abc import Callable

import numpy as np

from bpmon.model.events import PhaseBegan
from bpmon.model.recording import Floats, Recording
from bpmon.model.result import Result
from bpmon.present.states import PHASES
from bpmon.present.units import Unit
from bpmon.present.words import STRUCK_OUT, wall_time
from bpmon.ui.sample_buffer import Signals, moving_mean
from bpmon.ui.scene import Cuffs, Scene, ShownReading, event_line, remarks_on, second_sensor

SPEEDS = (1, 2, 4, 8)
NARROWEST_SAMPLES = 16
TREND_S = 1.5


class Playback:
    def __init__(
        self, recording: Recording, result: Result, unit: Unit, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.result, self._unit, self._clock = result, unit, clock
        channels = dict(recording.channels)
        for cuff in ("arm", "wrist", "forearm"):
            if f"{cuff}_mmhg" in channels and f"{cuff}_pulse" not in channels:
                channels[f"{cuff}_pulse"] = _without_trend(channels[f"{cuff}_mmhg"], recording.rate_hz)
        self.signals = Signals(recording.rate_hz, dict(sorted(channels.items())), recording.start_s)
        self._second = second_sensor(channels)
        labels = {event.label for event in recording.events}
        points = [point for point in result.points if point.label not in labels]
        self.events = tuple(sorted([*recording.events, *points], key=lambda event: event.time_s))
        self.event_lines = tuple(event_line(f"{event.time_s:6.2f} s", event, unit) for event in self.events)
        self.cursor, self.speed, self.last = 0, 1, self.signals.count - 1
        self.window = range(self.signals.count)
        self._anchor: tuple[float, int] | None = None  # the clock and the cursor when play began

    @property
    def playing(self) -> bool:
        return self._anchor is not None

    def toggle(self) -> None:
        if not self.playing and self.cursor == self.last:
            self._place(0)
        self._anchor = None if self.playing else (self._clock(), self.cursor)

    def change_speed(self) -> None:
        self.speed = SPEEDS[(SPEEDS.index(self.speed) + 1) % len(SPEEDS)]
        self._anchor = (self._clock(), self.cursor)

    def advance(self) -> None:
        if self._anchor:
            began_s, first = self._anchor
            self._place(first + round((self._clock() - began_s) * self.speed * self.signals.rate_hz))
            if self.cursor == self.last:
                self._anchor = None

    def seek(self, index: int) -> None:
        self._anchor = None
        self._place(index)

    def seek_event(self, direction: int) -> None:
        indexes = (self.signals.index(event.time_s) for event in self.events[::direction])
        self.seek(next((index for index in indexes if (index - self.cursor) * direction > 0), self.cursor))

    def zoom(self, factor: float) -> None:
        width = min(max(round(len(self.window) / factor), NARROWEST_SAMPLES), self.signals.count)
        self._frame(self.cursor - width // 2, width)

    def read_out(self) -> str:
        values = (
            f"{name.removesuffix('_mmhg')} {self._unit.number(channel[self.cursor], 1)}"
            for name, channel in self.signals.channels.items()
            if name.endswith("_mmhg")
        )
        return f"{self.signals.time_s(self.cursor):.3f} s  {'  '.join(values)} {self._unit.name}"

    def scene(self) -> Scene:
        passed = sum(self.signals.index(event.time_s) <= self.cursor for event in self.events)
        if self.cursor == self.last:
            passed = len(self.events)
        phases = [event.detail.phase for event in self.events[:passed] if isinstance(event.detail, PhaseBegan)]
        result, second = self.result, self._second
        cuffs = Cuffs(
            self._mmhg("arm_mmhg"),
            *((self._mmhg(second.pressure), second.name) if second and second.pressure else (None, "")),
            phase=PHASES[phases[-1]] if phases else "Recording",
            progress=round(self.cursor / max(self.last, 1), 2),
        )
        when, caveat = wall_time(result.time) or "from the file", STRUCK_OUT.upper() if result.void else ""
        reading = ShownReading(
            result.sbp, result.dbp, result.map, result.hr, when, caveat, tuple(result.alarms), result.limits
        )
        return Scene(
            unit=self._unit,
            reading=reading,
            remarks=remarks_on(result),
            cuffs=cuffs,
            second=second,
            signals=self.signals,
            shown=self.cursor + 1,
            sweeping=self.cursor < self.last,
            result=result,
            events=self.event_lines[:passed],
        )

    def _mmhg(self, channel: str) -> int | None:
        mmhg = float(self.signals.window(channel, self.cursor, self.cursor + 1)[0])
        return round(mmhg) if np.isfinite(mmhg) else None

    def _place(self, index: int) -> None:
        """The window turns like a page, since scrolling would repaint every cell."""
        self.cursor, width = max(min(index, self.last), 0), len(self.window)
        if self.cursor not in self.window:
            self._frame(self.cursor - (width // 8 if self.cursor >= self.window.stop else width * 7 // 8), width)

    def _frame(self, start: int, width: int) -> None:
        start = max(min(start, self.signals.count - width), 0)
        self.window = range(start, start + width)


def _without_trend(pressure: Floats, rate_hz: float) -> Floats:
    half = max(round(TREND_S * rate_hz / 2), 1)
    return pressure - moving_mean(np.pad(pressure, half, constant_values=np.nan), 2 * half + 1)
