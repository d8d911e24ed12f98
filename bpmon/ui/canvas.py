"""A grid of terminal cells to draw on."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise

import numpy as np
from rich.cells import cell_len, get_character_cell_size
from rich.console import Console
from rich.text import Text

from bpmon.text import printable
from bpmon.ui.terminal.charset import Charset

MIN_GAP_CELLS = 12  # rewriting fewer unchanged cells is cheaper than moving past them
GUTTER_CELLS = 2
_WRAPPER = Console()


class Ink(IntEnum):
    """What a cell means. monitor.tcss gives each its style, as `.ink-NAME`."""

    TEXT = 0
    BRIGHT = 1
    RULE = 2
    ARM = 3
    WRIST = 4
    PULSE = 5
    KEY = 6
    SELECTED = 7
    SIMULATED = 8
    HIGH = 9
    HIGH_BAR = 10
    MEDIUM = 11
    MEDIUM_BAR = 12
    LOW_BAR = 13
    OLD = 14
    STRUCK = 15


Span = tuple[str, Ink]
Line = tuple[Span, ...]


class Canvas:
    """Drawing is clipped to the grid. A wide character's second cell holds the empty string."""

    def __init__(self, width: int, height: int, charset: Charset) -> None:
        self.width, self.height, self.charset = width, height, charset
        self.glyphs = np.full((height, width), " ", dtype=object)
        self.inks = np.zeros((height, width), dtype=np.uint8)

    def text(self, x: int, y: int, text: str, ink: Ink = Ink.TEXT) -> int:
        """Writes plain text, whoever typed it, and returns the next column."""
        if not 0 <= y < self.height or not 0 <= x < self.width:
            return x
        cells = _cells(self.charset.spell(text if text.isprintable() else printable(text)))
        if len(cells) > (room := self.width - x):
            cut_wide = cells[room - 1] == ""
            cells = [*cells[: room - 1 - cut_wide], *" " * cut_wide, self.charset.spell("…")]
        self.glyphs[y, x : x + len(cells)] = cells
        self.inks[y, x : x + len(cells)] = ink
        return x + len(cells)

    def spans(self, x: int, y: int, spans: Iterable[Span]) -> int:
        for text, ink in spans:
            x = self.text(x, y, text, ink)
        return x

    def right(self, y: int, text: str, ink: Ink = Ink.TEXT) -> int:
        """Writes against the right edge, and returns the first column."""
        x = max(self.width - cell_len(self.charset.spell(text)), 0)
        self.text(x, y, text, ink)
        return x

    def centre(self, y: int, text: str, ink: Ink = Ink.TEXT) -> None:
        self.text(max((self.width - cell_len(text)) // 2, 0), y, text, ink)

    def paragraph(self, x: int, y: int, text: str, ink: Ink = Ink.TEXT) -> int:
        """Writes wrapped text, and returns the next row."""
        lines = wrap(text, self.width - x)
        for index, line in enumerate(lines):
            last_row = y + index == self.height - 1
            self.text(x, y + index, " ".join(lines[index:]) if last_row else line, ink)
        return y + len(lines)

    def title(self, name: str, note: str = "", ink: Ink = Ink.BRIGHT) -> None:
        """The rule along a panel's top. The note is left out where it does not fit."""
        self.text(0, 0, "─" * self.width, Ink.RULE)
        end = self.text(0, 0, f"{name} ", ink)
        if note and end + cell_len(note) < self.width:
            self.right(0, f" {note}")

    def part(self, x: int, y: int, width: int, height: int) -> "Canvas":
        """A window on the same cells."""
        window = Canvas(0, 0, self.charset)
        area = np.s_[y : y + max(height, 0), x : x + max(width, 0)]
        window.glyphs, window.inks = self.glyphs[area], self.inks[area]
        window.height, window.width = window.inks.shape
        return window

    def stacked(self, count: int) -> list["Canvas"]:
        edges = [self.height * index // max(count, 1) for index in range(count + 1)]
        return [self.part(0, top, self.width, bottom - top) for top, bottom in pairwise(edges)]

    def abreast(self, count: int) -> list["Canvas"]:
        width = (self.width + GUTTER_CELLS) // max(count, 1)
        return [self.part(index * width, 0, width - GUTTER_CELLS, self.height) for index in range(count)]

    def runs(self, y: int, start: int, stop: int) -> list[Span]:
        """A stretch of one row, split where the ink changes."""
        glyphs, inks = self.glyphs[y, start:stop].tolist(), self.inks[y, start:stop].tolist()
        edges = [0, *(x for x in range(1, len(inks)) if inks[x] != inks[x - 1]), len(inks)]
        return [("".join(glyphs[left:right]), inks[left]) for left, right in pairwise(edges) if right > left]

    def changes(self, before: "Canvas") -> Iterator[tuple[int, int, int]]:
        """Row, start and stop of each stretch that differs."""
        changed = np.flatnonzero((self.glyphs != before.glyphs) | (self.inks != before.inks))
        stretches: list[list[int]] = []
        for y, x in (divmod(cell, self.width) for cell in changed.tolist()):
            if stretches and stretches[-1][0] == y and x - stretches[-1][2] < MIN_GAP_CELLS:
                stretches[-1][2] = x + 1
            else:
                stretches.append([y, x, x + 1])
        for y, start, stop in stretches:
            yield y, start, stop + (stop < self.width and self.glyphs[y, stop] == "")


@lru_cache(maxsize=64)
def wrap(text: str, width: int) -> tuple[str, ...]:
    return tuple(line.plain.rstrip() for line in Text(printable(text)).wrap(_WRAPPER, max(width, 2)))


def _cells(text: str) -> list[str]:
    if text.isascii():
        return list(text)
    cells: list[str] = []
    for char in text:
        if size := get_character_cell_size(char):
            cells += [char, ""][:size]
        elif cells and char not in "\u200d\ufe0f":  # Terminals disagree on the width of what these two join.
            cells[-2 if cells[-1] == "" else -1] += char
    return cells
