"""The application: one loop that listens, proves that the operator is there, and paints."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar

from rich.segment import Segment
from textual import events
from textual.app import App
from textual.color import Color
from textual.filter import LineFilter
from textual.screen import Screen

from bpmon.config.schema import Settings
from bpmon.errors import BpmonError
from bpmon.ipc.messages import Stop
from bpmon.model.alarm import BELL_EVERY_S
from bpmon.present.units import UNITS
from bpmon.text import printable
from bpmon.ui.canvas import Ink
from bpmon.ui.key_router import KeyRouter
from bpmon.ui.live import Live
from bpmon.ui.panel import Paints
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.terminal.charset import choose_charset
from bpmon.ui.terminal.driver import Terminal
from bpmon.ui.theme import GlyphFilter, make_theme, read_user_stylesheet, user_stylesheet_path

INK_CLASSES = [f"ink-{ink.name.lower().replace('_', '-')}" for ink in Ink]
IDLE_TICK_S = 0.125  # a quarter of the fastest alarm's flash
LOW_BANDWIDTH_FPS = 4
TYPED_AHEAD = "Keys typed after the form's end were ignored."


class MonitorApp(App[None], inherit_bindings=False):
    """`live` is None when there is no engine to show."""

    CSS_PATH = "monitor.tcss"
    TITLE = "bpmon"
    AUTO_FOCUS = None
    ALLOW_SELECT = False
    ENABLE_COMMAND_PALETTE = False
    COMPONENT_CLASSES: ClassVar[set[str]] = set(INK_CLASSES)
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (78, "-standard"), (110, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-tiny"), (16, "-short"), (23, "-medium"), (32, "-tall"), (48, "-towering")]  # noqa: RUF012

    def __init__(
        self,
        first_screen: Callable[[], BaseScreen],
        settings: Settings,
        live: Live | None = None,
        low_bandwidth: bool = False,
    ) -> None:
        super().__init__(driver_class=Terminal, ansi_color=True)
        self.settings, self.live, self._first_screen = settings, live, first_screen
        self.unit = UNITS[settings.display.unit]
        self.keys = KeyRouter(live.link.stop_run if live else lambda: False)
        self.farewells: list[str] = []  # what to tell the operator after the screen has gone
        self.animation_level = "none"
        self._charset = choose_charset(settings.display.traces)
        self._glyph_filters = [] if self._charset.traces == "braille" else [GlyphFilter(self._charset)]
        slow = low_bandwidth or settings.display.low_bandwidth
        self._frame_s = 1 / min(settings.display.fps, LOW_BANDWIDTH_FPS if slow else math.inf)
        self._painted_s = self._rang_s = -math.inf
        self.register_theme(theme := make_theme(settings.display.theme))
        self.set_reactive(App.theme, theme.name)
        self.stylesheet.set_variables(self.get_css_variables())

    @property
    def terminal(self) -> Terminal | None:
        return self._driver if isinstance(self._driver, Terminal) else None

    @cached_property
    def paints(self) -> Paints:
        segments = [Segment("", self.get_component_styles(name).rich_style) for name in INK_CLASSES]
        for line_filter in self.get_line_filters():  # NO_COLOR
            segments = line_filter.apply(segments, Color(0, 0, 0))
        styles = [segment.style for segment in segments if segment.style is not None]
        return Paints(self._charset, styles, self.terminal.write if self.terminal else None)

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._glyph_filters]

    def get_default_screen(self) -> Screen[None]:
        self.stylesheet.apply(self)  # The screen's panels take their inks from these styles.
        return self._first_screen()

    def on_load(self) -> None:
        """The user's rules go after ours, so that they win."""
        try:
            if styles := read_user_stylesheet(self.get_css_variables()):
                self.stylesheet.add_source(styles, read_from=(str(user_stylesheet_path()), ""), tie_breaker=1)
        except BpmonError as error:
            self.farewells.append(printable(str(error)))
            if self.live:
                self.live.notice = str(error)

    def on_mount(self) -> None:
        if self.terminal:
            self.terminal.intercept = self.keys.intercept
        self.run_worker(self._tick_for_ever())

    async def on_event(self, event: events.Event) -> None:
        """Textual would queue each key to the widget that has the focus now, though the key before it may move that.

        So each key is dealt with to its end before the next, and what is typed ahead lands where it was meant.
        """
        screen = self.screen if isinstance(event, events.Key | events.Paste) else None
        if not isinstance(screen, BaseScreen):
            await super().on_event(event)
        elif isinstance(event, events.Paste):
            screen.paste(event.text)
        elif isinstance(event, events.Key):
            await self._press(event, screen)
            self.keys.handled(event, isinstance(self.screen, BaseScreen) and self.screen.typing)
            self.paint()

    def paint(self) -> None:
        if self.is_running and isinstance(self.screen, BaseScreen):
            self.keys.typing = self.screen.typing  # A click can move the focus too.
            self.screen.paint()
        if self.terminal:
            self.terminal.flush()

    async def action_help(self) -> None:
        from bpmon.ui.screens.help_screen import HelpScreen

        await (self.pop_screen() if isinstance(self.screen, HelpScreen) else self.push_screen(HelpScreen()))

    def action_redraw(self) -> None:
        if self.terminal:
            self.terminal.redraw()

    def action_leave(self) -> None:
        """Ends what depends on this monitor, and nothing else."""
        link = self.live.link if self.live else None
        if link and link.operating:
            link.send(Stop())
        elif link and link.busy:
            self.farewells.append("The service goes on measuring. `bpmon stop` vents the cuffs and ends it.")
        if link and link.busy and link.state and not link.state.rig.pumps:
            self.farewells.append("OPEN THE VALVE: this rig cannot vent the cuff.")
        self.exit()

    async def _press(self, event: events.Key, screen: BaseScreen) -> None:
        if self.keys.stops(event, screen.typing):
            return
        if self.keys.typed_ahead(event):
            if self.live and not self.live.notice:
                self.live.notice = TYPED_AHEAD
        elif not screen.take_key(event):
            name = event.key.lower()  # Caps Lock changes no command.
            if not await self._check_bindings(name, priority=True):
                await self._check_bindings(name)

    async def _tick_for_ever(self) -> None:
        while self.is_running:  # Textual takes the screens away before it ends its workers.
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
