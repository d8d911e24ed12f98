"""How a result is put into words, on the screen, in the console and on the report alike."""

from collections.abc import Iterator

from msgspec import convert

from bpmon.model import norms
from bpmon.model.estimates import Estimate, Hemodynamics, Methods
from bpmon.model.result import Correction, Reference, Result, Status
from bpmon.present.alarm_words import alarm_text
from bpmon.present.units import ABSENT as ABSENT
from bpmon.present.units import MMHG, HasVitals, Unit
from bpmon.present.units import number as number
from bpmon.text import printable

# The order is that of `121/79 (93)`, in every table too.
PRESSURE_NAMES = {"sbp": "systolic", "dbp": "diastolic", "map": "mean"}
PRESSURES = tuple(PRESSURE_NAMES)
SHORT_NAMES = {"sbp": "SYS", "dbp": "DIA", "map": "MEAN", "hr": "PULSE"}
METHOD_COLUMNS = ("Method", *(name.capitalize() for name in PRESSURE_NAMES.values()), "Quality")
SIMULATED = "SIMULATED"
STRUCK_OUT = "struck out"
NO_PATIENT = "no patient ID"
STATUS_WORDS: dict[Status, str] = {
    "ok": "ok",
    "no_reading": "no reading",
    "aborted": "stopped",
    "fault": "fault",
    "unreadable": "unreadable",
}
# The labels of the `facts` that must catch the eye.
URGENT_FACTS = ("Struck out", "Reason", "Alarm", "Warning")
_METHOD_NAMES = {"rtf": "return to flow", "delay": "pulse delay"}


def headline(result: Result, unit: Unit = MMHG) -> str:
    said = (unit.reading(result) or "Recorded") if result.status == "ok" else STATUS_WORDS[result.status].capitalize()
    return f"{STRUCK_OUT.upper()}: {said}" if result.void else said


def needs_attention(result: Result) -> bool:
    """The headline is not a sound reading within its limits."""
    return result.status != "ok" or bool(result.void or result.alarms) or result.category == "low"


def series_mean(mean: HasVitals, count: int, unit: Unit = MMHG) -> str:
    return f"{unit.reading(mean)}, the mean of {count} readings"


def wall_time(iso_time: str | None) -> str:
    """To the minute, on the clock where the measurement was taken."""
    return (iso_time or "")[:16].replace("T", " ")


def method_name(name: str) -> str:
    return _METHOD_NAMES.get(name, str(name))


def shown_methods(result: Result) -> Methods:
    """What methods made of a faulted or stopped measurement stays in the JSON, lest it be taken for a reading."""
    return Methods() if result.status in ("fault", "aborted") else result.methods


def method_cells(name: str, estimate: Estimate, unit: Unit = MMHG) -> tuple[str, ...]:
    """One row under `METHOD_COLUMNS`."""
    values = (_with_margin(getattr(estimate, key), getattr(estimate.uncertainty, key, None), unit) for key in PRESSURES)
    return (method_name(name), *values, estimate.quality)


def hemodynamic_rows(values: Hemodynamics) -> Iterator[tuple[str, str, str, str, str]]:
    """Each estimate's name, value, unit, usual range and grade."""
    for name, value, decimals, unit, usual in (
        ("Ejection time", values.lvet_ms, 0, "ms", None),
        ("Stroke volume", values.sv_ml, 0, "mL", None),
        ("Cardiac output", values.co_l_min, 1, "L/min", norms.CO_L_MIN),
        ("Resistance, TPR", values.tpr, 0, "dyn s/cm5", norms.TPR_DYN_S_CM5),
        ("Compliance, SAC", values.sac, 2, "mL/mmHg", norms.SAC_ML_MMHG),
    ):
        verdict = (f"{usual.low:g} to {usual.high:g}", usual.grade(value)) if usual and value is not None else ("", "")
        yield name, number(value, decimals), unit, *verdict


def facts(result: Result, unit: Unit = MMHG) -> list[tuple[str, str]]:
    """Labelled lines about a result, the patient first, with users' text made plain."""
    lines = (("Patient", result.patient), *_findings(result, unit), *_circumstances(result, unit))
    return [(label, printable(text)) for label, text in lines if text]


def _findings(result: Result, unit: Unit) -> Iterator[tuple[str, str | None]]:
    yield "Struck out", result.void
    yield "Reason", result.reason.message if result.reason else None
    yield from (("Alarm", alarm_text(alarm, unit, result.limits, result)) for alarm in result.alarms)
    yield from (("Warning", warning.message) for warning in result.warnings)
    margins = {name: getattr(result.uncertainty, key, None) for key, name in PRESSURE_NAMES.items()}
    yield "95 % within", ", ".join(f"{name} ±{unit.number(mmhg)}" for name, mmhg in margins.items() if mmhg is not None)
    yield "From", _sources(result.source)
    yield "Class", result.category
    if (mean := result.series) and len(mean.ids) > 1:
        yield "Series", series_mean(mean, len(mean.ids), unit)


def _circumstances(result: Result, unit: Unit) -> Iterator[tuple[str, str | None]]:
    if reference := result.reference:
        origin = "Korotkoff marks" if reference.source == "korotkoff" else reference.source
        yield "Reference", f"{unit.reading(reference)} ({origin})"
    if truth := result.simulation:
        yield "Simulator", f"set to {unit.number(truth.sbp)}/{unit.amount(truth.dbp)}"
    request = result.request
    if result.time:
        pace = "quick pace" if request and request.quick else None
        yield "Measured", _listed(wall_time(result.time), result.mode, pace)
    if request:
        yield "Arm", _listed(f"{request.arm_cm:g} cm", request.side, request.posture)
        yield "Age", str(request.age or "")
    yield "ID", result.id
    yield from (("Note", note.text) for note in result.notes)
    yield from (("Corrected", f"{wall_time(one.time)}: {_correction(one, unit)}") for one in result.corrections)


def _correction(correction: Correction, unit: Unit) -> str:
    before, after = correction.before, correction.after
    if correction.field == "patient":
        return f"moved from {before or NO_PATIENT} to {after or NO_PATIENT}"
    if correction.field == "void":
        return f"{STRUCK_OUT} ({after})" if after else f"no longer {STRUCK_OUT} (was: {before})"
    was, now = (unit.reading(convert(values or {}, Reference)) or "none" for values in (before, after))
    return f"{'series mean' if correction.field == 'series' else correction.field} changed from {was} to {now}"


def _listed(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def _sources(source: dict[str, str]) -> str:
    by_method: dict[str, list[str]] = {}
    for key in filter(source.__contains__, PRESSURES):
        by_method.setdefault(method_name(source[key]), []).append(PRESSURE_NAMES[key])
    return "; ".join(f"{method} ({', '.join(names)})" for method, names in by_method.items())


def _with_margin(mmhg: float | None, margin_mmhg: float | None, unit: Unit) -> str:
    return unit.number(mmhg) + ("" if mmhg is None or margin_mmhg is None else f" ±{unit.number(margin_mmhg)}")
