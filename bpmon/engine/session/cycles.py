"""When the next reading of a cycle is due. Times are seconds on any steady clock."""

from statistics import mean

from bpmon.limits import AUTOMATIC_REST_S, STAT_DURATION_S, STAT_REST_S
from bpmon.model.request import Repeat, Request
from bpmon.model.result import Result, SeriesMean

SERIES_LENGTH = 3
# No STAT reading starts with less than this left of the five minutes.
STAT_READING_S = 30.0


class Schedule:
    """One start by an operator: a single reading, or a cycle of them."""

    def __init__(self, repeat: Repeat, interval_min: float, now_s: float, vented_s: float) -> None:
        self.repeat, self.interval_min = repeat, interval_min
        self.completed = 0
        self.ended = False
        self.retrying = False
        self.extra: Request | None = None  # asked for between two readings of an interval cycle
        self.due_s = max(now_s, vented_s + (STAT_REST_S if repeat == "once" else AUTOMATIC_REST_S))
        self.deadline_s = self.due_s + STAT_DURATION_S if repeat == "stat" else float("inf")
        self._slot_s = self.due_s
        self._series: list[Result] = []

    def add_extra(self, request: Request, now_s: float, vented_s: float) -> None:
        self.extra, self.due_s = request, min(self.due_s, max(now_s, vented_s + STAT_REST_S))

    def record(self, result: Result, vented_s: float) -> SeriesMean | None:
        """Plans the next reading. Returns the mean when `result` completes a series."""
        if self.extra:
            self.extra, self.due_s = None, max(self._slot_s, vented_s + AUTOMATIC_REST_S)
            self.ended |= result.status in ("fault", "aborted")
            return None
        succeeded = result.status == "ok"
        self.completed += succeeded
        self.retrying = result.status == "no_reading" and not self.retrying and self.repeat != "once"
        self.due_s = vented_s + (STAT_REST_S if self.repeat == "stat" else AUTOMATIC_REST_S)
        if self.repeat == "interval" and not self.retrying:
            self.due_s = self._slot_s = max(self.due_s, self._slot_s + 60 * self.interval_min)
        series_over = self.repeat == "series" and (self.completed == SERIES_LENGTH or not (succeeded or self.retrying))
        self.ended |= (
            self.repeat == "once"
            or result.status in ("fault", "aborted")
            or series_over
            or self.due_s + STAT_READING_S > self.deadline_s
        )
        if self.repeat == "series" and succeeded:
            self._series.append(result)
            if series_over:
                return _mean_of(self._series)
        return None


def _mean_of(results: list[Result]) -> SeriesMean:
    def average(name: str) -> int | None:
        values = [value for result in results if (value := getattr(result, name)) is not None]
        return round(mean(values)) if values else None

    ids = [result.id or "" for result in results]
    return SeriesMean(ids=ids, sbp=average("sbp"), map=average("map"), dbp=average("dbp"), hr=average("hr"))
