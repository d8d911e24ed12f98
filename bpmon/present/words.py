"""How a result is put into words, in the terminal and on the report alike."""

import math
from collections.abc import Iterator

from bpmon.model.estimates import Estimate, Methods
from bpmon.model.result import Reference, Result, Status
from bpmon.text import printable

ABSENT = "--"
PRESSURES = ("sbp", "map", "dbp")
PRESSURE_NAMES = {"sbp": "systolic", "map": "mean", "dbp": "diastolic"}
METHOD_COLUMNS = ("Method", "Systolic", "Mean", "Diastolic", "Quality")
SIMULATED = "SIMULATED"
STATUS_WORDS: dict[Status, str] = {
    "ok": "ok",
    "no_reading": "no reading",
    "aborted": "aborted",
    "fault": "fault",
    "unreadable": "unreadable",
}
_METHOD_NAMES = {"rtf": "return to flow"}


def number(value: float | None, decimals: int = 0) -> str:
    return ABSENT if value is None or math.isnan(value) else f"{value:z.{decimals}f}"


def pressures(sbp: float | None, dbp: float | None, mean: float | None) -> str:
    return f"{number(sbp)}/{number(dbp)}" + ("" if mean is None else f" ({number(mean)})")


def reading(sbp: float | None, dbp: float | None, mean: float | None, hr: float | None) -> str:
    parts = [] if sbp is None and dbp is None and mean is None else [f"{pressures(sbp, dbp, mean)} mmHg"]
    return ", ".join(parts + ([] if hr is None else [f"pulse {number(hr)}/min"]))


def headline(result: Result) -> str:
    if result.status != "ok":
        return STATUS_WORDS[result.status].capitalize()
    return reading(result.sbp, result.dbp, result.map, result.hr) or "Recorded"


def wall_time(iso_time: str) -> str:
    """To the minute, on the clock where the measurement was taken."""
    return iso_time[:16].replace("T", " ")


def method_name(name: str) -> str:
    return _METHOD_NAMES.get(name, name)


def shown_methods(result: Result) -> Methods:
    """What methods made of a faulted or stopped measurement stays in the JSON, lest it be taken for a reading."""
    return Methods() if result.status in ("fault", "aborted") else result.methods


def method_cells(name: str, estimate: Estimate) -> tuple[str, ...]:
    """One row under `METHOD_COLUMNS`."""
    values = (_with_margin(getattr(estimate, key), getattr(estimate.uncertainty, key, None)) for key in PRESSURES)
    return (method_name(name), *values, estimate.quality)


def facts(result: Result) -> list[tuple[str, str]]:
    """Labelled lines about a result, with users' text made plain."""
    return [(label, printable(text)) for label, text in _facts(result) if text]


def _facts(result: Result) -> Iterator[tuple[str, str | None]]:
    yield "Reason", result.reason.message if result.reason else None
    yield from (("Warning", warning.message) for warning in result.warnings)
    margins = ((key, getattr(result.uncertainty, key, None)) for key in PRESSURES)
    yield "95 % within", ", ".join(f"{PRESSURE_NAMES[key]} ±{value:.0f}" for key, value in margins if value is not None)
    yield "From", _sources(result.source)
    yield "Class", result.category
    if mean := result.series:
        yield "Series", f"{reading(mean.sbp, mean.dbp, mean.map, mean.hr)}, the mean of {len(mean.ids)} readings"
    yield "Reference", _reference(result.reference) if result.reference else None
    if truth := result.simulation:
        yield "Simulator", f"set to {pressures(truth.sbp, truth.dbp, None)} mmHg"
    yield "Patient", result.patient
    yield "Measured", ", ".join(filter(None, (wall_time(result.time), result.mode))) if result.time else None
    yield "ID", result.id
    yield from (("Note", note.text) for note in result.notes)


def _sources(source: dict[str, str]) -> str:
    by_method: dict[str, list[str]] = {}
    for key in filter(source.__contains__, PRESSURES):
        by_method.setdefault(method_name(source[key]), []).append(PRESSURE_NAMES[key])
    return "; ".join(f"{method} ({', '.join(names)})" for method, names in by_method.items())


def _reference(reference: Reference) -> str:
    origin = "Korotkoff marks" if reference.source == "korotkoff" else reference.source
    return f"{reading(reference.sbp, reference.dbp, reference.map, reference.hr)} ({origin})"


def _with_margin(value: float | None, margin: float | None) -> str:
    return number(value) + ("" if value is None or margin is None else f" ±{margin:.0f}")
