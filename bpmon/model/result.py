"""The result of a measurement or an analysis, as it is written to JSON. Pressures are in mmHg."""

from typing import Any, Literal

from msgspec import Struct, field

from bpmon.errors import Exit
from bpmon.model.alarm import Alarm, AlarmLimits
from bpmon.model.estimates import (
    Contour,
    Curves,
    EnvelopeLevel,
    Hemodynamics,
    Methods,
    Pressures,
)
from bpmon.model.events import Event, Notice
from bpmon.model.request import Mode, Request

SCHEMA = 1
# Codes of the warnings that the store adds.
RECOVERED = "recovered"
DOUBTFUL_TIME = "clock-wrong"

Status = Literal["ok", "no_reading", "aborted", "fault", "unreadable"]
Category = Literal["low", "normal", "hypertensive", "isolated systolic hypertension"]
EXIT_STATUS: dict[Status, Exit] = {
    "ok": Exit.OK,
    "no_reading": Exit.NO_READING,
    "unreadable": Exit.USAGE,
    "fault": Exit.FAULT,
    "aborted": Exit.STOPPED,
}


class Reference(Pressures, frozen=True, kw_only=True):
    hr: float | None = None
    source: str = "operator"  # or "korotkoff", from the marks made during the measurement


class SeriesMean(Struct, frozen=True, kw_only=True):
    ids: list[str]
    sbp: int | None
    map: int | None
    dbp: int | None
    hr: int | None
    left_out: list[str] = []  # readings of the series that were struck out, or are another patient's


class Correction(Struct, frozen=True):
    """A change to a saved result. The values are as in the JSON."""

    time: str
    field: str  # patient, void, reference or series
    before: Any
    after: Any


class Note(Struct, frozen=True):
    time: str
    text: str


class Files(Struct, frozen=True, kw_only=True, omit_defaults=True):
    recording: str | None = None
    events: str | None = None
    result: str | None = None
    moving_average: str | None = None


class SimulationTruth(Struct, frozen=True, kw_only=True):
    sbp: float
    dbp: float
    peak_mmhg: float
    final_mmhg: float
    pressurised_s: float
    map: float | None = None
    hr: float | None = None


class Result(Struct, frozen=True, kw_only=True):
    """When `status` is not `ok`, the four headline numbers are None."""

    schema: int = SCHEMA
    id: str | None = None
    time: str | None = None  # ISO 8601 with offset
    mode: Mode | None = None
    simulated: bool = False
    status: Status
    reason: Notice | None = None
    sbp: int | None = None
    map: int | None = None
    dbp: int | None = None
    hr: int | None = None
    source: dict[str, str] = {}  # the method behind each headline pressure
    uncertainty: Pressures | None = None
    category: Category | None = None
    alarms: list[Alarm] = []  # the limits that the reading broke
    limits: AlarmLimits | None = None  # those in force when it was measured
    warnings: list[Notice] = []
    methods: Methods = field(default_factory=Methods)
    envelope: dict[str, EnvelopeLevel] | None = None  # at "30", "50" and "70" per cent of the peak
    contour: Contour | None = None
    hemodynamics: Hemodynamics | None = None
    points: list[Event] = []  # the detected points, as in the event file
    curves: Curves = field(default_factory=Curves)
    series: SeriesMean | None = None  # on the last reading of an averaged series
    request: Request | None = None
    reference: Reference | None = None
    notes: list[Note] = []
    void: str | None = None  # why it was struck out
    corrections: list[Correction] = []  # oldest first
    files: Files = field(default_factory=Files)
    simulation: SimulationTruth | None = None
    rig: dict[str, Any] | None = None  # model, serial number and the calibration in use
    settings: dict[str, Any] | None = None
    software: str | None = None

    @property
    def patient(self) -> str:
        """Trimmed, since the first release stored IDs as they were typed."""
        return self.request.patient.strip() if self.request else ""

    @property
    def revision(self) -> int:
        return len(self.corrections)
