"""A result on several pages: the report, the envelopes and the waveform."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import ClassVar

from textual.containers import VerticalScroll
from textual.widget import Widget
from textual.widgets import ContentSwitcher, Static, Tab, Tabs

from bpmon.model.alarm import MARKS
from bpmon.model.result import Result
from bpmon.present.console import ResultReport
from bpmon.ui.bindings import key
from bpmon.ui.canvas import Ink, Line
from bpmon.ui.draw.bars import draw_lines
from bpmon.ui.draw.beat_plot import draw_waveform
from bpmon.ui.draw.envelopes import draw_envelopes
from bpmon.ui.live import Live
from bpmon.ui.panel import Panel
from bpmon.ui.prose import Prose
from bpmon.ui.screens.base import BaseScreen


class PagedScreen(BaseScreen):
    """The result's pages follow `first_pages`. A page is named by its widget's ID."""

    BINDINGS: ClassVar = [
        key("tab", "turn(1)", "Page", "Next page. The arrows and the wheel scroll the report.", "Tab"),
        key("shift+tab", "turn(-1)"),
    ]

    def __init__(self) -> None:
        super().__init__()
        paints = self.host.paints
        self._messages, self._report_text, self._events = Prose(paints), Static(), Prose(paints)
        self._report = VerticalScroll(self._messages, self._report_text, self._events, id="report")
        self._plots = {name: Panel(name, paints) for name in ("envelopes", "waveform")}
        self._reported: Result | None = None

    def first_pages(self) -> dict[str, Widget]:
        """By their tabs' titles."""
        return {}

    @property
    def page(self) -> str:
        return str(self._switcher.current or self._names[0])

    def body(self) -> Iterable[Widget]:
        plots = {name.capitalize(): panel for name, panel in self._plots.items()}
        pages = {**self.first_pages(), "Report": self._report, **plots}
        self._names = [str(page.id) for page in pages.values()]
        self._tabs = Tabs(*(Tab(title, id=f"tab-{page.id}") for title, page in pages.items()))
        self._tabs.can_focus = False
        self._switcher = ContentSwitcher(*pages.values(), initial=self._names[0], id="pages")
        return self._tabs, self._switcher

    def on_mount(self) -> None:
        self.turn_to(self.page)

    def on_tabs_tab_activated(self) -> None:
        self.turn_to(self._tabs.active.removeprefix("tab-"))

    def action_turn(self, step: int) -> None:
        self.turn_to(self._names[(self._names.index(self.page) + step) % len(self._names)])

    def turn_to(self, page: str) -> None:
        self._switcher.current, self._tabs.active = page, f"tab-{page}"
        self.set_focus(self._report if page == "report" else None)

    def show_result(self, result: Result | None, messages: Sequence[Line], events: Sequence[Line]) -> None:
        if self.page == "report":
            self._show_report(result, messages, events)
        elif result is None:
            self._plots[self.page].show(
                partial(draw_lines, self.page.capitalize(), "", [(("No result yet.", Ink.TEXT),)])
            )
        elif self.page == "envelopes":
            self._plots[self.page].show(partial(draw_envelopes, result, self.host.unit))
        else:
            self._plots[self.page].show(partial(draw_waveform, result))

    def _show_report(self, result: Result | None, messages: Sequence[Line], events: Sequence[Line]) -> None:
        paints = self.host.paints
        self._messages.show(*messages, ())
        if result is not self._reported:
            self._reported = result
            report = (
                ResultReport(result, self.host.unit, paints.charset.spell, paints.styles[Ink.MEDIUM]) if result else ""
            )
            self._report_text.update(report)
        files = [((f"Recording    {path}", Ink.TEXT),)] if result and (path := result.files.recording) else []
        self._events.show((), *files, (("Events", Ink.KEY),), *events)


class DetailsScreen(PagedScreen):
    """The latest result, and the alarms and messages in full."""

    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live = live

    def heading(self) -> str:
        return "Details"

    def show(self) -> None:
        messages: list[Line] = [(remark,) for remark in self._live.troubles()]
        messages += [((f"{MARKS[alarm.priority]:<4}{alarm.message}", Ink.BRIGHT),) for alarm in self._live.alarms]
        self.show_result(self._live.view.result, messages, self._live.view.events)
