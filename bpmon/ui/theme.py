"""The dark and the light theme, and the user's own stylesheet."""

from dataclasses import replace
from pathlib import Path

from rich.segment import Segment
from textual.color import Color
from textual.css.parse import parse
from textual.css.tokenize import tokenize_values
from textual.filter import LineFilter
from textual.theme import BUILTIN_THEMES, Theme

from bpmon.config.paths import config_path
from bpmon.decoding import as_text, opened
from bpmon.errors import BpmonError
from bpmon.ui.terminal.charset import Charset

MAX_STYLESHEET_MB = 1
# The variables of monitor.tcss, as dark and light. Yellow is unreadable on white, so there it is the background.
_COLOURS = {
    "paper": ("black", "bright_white"),
    "ink": ("white", "black"),
    "bright": ("bright_white", "black"),
    "faint": ("bright_black", "bright_black"),
    "arm": ("bright_cyan", "blue"),
    "wrist": ("bright_magenta", "magenta"),
    "pulse": ("bright_green", "green"),
    "key": ("cyan", "blue"),
    "high": ("bright_red", "red"),
    "medium": ("bright_yellow", "black"),
    "medium-paper": ("black", "bright_yellow"),
}


def make_theme(name: str) -> Theme:
    """`name` is dark or light."""
    base = BUILTIN_THEMES[f"ansi-{name}"]
    ours = {variable: f"ansi_{colours[name == 'light']}" for variable, colours in _COLOURS.items()}
    return replace(base, name=f"bpmon-{name}", variables=base.variables | ours)


def user_stylesheet_path() -> Path:
    return config_path().with_name("styles.tcss")


def read_user_stylesheet(variables: dict[str, str]) -> str:
    """Empty if there is none. It is checked here, because Textual would end the program over a mistake in it."""
    path = user_stylesheet_path()
    try:
        with opened(path, MAX_STYLESHEET_MB) as file, as_text(file) as text:
            styles = text.read()
    except BpmonError as error:
        if error.code == "not-found":
            return ""
        raise _unusable(error.message) from error
    try:
        rules = list(parse("", styles, (str(path), ""), variable_tokens=tokenize_values(variables)))
    except Exception as error:  # The parser's errors share no narrower class.
        line = f", line {error.start[0]}" if hasattr(error, "start") else ""
        raise _unusable(f"{path}{line}: {str(error).partition(chr(10))[0].rstrip('.')}.") from error
    for token, _ in (error for rule in rules for error in rule.errors):
        raise _unusable(f"{path}, line {token.location[0] + 1}: {token.value!r} is unknown, or has a bad value.")
    return styles


def _unusable(cause: str) -> BpmonError:
    remedy = "Correct it, or start again from `bpmon template styles`."
    return BpmonError("bad-stylesheet", f"Your stylesheet is not used. {cause}", remedy)


class GlyphFilter(LineFilter):
    """Keeps Textual's own widgets to the glyphs that the terminal has."""

    def __init__(self, charset: Charset) -> None:
        super().__init__()
        self._charset = charset

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [segment._replace(text=self._charset.spell(segment.text)) for segment in segments]
