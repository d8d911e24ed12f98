"""The ward's one screen. It sends nothing, and draws only the lines in view, however many beds there are."""

import time
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.widgets import Footer, Static

from bpmon.config.schema import DisplaySettings
from bpmon.present.units import UNITS
from bpmon.text import printable
from bpmon.ui.terminal.charset import Charset, choose_charset
from bpmon.ui.ward.bed_lines import MAX_ALARM_LINES, SILENT_STYLE, WardTable
from bpmon.ui.ward.beds import MAX_BEDS, Bed, Ward

REFRESH_S = 0.5


class BedList(ScrollView, can_focus=True):
    def __init__(self, ward: Ward, table: WardTable, charset: Charset) -> None:
        super().__init__()
        self.table, self._ward, self._charset = table, ward, charset
        self._lines: list[tuple[Bed, int | None]] = []  # a bed's reading, or one of its alarms
        self._drawn: dict[int, Strip] = {}  # by line of the view

    def show(self, beds: list[Bed]) -> None:
        self.table = self.table.fitted(beds, self.scrollable_content_region.width)
        self._lines = [
            (bed, index) for bed in beds for index in (None, *range(min(len(bed.shown.alarms), MAX_ALARM_LINES)))
        ]
        self.virtual_size = Size(0, len(self._lines))
        # Only lines that changed go to the terminal, which may be at the end of a slow link.
        for y in range(self.size.height):
            if self._strip(y) != self._drawn.get(y):
                self.refresh(Region(0, y, self.size.width, 1))

    def render_line(self, y: int) -> Strip:
        self._drawn[y] = self._strip(y)
        return self._drawn[y]

    def _strip(self, y: int) -> Strip:
        at, now_s, linked = y + self.scroll_offset.y, time.monotonic(), self._ward.problem is None
        if at >= len(self._lines):
            return Strip.blank(self.size.width, self.rich_style)
        bed, alarm = self._lines[at]
        text = (
            self.table.reading_line(bed, now_s, linked)
            if alarm is None
            else self.table.alarm_line(bed, alarm, now_s, linked)
        )
        text.plain = self._charset.spell(text.plain)
        strip = Strip(text.render(self.app.console)).apply_style(self.rich_style)
        return strip.adjust_cell_length(self.size.width, self.rich_style)


class WardApp(App[None]):
    ENABLE_COMMAND_PALETTE = False
    CSS = """
    #summary { max-height: 4; background: $panel; }
    #heading { height: 1; text-style: bold underline; }
    BedList { overflow-x: hidden; scrollbar-size-vertical: 1; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q", "quit", "Quit"),
        Binding("ctrl+c", "quit", show=False, priority=True),
    ]

    def __init__(self, ward: Ward, broker: str, display: DisplaySettings) -> None:
        super().__init__()
        self._ward, self._broker = ward, broker
        table = WardTable(UNITS[display.unit], 60 * display.stale_after_min)
        self._list = BedList(ward, table, choose_charset(display.traces))
        self._summary, self._heading = Static(id="summary"), Static(id="heading")
        self.theme = f"textual-{display.theme}"
        self.animation_level = "none"

    def compose(self) -> ComposeResult:
        yield from (self._summary, self._heading, self._list, Footer())

    def on_mount(self) -> None:
        self._list.focus()
        self.set_interval(REFRESH_S, self.show_beds)
        self.call_after_refresh(self.show_beds)

    def show_beds(self) -> None:
        now_s = time.monotonic()
        beds = self._ward.beds(now_s)
        self._list.show(beds)
        for line, text in ((self._summary, self._counts(beds, now_s)), (self._heading, self._list.table.heading())):
            if line.content != text:
                line.update(text)

    def _counts(self, beds: list[Bed], now_s: float) -> Text:
        """These stay in view when the list is scrolled."""
        if problem := self._ward.problem:
            return Text(f"NO BROKER. {printable(problem)}", SILENT_STYLE)
        if not beds:
            return Text(f"Ward on {self._broker}: no beds yet. Each needs `bpmon forward`.")
        alarming, silent = sum(bool(bed.shown.alarms) for bed in beds), sum(bed.is_silent(now_s) for bed in beds)
        return Text.assemble(
            f"Ward on {self._broker}: {len(beds)} bed{'s' * (len(beds) != 1)}, ",
            (f"{alarming} with alarms", "bold reverse" if alarming else ""),
            ", ",
            (f"{silent} silent", SILENT_STYLE if silent else ""),
            (f". Beds beyond {MAX_BEDS:,} are NOT SHOWN" * self._ward.overfull, SILENT_STYLE),
        )
