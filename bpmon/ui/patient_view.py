"""All that the monitor holds about the present patient. A new patient gets a new one, so nothing is left over."""

from collections.abc import Iterable

from msgspec.structs import replace

from bpmon.model.log_row import Row, row_of
from bpmon.model.result import Result
from bpmon.ui.canvas import Line

KEPT_EVENTS = 100
KEPT_ROWS = 300  # a day of readings five minutes apart


class PatientView:
    def __init__(self, patient: str = "") -> None:
        self.patient = patient
        self.result: Result | None = None
        self.events: tuple[Line, ...] = ()
        self.recent: tuple[Row, ...] = ()  # newest first
        self.similar_ids: tuple[str, ...] = ()  # stored IDs that differ only in case

    def add_event(self, line: Line) -> None:
        self.events = (*self.events[-KEPT_EVENTS:], line)

    def add_result(self, result: Result) -> None:
        self.result = result
        self.recent = (row_of(result), *(row for row in self.recent[:KEPT_ROWS] if row.id != result.id))

    def follow_log(self, rows: Iterable[Row]) -> None:
        """Takes in earlier readings and corrections. Earlier ones without a patient ID may be anyone's."""
        known = {row.id: row for row in self.recent}
        for row in rows:
            if row.patient != self.patient:
                known.pop(row.id, None)
            elif self.patient or row.id in known:
                known[row.id] = row
        self.recent = tuple(sorted(known.values(), key=lambda row: row.time, reverse=True)[:KEPT_ROWS])
        if self.result:
            logged = known.get(self.result.id or "")
            if logged is None:
                self.result = None
            elif logged.void != self.result.void:
                self.result = replace(self.result, void=logged.void)

    def follow_correction(self, result: Result) -> None:
        if self.result and self.result.id == result.id:
            self.result = result
        self.follow_log([row_of(result)])
