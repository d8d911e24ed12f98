"""The results log in Textual's `DataTable`."""

from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.text import Text
from textual.widgets import DataTable

from bpmon.model.log_row import Row
from bpmon.model.result import Reference
from bpmon.present.alarm_words import breach_words
from bpmon.present.rows import outcome, outcome_heading, row_marks
from bpmon.present.units import Unit, number
from bpmon.present.words import STRUCK_OUT, wall_time
from bpmon.ui.canvas import Ink, Span
from bpmon.ui.draw.findings import row_ink
from bpmon.ui.panel import Paints

# The table measures every cell that it is given, so it gets the rows in batches, as the reader nears their end.
ROWS_AT_A_TIME = 100


class HistoryTable(DataTable[Text]):
    def __init__(self, paints: Paints, unit: Unit) -> None:
        super().__init__(cursor_type="row", cell_padding=0, id="rows")
        self._paints, self._unit = paints, unit
        self._lines: list[tuple[Row, bool]] = []  # True for the line of a series' mean

    @property
    def chosen(self) -> Row | None:
        return self._lines[self.cursor_row][0] if self._lines else None

    def fill(self, rows: Sequence[Row]) -> None:
        """The cursor stays on its measurement."""
        chosen_id = self.chosen.id if self.chosen else None
        self._lines = [(row, mean) for row in rows for mean in (True, False) if not mean or (row.series_count or 0) > 1]
        room = self.app.size.width
        patient_width = min(max(cell_len(name) for name in ("Patient", *{row.patient for row in rows})), room // 5)
        widths = {"Time": 16, "Patient": patient_width, outcome_heading(self._unit): 13 + 3 * self._unit.decimals}
        widths |= {"Pulse": 5, "": 4}
        self.clear(columns=True)
        for heading, width in widths.items():
            self.add_column(heading, width=width + 1)
        self.add_column("Remarks", width=max(room - sum(widths.values()) - len(widths) - 1, 1))
        self.go_to(next((index for index, (row, _) in enumerate(self._lines) if row.id == chosen_id), 0))

    def go_to(self, index: int) -> None:
        """-1 is the last line."""
        index %= max(len(self._lines), 1)
        self._extend(index + ROWS_AT_A_TIME)
        self.move_cursor(row=index)

    def keep_ahead(self) -> None:
        if max(self.cursor_row, self.scroll_y + self.size.height) + ROWS_AT_A_TIME // 2 > self.row_count:
            self._extend(self.row_count + ROWS_AT_A_TIME)

    def _extend(self, count: int) -> None:
        for row, mean in self._lines[self.row_count : count]:
            cells = [self._paints.text(span) for span in self._spans(row, mean)]
            for cell, column in zip(cells, self.ordered_columns, strict=True):
                cell.truncate(max(column.width - 1, 1), overflow="ellipsis")
            self.add_row(*cells)

    def _spans(self, row: Row, mean: bool) -> Iterator[Span]:
        yield f"mean of {row.series_count}".rjust(16) if mean else wall_time(row.time), Ink.TEXT
        yield row.patient, Ink.TEXT
        if mean:
            series = Reference(sbp=row.series_sbp, dbp=row.series_dbp, map=row.series_map)
            yield from ((text, Ink.KEY) for text in (self._unit.pressures(series), number(row.series_hr), "", ""))
        else:
            yield outcome(row, self._unit), row_ink(row)
            yield str(row.hr or ""), Ink.STRUCK if row.void else Ink.TEXT
            yield row_marks(row), Ink.BRIGHT
            yield remarks(row, self._unit), Ink.TEXT


def remarks(row: Row, unit: Unit) -> str:
    reference = Reference(sbp=row.reference_sbp, dbp=row.reference_dbp, map=row.reference_map)
    parts = (
        f"{STRUCK_OUT}: {row.void}" if row.void else "",
        breach_words(row.alarms.split()),
        row.reason,
        *row.warnings.split(),
        f"ref {unit.pressures(reference)}" if row.has_reference else "",
        *row.notes.splitlines(),
        row.side and f"{row.side} arm",
        row.posture,
        row.mode and f"{row.mode} mode",
    )
    return "; ".join(filter(None, parts))
