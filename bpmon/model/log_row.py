"""A measurement in one flat line: what the log holds, history lists and the results CSV exports."""

from typing import NamedTuple

from bpmon.model.request import Mode, Posture, Side
from bpmon.model.result import DOUBTFUL_TIME, RECOVERED, Reference, Result, SeriesMean, Status

_NO_SERIES = SeriesMean(ids=[], sbp=None, map=None, dbp=None, hr=None)


class Row(NamedTuple):
    """The fields are the results CSV's columns, in order, so new ones go last."""

    id: str
    time: str  # ISO 8601 with offset
    patient: str
    mode: Mode | None
    status: Status
    sbp: int | None
    map: int | None
    dbp: int | None
    hr: int | None
    simulated: bool
    reason_code: str | None
    reason: str | None  # the message
    warnings: str  # their codes, separated by spaces
    reference_sbp: float | None
    reference_map: float | None
    reference_dbp: float | None
    reference_hr: float | None
    notes: str  # one a line
    void: str | None = None  # why it was struck out
    alarms: str = ""  # the codes of the limits that it broke, as in "sbp-low dbp-low"
    side: Side | None = None
    posture: Posture | None = None
    series_sbp: int | None = None  # these five are on the last reading of a series
    series_map: int | None = None
    series_dbp: int | None = None
    series_hr: int | None = None
    series_count: int | None = None
    revision: int = 0  # how many corrections it has had

    @property
    def has_reference(self) -> bool:
        return (self.reference_sbp, self.reference_map, self.reference_dbp, self.reference_hr) != (None,) * 4

    @property
    def counts(self) -> bool:
        """Whether it belongs in trends, means and targets."""
        return self.status == "ok" and self.void is None

    @property
    def series(self) -> SeriesMean | None:
        """The mean, without its IDs, while at least two of the series' readings count."""
        if (self.series_count or 0) < 2:
            return None
        return SeriesMean(ids=[], sbp=self.series_sbp, map=self.series_map, dbp=self.series_dbp, hr=self.series_hr)

    @property
    def recovered(self) -> bool:
        return RECOVERED in self.warnings.split()

    @property
    def doubtful_time(self) -> bool:
        return DOUBTFUL_TIME in self.warnings.split()


def row_of(result: Result) -> Row:
    reference, series, request = result.reference or Reference(), result.series or _NO_SERIES, result.request
    return Row(
        id=result.id or "",
        time=result.time or "",
        patient=result.patient,
        mode=result.mode,
        status=result.status,
        sbp=result.sbp,
        map=result.map,
        dbp=result.dbp,
        hr=result.hr,
        simulated=result.simulated,
        reason_code=result.reason.code if result.reason else None,
        reason=result.reason.message if result.reason else None,
        warnings=" ".join(warning.code for warning in result.warnings),
        reference_sbp=reference.sbp,
        reference_map=reference.map,
        reference_dbp=reference.dbp,
        reference_hr=reference.hr,
        notes="\n".join(note.text for note in result.notes),
        void=result.void,
        alarms=" ".join(alarm.code for alarm in result.alarms),
        side=request.side if request else None,
        posture=request.posture if request else None,
        series_sbp=series.sbp,
        series_map=series.map,
        series_dbp=series.dbp,
        series_hr=series.hr,
        series_count=len(series.ids) or None,
        revision=result.revision,
    )
