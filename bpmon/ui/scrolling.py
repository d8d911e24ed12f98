"""Text that is longer than its panel."""

from collections.abc import Sequence
from functools import lru_cache, partial

from textual.geometry import Size

from bpmon.ui.canvas import Ink, Line, wrap
from bpmon.ui.draw.bars import draw_lines
from bpmon.ui.panel import Drawing


def moved(position: int, key: str, page: int, last: int) -> int | None:
    """Where an arrow or page key leads, or None for any other key."""
    steps = {"up": -1, "down": 1, "pageup": -page, "pagedown": page, "home": -position, "end": last}
    return max(min(position + steps[key], last), 0) if key in steps else None


class Scroller:
    def __init__(self) -> None:
        self._top = self._last = 0
        self._rows = 1

    def take_key(self, key: str) -> bool:
        top = moved(self._top, key, self._rows, self._last)
        self._top = self._top if top is None else top
        return top is not None

    def drawing(self, title: str, paragraphs: tuple[Line, ...], size: Size) -> Drawing:
        lines = wrapped(paragraphs, size.width) if size else ()
        self._rows = max(size.height - 1, 1)
        self._last = max(len(lines) - self._rows, 0)
        self._top = min(self._top, self._last)
        shown = lines[self._top : self._top + self._rows]
        note = f"↑↓ lines {self._top + 1}-{self._top + len(shown)} of {len(lines)}" if self._last else ""
        return partial(draw_lines, title, note, shown)


@lru_cache(maxsize=4)
def wrapped(paragraphs: tuple[Line, ...], width: int) -> Sequence[Line]:
    """Each paragraph's last span wraps, under its own beginning."""
    lines: list[Line] = []
    for paragraph in paragraphs:
        *lead, (text, ink) = paragraph or (("", Ink.TEXT),)
        indent = sum(len(part) for part, _ in lead)
        if indent > width * 2 // 3:
            lines.append(paragraph)
            continue
        first, *rest = wrap(text, width - indent) or [""]
        lines += [(*lead, (first, ink)), *(((" " * indent + more, ink),) for more in rest)]
    return lines
