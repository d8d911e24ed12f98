"""What every screen has: the banner, the alarms, the row of keys, and the keys that work everywhere."""

import asyncio
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import ClassVar, Protocol, TypeVar, cast

from textual import events
from textual.app import ComposeResult
from textual.screen import Screen
from textual.widget import Widget
from textual.worker import WorkType

from bpmon.config.schema import Settings
from bpmon.errors import BpmonError
from bpmon.ipc.messages import Acknowledge, Mark, Silence, Stop
from bpmon.model.events import Korotkoff, Phase
from bpmon.present.coaching_words import instruction
from bpmon.present.units import Unit
from bpmon.present.words import NO_PATIENT
from bpmon.ui.bindings import hints, key
from bpmon.ui.draw.bars import Hint, alarm_rows, draw_alarms, draw_banner, draw_keys, is_lit, placed_keys
from bpmon.ui.key_router import KeyRouter
from bpmon.ui.live import Live
from bpmon.ui.panel import Paints, Panel
from bpmon.ui.scene import unsaved

T = TypeVar("T")


class Host(Protocol):
    """What a screen needs of the application."""

    settings: Settings
    live: Live | None
    unit: Unit
    keys: KeyRouter

    @property
    def paints(self) -> Paints: ...


class BaseScreen(Screen[None], inherit_bindings=False):
    BINDINGS: ClassVar = [
        key("x", "stop", help="Stop and vent, outside a text field. It also ends a resting cycle."),
        key("1", "mark('K1')", "Korotkoff I", "Mark Korotkoff I, during a deflation."),
        key("5", "mark('K5')", "Korotkoff V", "Mark Korotkoff V. The two marks become the reference."),
        key("a", "acknowledge", "Acknowledge", "Acknowledge the alarms."),
        key("z", "silence", "Silence", "Silence the bell for a while."),
        key("escape,backspace", "back", "Back", "Back one screen. While a cuff may be up, use Backspace.", "Esc"),
        key("m", "monitor", "Monitor", "To the monitor."),
        key("ctrl+l", "app.redraw", help="Draw the screen again.", shown="Ctrl-L"),
        key("question_mark", "app.help", "Help", "This help.", "?"),
        key("q", "app.leave", "Quit", "Vent and quit. A cycle on the service, or someone else's run, goes on."),
        key("ctrl+c", "app.leave", priority=True),
    ]

    def __init__(self) -> None:
        super().__init__()
        self.trouble = ""  # why the last look at the store failed
        self._ready = False
        self.host = cast(Host, self.app)
        self._bars = {name: Panel(name, self.host.paints) for name in ("banner", "alarms", "keys")}

    # What a screen supplies

    def body(self) -> Iterable[Widget]:
        raise NotImplementedError

    def show(self) -> None:
        """Brings the body up to date. It is called for every frame, so it must be cheap when nothing has changed."""

    def heading(self) -> str:
        return ""

    def allowed(self) -> dict[str, bool]:
        """By the action's name. Those not named are allowed."""
        state = self.live.state if self.live else None
        return {
            "stop": bool(self.live and self.live.link.busy),
            "mark": bool(self.live and self.live.sweeping and state and state.phase == Phase.DEFLATE),
            "acknowledge": self.live is not None,
            "silence": self.live is not None,
            "back": not self.is_first,
            "monitor": self.live is not None and not self.is_first,
        }

    def labels(self) -> dict[str, str]:
        """By the action's name, where the binding's own label does not hold now. An empty one hides the hint."""
        link = self.live.link if self.live else None
        labels = {"back": ""} if link and link.running else {"monitor": ""}
        if not (self.live and any(not alarm.acknowledged for alarm in self.live.alarms)):
            labels |= {"acknowledge": "", "silence": ""}
        if link and link.busy:
            labels["app.leave"] = "Stop and quit" if link.operating else "Leave it running"
        return labels

    def take_key(self, event: events.Key) -> bool:
        """True keeps the key from the bindings."""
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
    def patient_label(self) -> str:
        if self.live is None:
            return ""
        return f"Patient {self.live.view.patient}" if self.live.view.patient else NO_PATIENT.replace("n", "N", 1)

    # What they share

    @property
    def live(self) -> Live | None:
        return self.host.live

    @property
    def is_first(self) -> bool:
        return self.app.screen_stack[0] is self

    @property
    def typing(self) -> bool:
        """Letters go into a field."""
        return self.focused is not None and self.focused.check_consume_key("x", "x")

    def compose(self) -> ComposeResult:
        yield self._bars["banner"]
        yield self._bars["alarms"]
        yield from self.body()
        yield self._bars["keys"]

    def on_mount(self) -> None:
        self._ready = True
        self.paint()

    def paint(self) -> None:
        if not self._ready:
            return
        live = self.live
        alarms, state = (live.alarms, live.state) if live else ([], None)
        rows = alarm_rows(alarms, state.silenced_s if state else 0, self.app.size.width)
        lit = [alarm for alarm in alarms if is_lit(alarm, time.monotonic())]
        flags = self.simulated, bool(live and unsaved(live.view.result))
        self.show()
        self._bars["banner"].show(partial(draw_banner, *flags, self.patient_label, self.heading(), self._status()))
        self._bars["alarms"].want_rows(max(len(rows), 1))
        self._bars["alarms"].show(partial(draw_alarms, rows, lit))
        self._bars["keys"].show(partial(draw_keys, self._stop_label(), self._hints()))

    def in_background(self, work: Callable[[], T], then: Callable[[T], object], group: str = "load") -> None:
        """For the store, which may wait on a disk or a lock. The event loop must not. It replaces its group's work."""

        async def run() -> None:
            try:
                done = await asyncio.to_thread(work)
            except BpmonError as error:
                self.trouble = str(error)
            else:
                then(done)

        work_to_run: WorkType[None] = run  # Not yet a coroutine: one that is replaced before it starts would warn.
        self.run_worker(work_to_run, group=group, exclusive=True)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.allowed().get(action, True)

    def on_click(self, event: events.Click) -> None:
        """A click on the row of keys presses that key."""
        if not self._bars["keys"].region.contains_point(event.screen_offset):
            return
        stop = self._stop_label()
        if stop and event.x < len(stop) + 2:
            self.action_stop()
        for columns, hint in placed_keys(stop, self._hints(), self.size.width):
            if event.x in columns:
                self.app.post_message(events.Key(hint.key, None))

    def action_stop(self) -> None:
        if self.live:
            self.live.send(Stop())

    def action_mark(self, label: str) -> None:
        if self.live:
            self.live.send(Mark(Korotkoff(label)))

    def action_acknowledge(self) -> None:
        if self.live:
            self.live.send(Acknowledge())

    def action_silence(self) -> None:
        if self.live:
            self.live.send(Silence())

    async def action_back(self) -> None:
        await self.app.pop_screen()

    async def action_monitor(self) -> None:
        while len(self.app.screen_stack) > 1:
            await self.app.pop_screen()

    def _status(self) -> str:
        clock = time.strftime("%H:%M")
        if not self.live:
            return clock
        cuffs, state, unit = self.live.cuffs(), self.live.state, self.host.unit
        if state is None or not state.rig.connected:
            return f"{cuffs.phase}  {clock}"
        if self.is_first:
            return f"{'service' if state.service else ''}  {clock}".strip()
        doing = instruction(state.coaching, state.target_mmhg, unit).call if state.coaching else cuffs.phase
        doing = f"{doing}, arm {unit.amount(cuffs.arm_mmhg)}" if state.running or state.coaching else cuffs.footnote
        return f"{doing}  {clock}".strip()

    def _stop_label(self) -> str:
        if self.live and self.live.link.running:
            return "Esc STOP" if self.typing else "x STOP"
        return "x End cycle" if self.live and self.live.link.busy and not self.typing else ""

    def _hints(self) -> list[Hint]:
        return hints(type(self), self.allowed(), self.labels(), self.typing)
