"""The results log, by patient and date, with the chosen patient's trend."""

from collections.abc import Iterable
from functools import partial
from typing import ClassVar

from textual.widget import Widget

from bpmon.config.paths import data_dir
from bpmon.model.log_row import Row
from bpmon.model.recording import Recording
from bpmon.model.result import Result
from bpmon.present.words import NO_PATIENT
from bpmon.store.log import Selection
from bpmon.store.store import Store
from bpmon.ui.bindings import key
from bpmon.ui.canvas import Ink
from bpmon.ui.draw.trend import draw_trend, trend_rows
from bpmon.ui.history_table import HistoryTable, remarks
from bpmon.ui.panel import Panel
from bpmon.ui.prose import Prose
from bpmon.ui.screens.annotate_screen import AnnotateScreen, CorrectionScreen
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.screens.export_screen import ExportScreen
from bpmon.ui.screens.filter_screen import FilterScreen
from bpmon.ui.screens.review_screen import ReviewScreen, load_stored

MAX_ROWS = 2000


class HistoryScreen(BaseScreen):
    BINDINGS: ClassVar = [
        key("enter", "review", "Review", "Review the measurement. So does a second click.", "Enter", priority=True),
        key("p", "patient", "Patient", "List only this row's patient, or all again."),
        key("f,slash", "filter", "Filter", "Filter by patient and date."),
        key("c", "correct", "Correct", "Move it to another patient, strike it out, or clear its reference."),
        key("e", "export", "Export", "Write the list, a patient's report or one measurement to a file."),
        key("n", "note", "Note", "Add a note or a reference reading."),
        key("home", "jump(0)", priority=True),
        key("end", "jump(-1)", priority=True),
    ]

    def __init__(self) -> None:
        super().__init__()
        paints = self.host.paints
        self._table = HistoryTable(paints, self.host.unit)
        self._title, self._remarks, self._trend = (
            Prose(paints),
            Prose(paints, "remarks"),
            Panel("history-trend", paints),
        )
        self._selection = Selection()
        self._rows: list[Row] | None = None
        self._trends: dict[tuple[str, bool], tuple[Row, ...]] = {}
        self._latest = self.live.view.result if self.live else None
        self._chosen_id: str | None = None
        self._news = ""  # of an export, until the cursor moves

    def body(self) -> Iterable[Widget]:
        return self._title, self._table, self._remarks, self._trend

    def heading(self) -> str:
        return "History"

    def on_mount(self) -> None:
        self.set_focus(self._table)

    def on_screen_resume(self) -> None:
        self._load()

    def on_resize(self) -> None:
        self._table.fill(self._rows or [])

    def allowed(self) -> dict[str, bool]:
        on_a_row = dict.fromkeys(("review", "correct", "export", "note"), self._table.chosen is not None)
        return super().allowed() | on_a_row

    def labels(self) -> dict[str, str]:
        return super().labels() | ({} if self._selection.patient is None else {"patient": "All"})

    def show(self) -> None:
        if self.live and self.live.view.result is not self._latest:
            self._latest = self.live.view.result
            self._load()
        self._table.keep_ahead()
        row, count = self._table.chosen, len(self._rows or ())
        if row and row.id != self._chosen_id:
            self._chosen_id, self._news, self.trouble = row.id, "", ""
        counted = (
            f"newest {MAX_ROWS}; f finds older" if count == MAX_ROWS else f"{count} measured" * (self._rows is not None)
        )
        self._title.show(((_described(self._selection), Ink.BRIGHT), (f"  {counted}", Ink.TEXT)))
        plain = remarks(row, self.host.unit) if row else "Reading the log" if self._rows is None else "No measurements."
        self._remarks.show(((self.trouble, Ink.MEDIUM) if self.trouble else (self._news or plain, Ink.TEXT),))
        self._show_trend(row)

    def on_data_table_row_selected(self) -> None:
        self.action_review()

    def action_jump(self, index: int) -> None:
        self._table.go_to(index)

    def action_review(self) -> None:
        if row := self._table.chosen:
            self.in_background(partial(load_stored, row.id), self._review, group="open")

    def action_patient(self) -> None:
        row = self._table.chosen
        self._choose(self._selection._replace(patient=row.patient if row and self._selection.patient is None else None))
        self._load()

    async def action_filter(self) -> None:
        await self.app.push_screen(FilterScreen(self._selection, self._choose))

    async def action_note(self) -> None:
        if row := self._table.chosen:
            await self.app.push_screen(AnnotateScreen(row, self.host.unit))

    async def action_correct(self) -> None:
        if row := self._table.chosen:
            await self.app.push_screen(CorrectionScreen(row, self.host.unit))

    async def action_export(self) -> None:
        if row := self._table.chosen:
            await self.app.push_screen(ExportScreen(self._selection, row, self._exported))

    def _exported(self, news: str) -> None:
        self._news = news

    def _show_trend(self, row: Row | None) -> None:
        """Simulated and real readings are kept apart. Only the present patient's own limits are known."""
        whose, live = (row.patient, row.simulated) if row else ("", False), self.live
        if whose not in self._trends:
            self._trends[whose] = trend_rows(one for one in self._rows or () if (one.patient, one.simulated) == whose)
        own_limits = live.limits if live and live.view.patient == whose[0] else None
        title = f"Trend: {whose[0] or NO_PATIENT}{', simulated' * whose[1]}" if row else "Trend"
        limits = own_limits or self.host.settings.alarms.limits
        self._trend.show(partial(draw_trend, title, self._trends[whose], limits, self.host.unit))

    def _choose(self, selection: Selection) -> None:
        self._selection = selection

    def _load(self) -> None:
        self.in_background(partial(Store(data_dir()).rows, *self._selection, limit=MAX_ROWS), self._take_rows)

    def _take_rows(self, rows: list[Row]) -> None:
        self._rows, self._trends, self.trouble = rows, {}, ""
        self._table.fill(rows)

    def _review(self, stored: tuple[Recording, Result]) -> None:
        if self.app.screen is self:
            self.app.push_screen(ReviewScreen(*stored))


def _described(selection: Selection) -> str:
    who = "All patients" if selection.patient is None else f"Only {selection.patient or NO_PATIENT}"
    return who + "".join(f", {word} {day}" for word, day in (("from", selection.since), ("to", selection.until)) if day)
