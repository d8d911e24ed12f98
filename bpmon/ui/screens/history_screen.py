"""The results log, by patient and date."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from textual.widget import Widget

from bpmon.config.paths import data_dir
from bpmon.model.request import MAX_PATIENT_LENGTH
from bpmon.store.store import Row, Store
from bpmon.ui.draw.bars import Hint
from bpmon.ui.draw.history_table import draw_rows, draw_trends
from bpmon.ui.form import Field, Form
from bpmon.ui.panel import Drawing
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.screens.form_screen import FormScreen
from bpmon.ui.screens.review_screen import ReviewScreen
from bpmon.ui.scrolling import moved

MAX_ROWS = 2000


class Filter(NamedTuple):
    patient: str | None = None
    since: date | None = None
    until: date | None = None

    def __str__(self) -> str:
        who = "All patients" if self.patient is None else self.patient or "No patient ID"
        return who + "".join(f", {word} {day}" for word, day in (("from", self.since), ("to", self.until)) if day)


class HistoryScreen(BaseScreen):
    def __init__(self) -> None:
        super().__init__()
        self._filter, self._index = Filter(), 0
        self._rows: list[Row] | None = None
        self._latest_id: str | None = None

    def body(self) -> Iterable[Widget]:
        yield self.panel("rows")
        yield self.panel("trends")

    def heading(self) -> str:
        return "bpmon · history"

    def hints(self) -> list[Hint]:
        patient = "This patient" if self._filter.patient is None else "All patients"
        return [("Enter", "Review"), ("p", patient), ("f", "Filter"), ("↑↓", "Choose")]

    def on_screen_resume(self) -> None:
        self._load()

    def drawings(self) -> dict[str, Drawing]:
        if self.live and self.live.result and self.live.result.id != self._latest_id:
            self._latest_id = self.live.result.id
            self._load()
        rows = self._rows or []
        count = f"newest {MAX_ROWS}; f finds older" if len(rows) == MAX_ROWS else f"{len(rows)} measured"
        empty = "Reading the log" if self._rows is None else "" if rows else "No measurements."
        return {
            "rows": partial(draw_rows, str(self._filter), count, rows, self._index, self.trouble or empty),
            "trends": partial(draw_trends, rows, self._index),
        }

    async def take_key(self, key: str, character: str | None) -> bool:
        rows = self._rows or []
        if (index := moved(self._index, key, max(self.panels["rows"].size.height - 3, 1), len(rows) - 1)) is not None:
            self._index = index
        elif key == "enter" and rows:
            self.in_background(partial(_opened, rows[self._index].id), self._review)
        elif key == "p":
            chosen = rows[self._index].patient if rows and self._filter.patient is None else None
            self._choose(self._filter._replace(patient=chosen))
            self._load()
        elif character in ("f", "/"):
            await self.app.push_screen(FilterScreen(self._filter, self._choose))
        else:
            return False
        return True

    def _choose(self, chosen: Filter) -> None:
        self._filter, self._rows, self._index = chosen, None, 0

    def _load(self) -> None:
        self.in_background(partial(Store(data_dir()).rows, *self._filter, limit=MAX_ROWS), self._show)

    def _show(self, rows: list[Row]) -> None:
        selected = self._rows[self._index].id if self._rows else None
        self._rows, self._index = rows, next((index for index, row in enumerate(rows) if row.id == selected), 0)

    def _review(self, opened: Callable[[], ReviewScreen]) -> None:
        if self.is_current:
            self.app.push_screen(opened())


def _opened(measurement_id: str) -> Callable[[], ReviewScreen]:
    store = Store(data_dir())
    return partial(ReviewScreen, measurement_id, store.recording(measurement_id), store.load(measurement_id), True)


class FilterScreen(FormScreen):
    def __init__(self, earlier: Filter, choose: Callable[[Filter], None]) -> None:
        patient = Field(
            "Patient ID", earlier.patient or "", str.strip, lambda _: "empty for all", max_length=MAX_PATIENT_LENGTH
        )
        form = Form(patient=patient, since=_date_field("From", earlier.since), until=_date_field("To", earlier.until))
        super().__init__("Filter the history", "Show", form)
        self._choose = choose

    async def submit(self, values: dict[str, Any]) -> None:
        self._choose(Filter(**values))
        await self.back()


def _date_field(label: str, day: date | None) -> Field:
    def parse(text: str) -> date:
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise ValueError("Enter a date as YYYY-MM-DD") from None

    return Field(label, str(day or ""), parse, lambda _: "YYYY-MM-DD, optional", characters="0123456789-")
