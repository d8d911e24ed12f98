"""Changes to a saved measurement. Each correction stays in its result, with its time and what it replaced."""

import contextlib
from datetime import datetime
from statistics import mean
from typing import Any

import msgspec

from bpmon.errors import BpmonError
from bpmon.model.request import MAX_PATIENT_LENGTH
from bpmon.model.result import Correction, Note, Reference, Result, SeriesMean
from bpmon.store import log
from bpmon.store.folder import Folder
from bpmon.store.index import Index
from bpmon.store.layout import StoreLayout

MAX_NOTE_LENGTH = 2000


def changed_fields(
    earlier: Result,
    note: str | None,
    reference: Reference | None,
    patient: str | None,
    void: str | None,
    clear_reference: bool,
) -> dict[str, Any]:
    """The fields of result.json to replace. See `Store.annotate`."""
    fields: dict[str, Any] = {}
    changes: list[tuple[str, object, object]] = []
    if note := _storable(note or "", "note", MAX_NOTE_LENGTH):
        fields["notes"] = [*earlier.notes, Note(_now(), note)]
    if reference or clear_reference:
        fields["reference"] = reference
        if earlier.reference:  # a first reference corrects nothing
            changes.append(("reference", earlier.reference, reference))
    if patient is not None:
        if earlier.request is None:
            raise BpmonError("no-request", f"{earlier.id} was not measured by bpmon.", "Add a note to it instead.")
        fields["request"] = {"patient": _storable(patient, "patient ID", MAX_PATIENT_LENGTH)}
        changes.append(("patient", earlier.patient, fields["request"]["patient"]))
    if void is not None:
        fields["void"] = _storable(void, "reason", MAX_NOTE_LENGTH) or None
        changes.append(("void", earlier.void, fields["void"]))
    return fields | _recorded(earlier, changes)


def refresh_series(layout: StoreLayout, index: Index, changed: Folder) -> None:
    """Takes a series' mean anew after one of its readings was corrected. The caller holds the lock."""
    for last_id in index.under_lock(lambda connection: log.series_holding(connection, changed.path.name)):
        folder = layout.folder(last_id)
        with contextlib.suppress(BpmonError):
            last = folder.entry().result
            if last.series and (series := _mean_now(layout, last.series, last.patient)) != last.series:
                index.announce(folder)
                folder.amend(series=series, **_recorded(last, [("series", last.series, series)]))
                index.put(folder)


def _mean_now(layout: StoreLayout, series: SeriesMean, patient: str) -> SeriesMean:
    entries = sorted(
        (layout.folder(member).entry_or_stand_in() for member in {*series.ids, *series.left_out}),
        key=lambda entry: entry.sequence,
    )
    members = [entry.result for entry in entries]
    kept = [one for one in members if one.status == "ok" and one.void is None and one.patient == patient]
    if {one.id for one in kept} == set(series.ids):
        return series

    def average(vital: str) -> int | None:
        values = [value for one in kept if (value := getattr(one, vital)) is not None]
        return round(mean(values)) if values else None

    return SeriesMean(
        ids=[str(one.id) for one in kept],
        left_out=[str(one.id) for one in members if one not in kept],
        **{vital: average(vital) for vital in ("sbp", "map", "dbp", "hr")},
    )


def _recorded(earlier: Result, changes: list[tuple[str, object, object]]) -> dict[str, Any]:
    plain = msgspec.to_builtins
    added = [Correction(_now(), field, plain(old), plain(new)) for field, old, new in changes if old != new]
    return {"corrections": [*earlier.corrections, *added]} if added else {}


def _storable(text: str, what: str, max_length: int) -> str:
    # Bytes that the locale could not decode arrive as surrogates, which JSON cannot hold.
    text = text.strip().encode("utf-8", "backslashreplace").decode()
    if len(text) > max_length:
        raise BpmonError("long-note", f"The {what} has {len(text)} characters.", f"Use at most {max_length}.")
    return text


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
