"""What every screen has: the banner, the alarms, the row of keys, and the keys that work everywhere."""

import asyncio
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, TypeVar, cast

from textual.app import ComposeResult
from textual.screen import Screen
from textual.widget import Widget

from bpmon.errors import BpmonError
from bpmon.ipc.messages import Acknowledge, Mark, Silence, Stop
from bpmon.model.events import Korotkoff
from bpmon.present.words import number
from bpmon.ui.draw.bars import Hint, draw_alarms, draw_banner, draw_keys, is_lit
from bpmon.ui.live import Live
from bpmon.ui.panel import Drawing, Panel
from bpmon.ui.scene import unsaved

if TYPE_CHECKING:
    from bpmon.ui.app import MonitorApp

T = TypeVar("T")


class BaseScreen(Screen[None], inherit_bindings=False):
    def __init__(self) -> None:
        super().__init__()
        self.panels: dict[str, Panel] = {}
        self.trouble = ""  # why the last look at the store failed

    # What a screen supplies

    def body(self) -> Iterable[Widget]:
        raise NotImplementedError

    def drawings(self) -> dict[str, Drawing]:
        """By the name of the panel."""
        raise NotImplementedError

    def heading(self) -> str:
        raise NotImplementedError

    def hints(self) -> list[Hint]:
        return []

    async def take_key(self, key: str, character: str | None) -> bool:
        """False leaves the key to those that work everywhere."""
        return False

    def paste(self, text: str) -> None:
        pass

    @property
    def moving(self) -> bool:
        return False

    @property
    def simulated(self) -> bool:
        return bool(self.live and self.live.simulated)

    @property
    def typing(self) -> bool:
        """Letters go into a field."""
        return False

    # What they share

    @property
    def monitor(self) -> "MonitorApp":
        return cast("MonitorApp", self.app)

    @property
    def live(self) -> Live | None:
        return self.monitor.live

    @property
    def is_first(self) -> bool:
        return self.app.screen_stack[0] is self

    def panel(self, name: str) -> Panel:
        self.panels[name] = Panel(name, self.monitor.paints)
        return self.panels[name]

    def compose(self) -> ComposeResult:
        yield self.panel("banner")
        yield self.panel("alarms")
        yield from self.body()
        yield self.panel("keys")

    def on_mount(self) -> None:
        self.paint()

    def paint(self) -> None:
        if not self.panels:
            return
        for name, drawing in (self._frame() | self.drawings()).items():
            if panel := self.panels.get(name):
                panel.show(drawing, on_top=self.app.screen is self)

    def in_background(self, work: Callable[[], T], then: Callable[[T], object]) -> None:
        """For the store, which may wait on a disk or a lock. The event loop must not."""

        async def run() -> None:
            try:
                done = await asyncio.to_thread(work)
            except BpmonError as error:
                self.trouble = str(error)
            else:
                self.trouble = ""
                then(done)

        self.run_worker(run(), exclusive=True)

    async def back(self) -> None:
        if not self.is_first:
            await self.app.pop_screen()

    async def press(self, key: str, character: str | None) -> None:
        if await self.take_key(key, character):
            return
        letter = (character or "").lower()
        if letter == "q" or key == "ctrl+c":
            self.monitor.leave()
        elif key in ("escape", "backspace"):
            await self.back()
        elif letter == "?":
            from bpmon.ui.screens.help_screen import HelpScreen

            await (self.back() if isinstance(self, HelpScreen) else self.app.push_screen(HelpScreen()))
        elif self.live:
            await self._command(self.live, letter)

    async def _command(self, live: Live, letter: str) -> None:
        if letter == "x" and live.link.busy:
            live.send(Stop())
        elif letter in ("a", "z"):
            live.send(Acknowledge() if letter == "a" else Silence())
        elif letter in ("1", "5") and live.sweeping:
            live.send(Mark(Korotkoff.FIRST if letter == "1" else Korotkoff.FIFTH))
        elif letter == "m":
            while len(self.app.screen_stack) > 1:
                await self.app.pop_screen()

    def _frame(self) -> dict[str, Drawing]:
        live = self.live
        alarms, state = (live.alarms, live.state) if live else ([], None)
        lit = [alarm for alarm in alarms if is_lit(alarm, time.monotonic())]
        banner = self.simulated, bool(live and unsaved(live.result)), self.heading(), self._status()
        return {
            "banner": partial(draw_banner, *banner),
            "alarms": partial(draw_alarms, alarms, lit, state.silenced_s if state else 0),
            "keys": partial(draw_keys, *self._keys()),
        }

    def _status(self) -> str:
        clock = time.strftime("%H:%M")
        if not self.live:
            return clock
        cuffs, state = self.live.cuffs(), self.live.state
        if state is None or not state.rig.connected:
            return f"{cuffs.phase}  {clock}"
        if self.is_first:
            return f"{'service' if state.service else ''}  {clock}".strip()
        doing = f"{cuffs.phase}, arm {number(cuffs.arm_mmhg)} mmHg" if state.running else cuffs.footnote
        return f"{doing}  {clock}".strip()

    def _keys(self) -> tuple[str, list[Hint], list[Hint]]:
        link = self.live.link if self.live else None
        running, busy = bool(link and link.running), bool(link and link.busy)
        stop = "x STOP" if running else "x End cycle" if busy and not self.typing else ""
        hints = self.hints()
        last = [] if self.is_first or running else [("Esc", "Back")]
        if self.typing:
            return stop, hints, last
        if self.live and any(not alarm.acknowledged for alarm in self.live.alarms):
            answers = [("a", "Acknowledge"), ("z", "Silence")]
            hints = [*answers, *hints] if self.is_first else [*hints[:2], *answers, *hints[2:]]
        if running and not self.is_first:
            last.append(("m", "Monitor"))
        leaving = "Quit" if not busy else "Stop and quit" if link and link.operating else "Leave it running"
        return stop, hints, [*last, ("?", "Help"), ("q", leaving)]
