"""The application: one loop that listens, proves that the operator is there, and paints."""

import asyncio
import math
import time
from functools import cached_property
from typing import ClassVar

from rich.segment import Segment
from textual import events
from textual.app import App
from textual.color import Color
from textual.screen import Screen

from bpmon.config.schema import Settings
from bpmon.ipc.messages import Stop
from bpmon.model.alarm import Priority
from bpmon.ui.canvas import Ink
from bpmon.ui.live import Live
from bpmon.ui.panel import Paints
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.terminal.charset import choose_charset
from bpmon.ui.terminal.driver import Terminal

INK_CLASSES = [f"ink-{ink.name.lower().replace('_', '-')}" for ink in Ink]
IDLE_TICK_S = 0.125  # a quarter of the fastest alarm's flash
LOW_BANDWIDTH_FPS = 4
BELL_EVERY_S: dict[Priority, float] = {"high": 3, "medium": 8, "low": 20}


class MonitorApp(App[str], inherit_bindings=False):
    """Returns what to tell the operator after the screen has gone. `live` is None when there is no engine to show."""

    CSS_PATH = "monitor.tcss"
    TITLE = "bpmon"
    AUTO_FOCUS = None
    ENABLE_COMMAND_PALETTE = False
    COMPONENT_CLASSES: ClassVar[set[str]] = set(INK_CLASSES)
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (78, "-standard"), (110, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-tiny"), (16, "-short"), (23, "-medium"), (32, "-tall"), (48, "-towering")]  # noqa: RUF012

    def __init__(
        self, first_screen: BaseScreen, settings: Settings, live: Live | None = None, low_bandwidth: bool = False
    ) -> None:
        super().__init__(driver_class=Terminal, ansi_color=True)
        self.settings, self.live, self._first_screen = settings, live, first_screen
        slow = low_bandwidth or settings.display.low_bandwidth
        self._frame_s = 1 / min(settings.display.fps, LOW_BANDWIDTH_FPS if slow else math.inf)
        self._painted_s = self._rang_s = -math.inf

    @property
    def terminal(self) -> Terminal | None:
        return self._driver if isinstance(self._driver, Terminal) else None

    @cached_property
    def paints(self) -> Paints:
        segments = [Segment("", self.get_component_styles(name).rich_style) for name in INK_CLASSES]
        for line_filter in self.get_line_filters():  # NO_COLOR
            segments = line_filter.apply(segments, Color(0, 0, 0))
        styles = [segment.style for segment in segments if segment.style is not None]
        return Paints(
            choose_charset(self.settings.display.traces), styles, self.terminal.write if self.terminal else None
        )

    def get_default_screen(self) -> Screen[None]:
        return self._first_screen

    def on_mount(self) -> None:
        if self.terminal and self.live:
            self.terminal.intercept = self.live.link.stop_key
        self.run_worker(self._tick_for_ever())

    async def on_event(self, event: events.Event) -> None:
        """Keys go straight to the screen, one after the other, and the stop key before anything."""
        screen = self.screen if isinstance(event, events.Key | events.Paste) else None
        if not isinstance(screen, BaseScreen):
            await super().on_event(event)
        elif isinstance(event, events.Paste):
            screen.paste(event.text)
        elif isinstance(event, events.Key) and not (self.live and self.live.link.stop_key(event.key)):
            await screen.press(event.key, event.character)
            self.paint()

    def paint(self) -> None:
        if self.screen_stack and isinstance(self.screen, BaseScreen):
            self.screen.paint()
        if self.terminal:
            self.terminal.flush()

    def leave(self) -> None:
        """Ends what depends on this monitor, and nothing else."""
        farewell = ""
        if self.live and self.live.link.operating:
            self.live.link.send(Stop())
        elif self.live and self.live.link.busy:
            farewell = "The service goes on measuring. `bpmon stop` vents the cuffs and ends it."
        self.exit(farewell)

    async def _tick_for_ever(self) -> None:
        while True:
            began_s = time.monotonic()
            self._tick(began_s)
            moving = isinstance(self.screen, BaseScreen) and self.screen.moving
            tick_s = self._frame_s / math.ceil(self._frame_s / IDLE_TICK_S) if moving else IDLE_TICK_S
            spent_s = time.monotonic() - began_s
            await asyncio.sleep(max(tick_s - spent_s, min(spent_s, IDLE_TICK_S)))  # A slow CPU keeps time for keys.

    def _tick(self, now_s: float) -> None:
        output = self.terminal.output if self.terminal else None
        if self.live:
            self.live.poll()
            self._ring(self.live, now_s)
        if not (output and output.behind):
            # A link that lags gets fewer frames. The allowance keeps a tick that comes early from being skipped.
            frame_s = max(self._frame_s, output.lag_s / 2 if output else 0)
            if now_s - self._painted_s >= frame_s * 0.8:
                self._painted_s = now_s
                self.paint()
        busy = bool(self.live and self.live.link.busy)
        if output:
            output.pump(ask=busy, fill=bool(self.live and self.live.link.operating and self.live.link.running))
        if self.live and busy and (output is None or output.flowing):
            self.live.link.heartbeat()

    def _ring(self, live: Live, now_s: float) -> None:
        waiting = next((alarm for alarm in live.alarms if not alarm.acknowledged), None)
        if not (waiting and live.bell and self.settings.alarms.bell):
            self._rang_s = -math.inf
        elif now_s - self._rang_s >= BELL_EVERY_S[waiting.priority]:
            self._rang_s = now_s
            self.bell()
