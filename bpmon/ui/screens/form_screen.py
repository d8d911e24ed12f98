"""A screen that is one form."""

import math
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, TypeVar

from textual import events
from textual.containers import VerticalScroll
from textual.widget import Widget

from bpmon.ui.bindings import key
from bpmon.ui.canvas import Ink
from bpmon.ui.fields import Chooser, Field, LineEditor
from bpmon.ui.key_router import QUIET_AFTER_DROPPING_S
from bpmon.ui.prose import Prose
from bpmon.ui.screens.base import BaseScreen

T = TypeVar("T")


class FormScreen(BaseScreen):
    """Enter moves on, up to the field `ends_from`, where it ends the form. As the very first key, it ends it too."""

    BINDINGS: ClassVar = [
        key("enter,ctrl+j", "enter", "Next", "Next field, or end the form: the row of keys says which.", "Enter", True),
        key("ctrl+s", "finish", "Done", "End the form from any field.", "Ctrl-S"),
        key("tab,down", "move(1)", "Move", "Another field. Typing replaces what it holds.", "Tab ↑↓", True),
        key("shift+tab,up", "move(-1)", priority=True),
        key("right", "choose", "Choose", "Another choice. A click opens their list.", "←→"),
    ]

    def __init__(self, title: str, verb: str, fields: dict[str, Field], ends_from: str | None = None) -> None:
        super().__init__()
        self._title, self.verb, self.fields = title, verb, fields
        self._leading = list(fields.values())[: list(fields).index(ends_from) if ends_from else 0]
        self._keys_taken, self._letter_s = 0, -math.inf
        self._title_text, self._trouble_text = Prose(self.host.paints), Prose(self.host.paints)

    async def submit(self, values: dict[str, Any]) -> None:
        """Sets `trouble`, or calls `close` or `close_after`."""
        raise NotImplementedError

    @property
    def untouched(self) -> bool:
        return not any(field.edited for field in self.fields.values())

    def body(self) -> Iterable[Widget]:
        yield self._title_text
        rows = (field.laid_out(self.host.paints) for field in self.fields.values())
        yield VerticalScroll(*rows, self._trouble_text, can_focus=False)

    def on_mount(self) -> None:
        self._shown()[0].take_focus()

    def show(self) -> None:
        self._title_text.show(((self._title, Ink.BRIGHT),))
        for field in self.fields.values():
            field.show()
        self._trouble_text.show((), (("Working…", Ink.TEXT) if self._working else (self.trouble, Ink.MEDIUM),))

    def allowed(self) -> dict[str, bool]:
        """No stray letter answers an alarm. `m` leaves the form while Escape would stop a run."""
        # An open list of choices has the focus, and keeps its own keys.
        in_list = self.focused is not None and not isinstance(self.focused, LineEditor | Chooser)
        own = {"enter": not in_list, "move": not in_list, "choose": isinstance(self.focused, Chooser)}
        own["monitor"] = bool(self.live and self.live.link.running)
        return super().allowed() | dict.fromkeys(("mark", "acknowledge", "silence"), False) | own

    def labels(self) -> dict[str, str]:
        ends = self._enter_ends(self._keys_taken) and not self._wrong()
        return super().labels() | ({"enter": self.verb, "finish": ""} if ends else {"finish": self.verb})

    def take_key(self, event: events.Key) -> bool:
        self._keys_taken += 1
        if isinstance(self.focused, LineEditor) and self.focused.check_consume_key(event.key, event.character):
            self.focused.write(event.character or "")
            return True
        if (event.character or "").isalpha():  # Letters in a row are a word in the wrong field, not commands.
            in_a_word, self._letter_s = event.time - self._letter_s < QUIET_AFTER_DROPPING_S, event.time
            return in_a_word
        return event.key == "backspace" and not isinstance(self.focused, LineEditor)

    def paste(self, text: str) -> None:
        self._keys_taken += 1
        if isinstance(self.focused, LineEditor):
            self.focused.write(" ".join(text.split()))

    def action_move(self, step: int) -> None:
        shown, focused = self._shown(), self._focused_field()
        shown[(shown.index(focused) + step) % len(shown) if focused in shown else 0].take_focus()

    async def action_enter(self) -> None:
        if self._enter_ends(self._keys_taken - 1):
            await self.action_finish()
        else:
            self.action_move(1)

    async def action_finish(self) -> None:
        if wrong := self._wrong():
            wrong.take_focus()
        elif not self._working:
            self.trouble = ""
            await self.submit({name: field.value if field.applies() else None for name, field in self.fields.items()})

    async def action_monitor(self) -> None:
        await super().action_monitor()
        self.host.keys.end_form()

    async def close(self) -> None:
        await self.app.pop_screen()
        self.host.keys.end_form()

    def close_after(self, work: Callable[[], T], then: Callable[[T], object]) -> None:
        """If the work fails, the form stays, with what was typed and the reason."""

        def finish(done: T) -> None:
            then(done)
            if self.app.screen is self:
                self.app.pop_screen()
                self.host.keys.end_form()

        self.host.keys.end_form()
        self.in_background(work, finish, group="submit")

    @property
    def _working(self) -> bool:
        return any(worker.node is self and worker.group == "submit" for worker in self.workers)

    def _enter_ends(self, keys_before: int) -> bool:
        repeats = keys_before == 0 and self.untouched and not self._wrong()
        return repeats or self._focused_field() not in self._leading

    def _shown(self) -> list[Field]:
        return [field for field in self.fields.values() if field.applies()]

    def _wrong(self) -> Field | None:
        return next((field for field in self._shown() if field.problem), None)

    def _focused_field(self) -> Field | None:
        return next((field for field in self.fields.values() if field.editor is self.focused), None)
