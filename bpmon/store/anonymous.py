"""Recordings and a manifest to share for research. Only what is named here goes out, so nothing new can slip in."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from bpmon.errors import BpmonError
from bpmon.files import make_dir, replacing, write_atomically
from bpmon.formats.native.own_csv import table_lines
from bpmon.model.events import Event, Gap, Korotkoff, Notice, Noticed, PhaseBegan, PressurePoint
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from bpmon.model.result import Reference, Result
from bpmon.store.exports import SUFFIXES, Format, encode_recording
from bpmon.store.ids import patient_key
from bpmon.store.store import Store

MANIFEST = "manifest.csv"
OLDEST_AGE_YEARS = 90  # few people are older, so a higher age could single one out
_VITALS = ("sbp", "dbp", "map", "hr")
_ANSWERS = ("mode", "age", "arm_cm", "side", "posture")
_OTHER_ANSWERS = ("expected_dbp", "waveform", "known_sbp", "quick")  # the analysis needs them
# The plain vitals are the reference's, as `bpmon validate` expects.
_COLUMNS = ("file", "subject", *_VITALS, *_ANSWERS, "simulated", "status", *(f"bpmon_{vital}" for vital in _VITALS))


def export_anonymous(
    store: Store, ids: Iterable[str], kind: Format, folder: Path, warn: Callable[[str], object]
) -> int:
    """Returns the number of recordings. Subjects are numbered afresh each time, and no key to them is kept."""
    written, subjects = 0, dict[str, str]()

    def lines() -> Iterator[tuple[object, ...]]:
        nonlocal written
        for result, recording in _shareable(store, ids, warn):
            written += 1
            name = f"{written:06}{SUFFIXES[kind]}"
            write_atomically(folder / name, encode_recording(recording, kind))
            key = patient_key(result.patient)
            subject = subjects.setdefault(key, f"S{len(subjects) + 1:03}") if key else ""
            yield (
                name,
                subject,
                *(getattr(result.reference or Reference(), vital) for vital in _VITALS),
                *(getattr(recording.request, answer, None) for answer in _ANSWERS),
                result.simulated,
                result.status,
                *(getattr(result, vital) for vital in _VITALS),
            )
        if not written:
            raise BpmonError("no-match", "There is no recording to export.", "`bpmon history` lists the measurements.")

    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise BpmonError("exists", f"{folder} exists, and may hold what must not be shared.", "Name a new folder.")
        make_dir(folder)
        with replacing(folder / MANIFEST) as manifest:
            manifest.writelines(table_lines(_COLUMNS, lines()))
    except OSError as error:
        raise BpmonError(
            "not-written", f"Cannot write {folder}: {error.strerror}.", "Choose another with -o."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()  # succeeds only if nothing was written
    return written


def _shareable(store: Store, ids: Iterable[str], warn: Callable[[str], object]) -> Iterator[tuple[Result, Recording]]:
    struck_out = removed = 0
    for measurement_id in ids:
        try:
            if (result := store.load(measurement_id)).void:
                struck_out += 1
            else:
                yield result, _stripped(store.recording(measurement_id))
        except BpmonError as error:
            if error.code == "no-recording":
                removed += 1
            else:
                warn(f"Left out: {error}")
    if struck_out or removed:
        warn(f"Left out: {struck_out} struck out, {removed} whose recording was removed.")


def _stripped(recording: Recording) -> Recording:
    request = recording.request
    if request:
        kept = {name: getattr(request, name) for name in (*_ANSWERS, *_OTHER_ANSWERS)}
        kept["age"] = request.age and min(request.age, OLDEST_AGE_YEARS)
        request = Request(**kept)
    return dataclasses.replace(recording, request=request, events=tuple(_without_free_text(recording.events)))


def _without_free_text(events: Iterable[Event]) -> Iterator[Event]:
    for event in events:
        if isinstance(detail := event.detail, Noticed):  # its message may hold a path or a date
            yield Notice(detail.notice.code, detail.notice.code).as_event(detail.kind, event.time_s)
        elif isinstance(detail, PhaseBegan | PressurePoint | Gap | Korotkoff):
            yield event
