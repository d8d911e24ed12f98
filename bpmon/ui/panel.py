"""The widget for what moves. Textual lays it out, and it sends the terminal only the cells that changed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from rich.color import ColorSystem
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from bpmon.text import printable
from bpmon.ui.canvas import Canvas, Span
from bpmon.ui.terminal.charset import Charset

# A function that lacks only its canvas. Equal arguments must mean an equal picture.
Drawing = partial[None]


class Paints(NamedTuple):
    charset: Charset
    styles: Sequence[Style]  # by ink
    write: Callable[[str], None] | None  # None without a terminal

    def text(self, *spans: Span) -> Text:
        """For Textual's own widgets: never markup, and never a terminal's escape."""
        return Text.assemble(*((self.charset.spell(printable(text)), self.styles[ink]) for text, ink in spans))


class Panel(Widget):
    """Textual repaints a changed row from the widget's left edge, at several times the CPU and bytes."""

    ALLOW_SELECT = False

    def __init__(self, name: str, paints: Paints) -> None:
        super().__init__(id=name)
        self._paints = paints
        self._drawing: Drawing | None = None
        self._canvas: Canvas | None = None
        self._rows = 1

    def want_rows(self, rows: int) -> None:
        """The stylesheet's `max-height` has the last word."""
        if rows != self._rows:
            self._rows = rows
            self.clear_cached_dimensions()
            self.refresh(layout=True)

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return self._rows

    def show(self, drawing: Drawing) -> None:
        if self._drawing and (drawing.func, drawing.args) == (self._drawing.func, self._drawing.args):
            return
        self._drawing, before, self._canvas = drawing, self._canvas, None
        region = self.region
        if not region:
            return
        on_top = self.screen is self.app.screen
        if not (on_top and self._paints.write and before and (before.width, before.height) == region.size):
            self.refresh()
            return
        canvas, styles = self._drawn(region), self._paints.styles
        self._paints.write(
            "".join(
                f"\x1b[{region.y + y + 1};{region.x + start + 1}H"
                + "".join(
                    styles[ink].render(text, color_system=ColorSystem.EIGHT_BIT)
                    for text, ink in canvas.runs(y, start, stop)
                )
                for y, start, stop in canvas.changes(before)
            )
        )

    def render_lines(self, crop: Region) -> list[Strip]:
        canvas, styles = self._drawn(self.region), self._paints.styles
        rows = (canvas.runs(y, 0, canvas.width) if y < canvas.height else [] for y in crop.line_range)
        return [Strip([Segment(text, styles[ink]) for text, ink in row]).crop(crop.x, crop.right) for row in rows]

    def _drawn(self, region: Region) -> Canvas:
        if self._canvas is None or (self._canvas.width, self._canvas.height) != region.size:
            self._canvas = Canvas(region.width, region.height, self._paints.charset)
            if self._drawing:
                self._drawing(self._canvas)
        return self._canvas
