"""Readings as a FHIR R4 bundle, following the core blood pressure and heart rate profiles."""

import contextlib
import re
import socket
import uuid
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import msgspec

from bpmon import __version__
from bpmon.model.result import Result
from bpmon.present.words import SIMULATED
from bpmon.text import printable

Resource = dict[str, Any]
BundleType = Literal["collection", "transaction"]

_CORE = "http://hl7.org/fhir/StructureDefinition"
_TERMINOLOGY = "http://terminology.hl7.org/CodeSystem"
_LOINC = "http://loinc.org"
_UCUM = "http://unitsofmeasure.org"
_SNOMED = "http://snomed.info/sct"
_ARMS = {"left": ("368208006", "Left upper arm structure"), "right": ("368209003", "Right upper arm structure")}
_PANEL = ("85354-9", "Blood pressure panel with all children optional")
_SYSTOLIC = ("8480-6", "Systolic blood pressure")
_DIASTOLIC = ("8462-4", "Diastolic blood pressure")
_MEAN = ("8478-0", "Mean blood pressure")
_PULSE = ("8867-4", "Heart rate")
_TEST_DATA = {"system": f"{_TERMINOLOGY}/v3-ActReason", "code": "HTEST", "display": "test health data"}
# A measurement keeps its resource IDs from one export to the next, so that a receiver can spot repeats.
_NAMESPACE = uuid.UUID("5d0c7a52-6f0b-4f0e-9d53-0b8f4f3a91c7")
_MARKDOWN = re.compile(r"([\\`*_\[\]<>#&|~])")


def has_values(result: Result) -> bool:
    return result.status == "ok" and (result.sbp, result.dbp, result.hr) != (None, None, None)


def bundle_chunks(results: Iterable[Result], bundle_type: BundleType, identifier_system: str) -> Iterator[bytes]:
    """One entry at a time. Measurements that gave no reading are left out.

    A transaction PUTs each resource under its lasting ID, so sending it again makes no duplicates, and a correction
    replaces what was sent before.
    """
    system = identifier_system or (_own_system() if bundle_type == "transaction" else "")
    yield b'{\n"resourceType": "Bundle",\n"type": "%b"' % bundle_type.encode()
    named_patients: set[str] = set()
    empty, simulated = True, False
    for result in filter(has_values, results):
        patient, *observations = _resources(result, system)
        resources = observations if patient["id"] in named_patients else [patient, *observations]
        if result.patient:
            named_patients.add(patient["id"])
        simulated |= result.simulated
        for resource in resources:
            entry = {"fullUrl": f"urn:uuid:{resource['id']}", "resource": resource}
            if bundle_type == "transaction":
                entry["request"] = {"method": "PUT", "url": f"{resource['resourceType']}/{resource['id']}"}
            yield (b',\n"entry": [\n' if empty else b",\n") + _json(entry)
            empty = False
    meta = b',\n"meta": ' + _json({"security": [_TEST_DATA]}) if simulated else b""
    yield (b"" if empty else b"\n]") + meta + b"\n}\n"


def _json(value: Resource) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value))


def _own_system() -> str:
    """A server would take two sites' P1 for one person, so without a configured system the IDs are this computer's."""
    computer = socket.gethostname()
    with contextlib.suppress(OSError):
        computer += Path("/etc/machine-id").read_text()
    return uuid.uuid5(_NAMESPACE, computer).urn


def _resources(result: Result, system: str) -> Iterator[Resource]:
    key = result.id or str(uuid.uuid4())
    patient = _patient(result, key, system)
    yield patient
    if result.sbp is not None or result.dbp is not None:
        components = [_component(_SYSTOLIC, result.sbp), _component(_DIASTOLIC, result.dbp)]
        components += [] if result.map is None else [_component(_MEAN, result.map)]
        side = result.request.side if result.request else None
        site = {"bodySite": _concept(_SNOMED, *_ARMS[side])} if side else {}
        yield _observation(result, key, patient, "bp", _PANEL) | site | {"component": components}
    if result.hr is not None:
        pulse = _quantity(result.hr, "beats/minute", "/min")
        yield _observation(result, key, patient, "heartrate", _PULSE) | {"valueQuantity": pulse}


def _patient(result: Result, key: str, system: str) -> Resource:
    """Measurements with no patient ID may be of different people, so each has a patient of its own."""
    code = printable(result.patient)
    name = f"{system}patient/{result.simulated}/{code}" if code else f"unnamed/{key}"
    patient: Resource = {"resourceType": "Patient", "id": str(uuid.uuid5(_NAMESPACE, name))}
    if result.simulated:
        patient["meta"] = {"security": [_TEST_DATA]}
    if code:
        patient["identifier"] = [{"system": system, "value": code} if system else {"value": code}]
    return patient


def _observation(result: Result, key: str, patient: Resource, profile: str, code: tuple[str, str]) -> Resource:
    notes = [{"text": f"{SIMULATED}: not measured on a person."}] if result.simulated else []
    notes += [{"text": _as_markdown(f"Struck out: {result.void}")}] if result.void else []
    notes += [{"text": _as_markdown(f"Warning: {warning.message}")} for warning in result.warnings]
    notes += [{"text": f"Posture: {result.request.posture}."}] if result.request and result.request.posture else []
    notes += [{"time": note.time, "text": _as_markdown(note.text)} for note in result.notes]
    return {
        "resourceType": "Observation",
        "id": str(uuid.uuid5(_NAMESPACE, f"{profile}/{key}")),
        "meta": {"profile": [f"{_CORE}/{profile}"], **patient.get("meta", {})},
        **({"identifier": [{"value": f"{result.id}/{profile}"}]} if result.id else {}),
        "status": _status(result),
        "category": [_concept(f"{_TERMINOLOGY}/observation-category", "vital-signs", "Vital Signs")],
        "code": _concept(_LOINC, *code),
        "subject": {"reference": f"urn:uuid:{patient['id']}"},
        **_effective(result.time),
        "device": {"display": f"bpmon {(result.software or __version__).removeprefix('bpmon ')}"},
        **({"note": notes} if notes else {}),
    }


def _status(result: Result) -> str:
    if result.void:
        return "entered-in-error"
    return "corrected" if any(one.field in ("patient", "void") for one in result.corrections) else "final"


def _effective(time: str | None) -> Resource:
    if time is None:  # a recording file does not say when it was made
        return {"effectivePeriod": {"extension": [{"url": f"{_CORE}/data-absent-reason", "valueCode": "unknown"}]}}
    return {"effectiveDateTime": datetime.fromisoformat(time).isoformat(timespec="seconds")}


def _component(code: tuple[str, str], mmhg: int | None) -> Resource:
    if mmhg is None:
        absent = _concept(f"{_TERMINOLOGY}/data-absent-reason", "unknown", "Unknown")
        return {"code": _concept(_LOINC, *code), "dataAbsentReason": absent}
    return {"code": _concept(_LOINC, *code), "valueQuantity": _quantity(mmhg, "mmHg", "mm[Hg]")}


def _concept(system: str, code: str, display: str) -> Resource:
    return {"coding": [{"system": system, "code": code, "display": display}]}


def _quantity(value: int, unit: str, code: str) -> Resource:
    return {"value": value, "unit": unit, "system": _UCUM, "code": code}


def _as_markdown(text: str) -> str:
    """Receivers render a note as Markdown."""
    return _MARKDOWN.sub(r"\\\1", printable(text))
