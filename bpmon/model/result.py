"""The result of a measurement or an analysis, as it is written to JSON. Pressures are in mmHg."""

from typing import Any, Literal

from msgspec import Struct, field

from bpmon.errors import Exit
from bpmon.model.events import Event, Notice
from bpmon.model.request import Mode, Request

SCHEMA = 1

Status = Literal["ok", "no_reading", "aborted", "fault", "unreadable"]
EXIT_STATUS: dict[Status, Exit] = {
    "ok": Exit.OK,
    "no_reading": Exit.NO_READING,
    "unreadable": Exit.USAGE,
    "fault": Exit.FAULT,
    "aborted": Exit.STOPPED,
}


class Pressures(Struct, frozen=True, kw_only=True):
    sbp: float | None = None
    map: float | None = None
    dbp: float | None = None


class Estimate(Pressures, frozen=True, kw_only=True):
    """What one method found. With quality `none` the values are partial and never make a headline."""

    quality: Literal["good", "poor", "none"] = "none"
    reason: Notice | None = None  # why the quality is not good
    uncertainty: Pressures | None = None  # half-widths of 95 % intervals
    onset_s: float | None = None  # first pulse past the cuff, for methods that see it


class RtfEstimate(Estimate, frozen=True, kw_only=True):
    intra_arterial_estimate: float | None = None
    arterial_sbp: float | None = None  # the preceding beat's, where arterial_mmhg exists


class Methods(Struct, frozen=True, kw_only=True, omit_defaults=True):
    wrist: Estimate | None = None
    oscillometric: Estimate | None = None
    forearm: Estimate | None = None
    rtf: RtfEstimate | None = None

    def by_name(self) -> dict[str, Estimate]:
        """The methods that ran."""
        return {name: found for name in self.__struct_fields__ if (found := getattr(self, name)) is not None}


class EnvelopeLevel(Struct, frozen=True, kw_only=True):
    high_mmhg: float | None = None
    low_mmhg: float | None = None
    high_width: float | None = None
    low_width: float | None = None
    ratio: float | None = None


class Contour(Struct, frozen=True, kw_only=True):
    hr: float
    upstroke_ms: float
    amplitude_pa: float
    augmentation_index: float | None = None  # radial: late over early systolic height, in per cent
    age_group: str | None = None  # the nearest row of the paper's Table I


class Hemodynamics(Struct, frozen=True, kw_only=True):
    sv_ml: float | None = None
    co_l_min: float | None = None
    lvet_ms: float | None = None
    tpr: float | None = None  # dyn s/cm5
    sac: float | None = None  # mL/mmHg
    note: str = "uncalibrated estimates"


class BeatHeights(Struct, frozen=True, kw_only=True):
    """An envelope to draw: each beat's height against the arm cuff's pressure, in time order."""

    time_s: list[float]
    cuff_mmhg: list[float]
    height: list[float]  # mmHg, or the sensor's own unit


class AveragedBeat(Struct, frozen=True, kw_only=True):
    step_ms: float
    pressure_pa: list[float]  # the first value is at 0 ms
    foot_ms: float
    peak_ms: float
    notch_ms: float | None = None


class Curves(Struct, frozen=True, kw_only=True, omit_defaults=True):
    envelopes: dict[str, BeatHeights] = {}  # by the name of the method that reads it
    beat: AveragedBeat | None = None


class Reference(Pressures, frozen=True, kw_only=True):
    hr: float | None = None
    source: str = "operator"  # or "korotkoff", from the marks made during the measurement


class SeriesMean(Struct, frozen=True, kw_only=True):
    ids: list[str]
    sbp: int | None
    map: int | None
    dbp: int | None
    hr: int | None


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
    category: Literal["normal", "hypertensive", "isolated systolic hypertension"] | None = None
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
    files: Files = field(default_factory=Files)
    simulation: SimulationTruth | None = None
    rig: dict[str, Any] | None = None  # model, serial number and the calibration in use
    settings: dict[str, Any] | None = None
    software: str | None = None

    @property
    def patient(self) -> str:
        return self.request.patient if self.request else ""
