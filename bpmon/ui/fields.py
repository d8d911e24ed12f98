"""A form's rows: a name, Textual's `Input` or `Select`, and a hint."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from textual.containers import Horizontal
from textual.widget import Widget
from textual.widgets import Input, Select, Static

from bpmon.present.units import Unit
from bpmon.text import printable
from bpmon.ui.bindings import key
from bpmon.ui.canvas import Ink
from bpmon.ui.panel import Paints
from bpmon.ui.prose import Prose

NUMBER_CHARACTERS = "0123456789.,-"


class LineEditor(Input):
    """Takes only its `characters`, if it has any, and leaves other keys to the bindings."""

    def __init__(self, text: str, characters: str | None, max_length: int) -> None:
        super().__init__(printable(text), select_on_focus=False, compact=True)
        self.cursor_blink = False  # An idle screen sends nothing.
        self._characters, self._max_characters = characters, max_length

    def check_consume_key(self, key: str, character: str | None = None) -> bool:
        return character is not None and len(character) == 1 and self._takes(character)

    def write(self, text: str) -> None:
        start, end = sorted(self.selection)
        if all(map(self._takes, text)):
            self.replace(text[: max(self._max_characters - len(self.value) + end - start, 0)], start, end)

    def _takes(self, character: str) -> bool:
        return character in self._characters if self._characters else printable(character) == character


class Chooser(Select[str], inherit_bindings=False):
    BINDINGS: ClassVar = [key("right,space", "step(1)"), key("left", "step(-1)")]

    def __init__(self, names: list[str], chosen: str) -> None:
        options = [(name, name) for name in names]
        super().__init__(options, value=chosen, allow_blank=False, type_to_search=False, compact=True)
        self._names, self._first = names, chosen

    @property
    def text(self) -> str:
        """A `Select` has no value until it is mounted."""
        return self.selection or self._first

    def action_step(self, step: int) -> None:
        self.value = self._names[(self._names.index(self.text) + step) % len(self._names)]


class Field(Horizontal):
    """`value` raises ValueError with what to enter."""

    editor: LineEditor | Chooser

    def __init__(
        self, label: str, editor: LineEditor | Chooser, hint: Callable[[Any], str], required: bool = False
    ) -> None:
        super().__init__()
        self.editor, self.hint, self.required = editor, hint, required
        self.applies: Callable[[], bool] = lambda: True  # False hides it
        self.caution = ""  # shown in place of the hint
        self._label, self._first_text = label, self.text

    @property
    def text(self) -> str:
        return self.editor.text if isinstance(self.editor, Chooser) else self.editor.value

    @property
    def edited(self) -> bool:
        return self.text != self._first_text

    @property
    def value(self) -> Any:
        raise NotImplementedError

    @property
    def problem(self) -> str:
        try:
            return "Required" if self.value is None and self.required else ""
        except ValueError as error:
            return str(error)

    def laid_out(self, paints: Paints) -> Widget:
        self._hint = Prose(paints, classes="hint")
        for child in (Static(self._label, classes="name", markup=False), self.editor, self._hint):
            self.compose_add_child(child)
        return self

    def take_focus(self) -> None:
        """All its text is selected, so that typing replaces it."""
        self.screen.set_focus(self.editor)
        if isinstance(self.editor, LineEditor):
            self.editor.select_all()

    def show(self) -> None:
        if self.display != self.applies():
            self.display = self.applies()
        if isinstance(self.editor, LineEditor) and self.app.focused is not self.editor:
            self.editor.cursor_position = 0
        caution = self.problem if self.problem and self.text.strip() else self.caution
        self._hint.show(((f"! {caution}", Ink.MEDIUM) if caution else (self.hint(self.value), Ink.TEXT),))


class TextField(Field):
    """Its value is trimmed."""

    def __init__(self, label: str, text: str, hint: str, max_length: int) -> None:
        super().__init__(label, LineEditor(text, None, max_length), lambda _: hint)
        self._given = text
        self.set_class(not hint, "-unhinted", update=False)

    @property
    def value(self) -> str:
        # What was given may hold characters that the field had to spell out.
        return (self.text if self.edited else self._given).strip()


class ParsedField(Field):
    """Its value is None while it is empty."""

    def __init__(
        self,
        label: str,
        editor: LineEditor,
        parse: Callable[[str], Any],
        hint: Callable[[Any], str],
        required: bool = False,
    ) -> None:
        super().__init__(label, editor, hint, required)
        self._parse = parse

    @property
    def value(self) -> Any:
        return self._parse(self.text) if self.text.strip() else None


class ChoiceField(Field):
    """`options` gives each name's value and hint."""

    def __init__(self, label: str, chosen: object, options: Mapping[str, tuple[Any, str]]) -> None:
        name = next(name for name, (value, _) in options.items() if value == chosen)
        super().__init__(label, Chooser(list(options), name), lambda _: options[self.text][1])
        self._options = options

    @property
    def value(self) -> Any:
        return self._options[self.text][0]


def number_field(
    label: str,
    given: float | None,
    limits: tuple[float, float],
    unit: Unit | str,
    required: bool = False,
    whole: bool = False,
) -> ParsedField:
    """With a `Unit`, it is typed in that, while `given`, `limits` and the value are in mmHg."""
    name, scale = (unit, 1.0) if isinstance(unit, str) else (unit.name, unit.per_mmhg)
    low, high = math.ceil(limits[0] * scale * 10) / 10, math.floor(limits[1] * scale * 10) / 10
    allowed = f"{low:g} to {high:g} {name}"
    first_text = "" if given is None else f"{given if scale == 1 else round(given * scale, 1):g}"

    def parse(text: str) -> float | None:
        if text == first_text:
            return given  # not rounded by the way there and back
        try:
            typed = float(text.replace(",", "."))
        except ValueError:
            typed = math.nan
        if not low <= typed <= high or (whole and not typed.is_integer()):
            raise ValueError(f"Enter {'a whole number, ' * whole}{allowed}")
        return int(typed) if whole else typed if scale == 1 else round(typed / scale)

    hint = allowed if required else f"{allowed}, optional"
    return ParsedField(label, LineEditor(first_text, NUMBER_CHARACTERS, 10), parse, lambda _: hint, required)
