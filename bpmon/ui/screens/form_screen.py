"""A screen that is one form."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from textual.widget import Widget

from bpmon.ui.draw.bars import Hint
from bpmon.ui.form import Choice, Form, draw_form
from bpmon.ui.panel import Drawing
from bpmon.ui.screens.base import BaseScreen


class FormScreen(BaseScreen):
    def __init__(self, title: str, verb: str, form: Form) -> None:
        super().__init__()
        self._title, self._verb, self.form = title, verb, form

    async def submit(self, values: dict[str, Any]) -> None:
        raise NotImplementedError

    @property
    def typing(self) -> bool:
        return self.form.focused.characters is None and not isinstance(self.form.focused, Choice)

    def body(self) -> Iterable[Widget]:
        yield self.panel("form")

    def heading(self) -> str:
        return "bpmon"

    def hints(self) -> list[Hint]:
        choosing = [("←→", "Choose")] if isinstance(self.form.focused, Choice) else []
        return [("Enter", self._verb if self.form.valid else "Next"), ("Tab ↑↓", "Move"), *choosing]

    def drawings(self) -> dict[str, Drawing]:
        return {"form": partial(draw_form, self._title, self.form.views(), self.trouble)}

    async def take_key(self, key: str, character: str | None) -> bool:
        if key not in ("enter", "ctrl+j"):
            return self.form.take_key(key, character) or key == "backspace"
        if self.form.valid:
            await self.submit(self.form.values())
        else:
            self.form.move(1)
        return True

    def paste(self, text: str) -> None:
        self.form.focused.insert(" ".join(text.split()))
