"""Fields to fill in. Each key takes effect at once, so that typing ahead over a slow link lands where it was meant."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rich.cells import cell_len

from bpmon.ui.canvas import Canvas, Ink

LABEL_WIDTH = 22
BOX_WIDTH = 13
NUMBER_CHARACTERS = "0123456789.,-"


class FieldView(NamedTuple):
    label: str
    before: str
    selected: str  # under the cursor
    after: str
    hint: str
    wrong: bool


@dataclass(eq=False)
class Field:
    """`parse` raises ValueError with what to enter. An empty field's value is None."""

    label: str
    text: str = ""
    parse: Callable[[str], Any] = str
    hint: Callable[[Any], str] = lambda value: ""
    required: bool = False
    characters: str | None = None  # None takes any
    max_length: int = 10
    shown: Callable[[], bool] = lambda: True
    _cursor: int | None = field(default=None, init=False)  # None selects all, so that typing replaces it

    @property
    def value(self) -> Any:
        return self.parse(self.text) if self.text.strip() else None

    @property
    def problem(self) -> str:
        try:
            return "Required" if self.value is None and self.required else ""
        except ValueError as error:
            return str(error)

    def enter(self) -> None:
        self._cursor = None

    def insert(self, text: str) -> bool:
        if not text or not all(char in self.characters if self.characters else char >= " " for char in text):
            return False
        kept, at = ("", 0) if self._cursor is None else (self.text, self._cursor)
        text = text[: self.max_length - len(kept)]
        self.text, self._cursor = kept[:at] + text + kept[at:], at + len(text)
        return True

    def edit(self, key: str) -> bool:
        at = len(self.text) if self._cursor is None else self._cursor
        moves = {"left": max(at - 1, 0), "right": min(at + 1, len(self.text)), "home": 0, "end": len(self.text)}
        cuts = {"backspace": (max(at - 1, 0), at), "delete": (at, at + 1), "ctrl+u": (0, len(self.text))}
        if key in moves:
            self._cursor = moves[key]
        elif key in cuts:
            start, stop = cuts["ctrl+u" if self._cursor is None else key]
            self.text, self._cursor = self.text[:start] + self.text[stop:], start
        return key in moves or key in cuts

    def view(self, focused: bool) -> FieldView:
        start, stop = (0, len(self.text)) if self._cursor is None else (self._cursor, self._cursor + 1)
        parts = (self.text[:start], self.text[start:stop] or " ", self.text[stop:]) if focused else (self.text, "", "")
        wrong = bool(self.problem and self.text.strip())
        return FieldView(self.label, *parts, self.problem if wrong else self.hint(self.value), wrong)


@dataclass(eq=False)
class Choice(Field):
    """`text` is one of the options, each with its hint."""

    options: Mapping[str, str] = field(default_factory=dict)

    def insert(self, text: str) -> bool:
        return text == " " and self.edit("right")

    def edit(self, key: str) -> bool:
        if step := {"left": -1, "right": 1}.get(key, 0):
            names = list(self.options)
            self.text = names[(names.index(self.text) + step) % len(names)]
        return bool(step)

    def view(self, focused: bool) -> FieldView:
        parts = ("← ", self.text, " →") if focused else (self.text, "", "")
        return FieldView(self.label, *parts, self.options[self.text], False)


def number_field(
    label: str, value: float | None, limits: tuple[float, float], unit: str, whole: bool = False, **options: Any
) -> Field:
    allowed = f"{limits[0]:g} to {limits[1]:g} {unit}"

    def parse(text: str) -> float:
        try:
            typed = float(text.replace(",", "."))
        except ValueError:
            typed = math.nan
        if not limits[0] <= typed <= limits[1] or (whole and not typed.is_integer()):
            raise ValueError(f"Enter {'a whole number, ' * whole}{allowed}")
        return int(typed) if whole else typed

    describe = options.pop("describe", None)
    plain_hint = f"{allowed}, {'required' if options.get('required') else 'optional'}"

    def hint(typed: float | None) -> str:
        return describe(typed) if describe and typed is not None else plain_hint

    return Field(label, "" if value is None else f"{value:g}", parse, hint, characters=NUMBER_CHARACTERS, **options)


class Form:
    def __init__(self, **fields: Field) -> None:
        self.fields = fields
        self.focused = next(iter(fields.values()))

    @property
    def shown(self) -> list[Field]:
        return [entry for entry in self.fields.values() if entry.shown()]

    @property
    def valid(self) -> bool:
        return not any(entry.problem for entry in self.shown)

    def values(self) -> dict[str, Any]:
        return {name: entry.value if entry.shown() else None for name, entry in self.fields.items()}

    def move(self, step: int) -> None:
        shown = self.shown
        self.focused = shown[(shown.index(self.focused) + step) % len(shown)]
        self.focused.enter()

    def take_key(self, key: str, character: str | None) -> bool:
        if step := {"tab": 1, "down": 1, "shift+tab": -1, "up": -1}.get(key, 0):
            self.move(step)
            return True
        return self.focused.edit(key) or self.focused.insert(character or "")

    def views(self) -> tuple[FieldView, ...]:
        return tuple(entry.view(entry is self.focused) for entry in self.shown)


def draw_form(title: str, views: tuple[FieldView, ...], remark: str, canvas: Canvas) -> None:
    canvas.title(title)
    step = 2 if canvas.height >= 2 * len(views) + 3 else 1
    focused = next((index for index, view in enumerate(views) if view.selected), 0)
    first = max(focused - max(canvas.height - 2, 0), 0)
    for index, view in enumerate(views[first:], 1):
        draw_field(view, canvas.part(0, index * step, canvas.width, step))
    canvas.paragraph(0, (len(views) - first + 1) * step, remark, Ink.MEDIUM)


def draw_field(view: FieldView, canvas: Canvas) -> None:
    label_width = min(LABEL_WIDTH, canvas.width // 2)
    canvas.part(0, 0, label_width - 1, 1).text(
        0, 0, f"{'>' if view.selected else ' '} {view.label}", Ink.BRIGHT if view.selected else Ink.TEXT
    )
    room, before = canvas.width - label_width - 3, view.before
    while view.selected and before and cell_len(before) >= room:
        before = before[1:]
    x = canvas.spans(
        label_width, 0, [("[", Ink.RULE), (before, Ink.BRIGHT), (view.selected, Ink.SELECTED), (view.after, Ink.BRIGHT)]
    )
    x = canvas.text(max(x, min(label_width + BOX_WIDTH, canvas.width - 1)), 0, "]", Ink.RULE) + 1
    canvas.paragraph(x, 0, f"! {view.hint}" if view.wrong else view.hint, Ink.MEDIUM if view.wrong else Ink.TEXT)
