"""A result on several pages: the report, the envelopes and the waveform."""

from collections.abc import Iterable
from functools import partial

from textual.widget import Widget

from bpmon.model.alarm import MARKS
from bpmon.model.result import Result
from bpmon.ui.canvas import Canvas, Ink, Line
from bpmon.ui.draw.bars import Hint, draw_lines
from bpmon.ui.draw.beat_plot import draw_waveform
from bpmon.ui.draw.findings import draw_envelopes
from bpmon.ui.live import Live
from bpmon.ui.panel import Drawing
from bpmon.ui.result_text import heading, report
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.scrolling import Scroller

RESULT_PAGES = ("Report", "Envelopes", "Waveform")


class PagedScreen(BaseScreen):
    def __init__(self, pages: tuple[str, ...]) -> None:
        super().__init__()
        self.pages, self.page = pages, pages[0]
        self._scroller = Scroller()

    def turn_to(self, page: str) -> None:
        self.page = page

    async def take_key(self, key: str, character: str | None) -> bool:
        if step := {"tab": 1, "shift+tab": -1}.get(key, 0):
            self.turn_to(self.pages[(self.pages.index(self.page) + step) % len(self.pages)])
            return True
        return self.page == "Report" and self._scroller.take_key(key)

    def tabs(self) -> Drawing:
        return partial(_draw_tabs, self.pages, self.page)

    def result_page(self, result: Result | None, before: Iterable[Line], events: tuple[Line, ...]) -> Drawing:
        if self.page == "Report":
            lines = (*before, *(report(result) if result else ()), *heading("Events"), *events)
            return self._scroller.drawing("Report", lines, self.panels["page"].size)
        if result is None:
            return partial(draw_lines, self.page, "", [(("There is no result yet.", Ink.TEXT),)])
        return partial(draw_envelopes if self.page == "Envelopes" else draw_waveform, result)


class DetailsScreen(PagedScreen):
    """The latest result, and the alarms and messages that the monitor has no room to show in full."""

    def __init__(self, live: Live) -> None:
        super().__init__(RESULT_PAGES)
        self._live = live

    def body(self) -> Iterable[Widget]:
        yield self.panel("tabs")
        yield self.panel("page")

    def heading(self) -> str:
        return " · ".join(filter(None, ("bpmon", "details", self._live.patient)))

    def hints(self) -> list[Hint]:
        return [("Tab", "Page"), *[("↑↓", "Scroll")] * (self.page == "Report")]

    def drawings(self) -> dict[str, Drawing]:
        before: list[Line] = [(remark,) for remark in self._live.troubles()]
        before += [
            ((f"{MARKS[alarm.priority]:<4}", Ink.BRIGHT), (alarm.message, Ink.BRIGHT)) for alarm in self._live.alarms
        ]
        return {"tabs": self.tabs(), "page": self.result_page(self._live.result, before, self._live.events)}


def _draw_tabs(pages: tuple[str, ...], current: str, canvas: Canvas) -> None:
    x = 0
    for page in pages if canvas.width >= sum(len(page) + 3 for page in pages) else (current,):
        x = (
            canvas.text(
                x, 0, f"[{page}]" if page == current else f" {page} ", Ink.SELECTED if page == current else Ink.TEXT
            )
            + 1
        )
