"""Stored measurements as files for other programs and for people. Lists are streamed, so any length fits in memory."""

import codecs
import dataclasses
import importlib.util
import itertools
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from bpmon.errors import BpmonError, Exit
from bpmon.files import replacing
from bpmon.formats.export import fhir
from bpmon.formats.native import own_csv
from bpmon.model.events import Notice
from bpmon.model.recording import Recording
from bpmon.model.result import Result
from bpmon.present.units import MMHG, Unit
from bpmon.store.store import Row, Selection, Store

Format = Literal["csv", "edf", "fhir", "png", "pdf"]
SUFFIXES: dict[Format, str] = {"csv": ".csv", "edf": ".edf", "fhir": ".json", "png": ".png", "pdf": ".pdf"}


class ExportOptions(NamedTuple):
    unit: Unit = MMHG  # of reports; the other formats hold mmHg
    bundle: fhir.BundleType = "collection"
    identifier_system: str = ""
    warn: Callable[[str], object] = lambda _: None  # is told what had to be left out
    force: bool = False  # replace a file that exists


DEFAULTS = ExportOptions()


class NoReadingError(BpmonError):
    exit_status = Exit.NO_READING


def export_measurement(
    store: Store, measurement_id: str, kind: Format, output: Path, options: ExportOptions = DEFAULTS
) -> Path:
    """Writes one measurement's recording, reading or report to a file, or into a folder. Raises `BpmonError`."""
    name = store.resolve(measurement_id)
    return save([encode_measurement(store, name, kind, options)], output, name + SUFFIXES[kind], options.force)


def export_selection(
    store: Store, selection: Selection, kind: Format, output: Path, options: ExportOptions = DEFAULTS
) -> Path:
    """Writes a table, a bundle or a patient's report to a file, or into a folder. Raises `BpmonError`."""
    chunks = encode_selection(store, selection, kind, options)
    # Excel takes UTF-8 for a local code page unless it starts with a byte order mark.
    if kind == "csv" and not all(_is_ascii(row) for row in store.each_row(selection)):
        chunks = itertools.chain([codecs.BOM_UTF8], chunks)
    return save(chunks, output, "results" + SUFFIXES[kind], options.force)


def encode_selection(store: Store, selection: Selection, kind: Format, options: ExportOptions) -> Iterable[bytes]:
    rows = store.each_row(selection)
    if kind == "csv":
        return own_csv.table_lines(("schema", *Row._fields), ((own_csv.VERSION, *row) for row in rows))
    if kind == "fhir":
        return fhir.bundle_chunks(_readings(store, rows, options.warn), options.bundle, options.identifier_system)
    if kind == "edf" or not selection.patient:
        remedy = "Give an ID from `bpmon history`, or `latest`." + " Or give --patient." * (kind != "edf")
        raise BpmonError("no-id", f"{kind.upper()} does not hold a list of all results.", remedy)
    _require_matplotlib()
    from bpmon.formats.export.patient_report import encode_patient_report

    if not (newest := store.rows(*selection, limit=1)):
        message = f"No measurement of {selection.patient!r} matches."
        raise BpmonError("no-match", message, store.similar_hint(selection.patient) or "`bpmon history` lists them.")
    limits = store.layout.folder(newest[0].id).entry_or_stand_in().result.limits
    return [encode_patient_report(rows, (selection.since, selection.until), limits, options.unit, kind)]


def encode_measurement(store: Store, measurement_id: str, kind: Format, options: ExportOptions) -> bytes:
    if kind in ("csv", "edf"):
        # A recording can be exported even if its result is damaged.
        result = store.layout.folder(measurement_id).entry_or_stand_in().result
    else:
        result = store.load(measurement_id)
    try:
        recording = None if kind == "fhir" else store.recording(measurement_id)
    except BpmonError as error:
        if error.code != "no-recording" or kind in ("csv", "edf"):
            raise
        recording = None
    return encode_one(measurement_id, result, recording, kind, options)


def encode_one(name: str, result: Result, recording: Recording | None, kind: Format, options: ExportOptions) -> bytes:
    if kind == "fhir":
        if not fhir.has_values(result):
            why = f" {result.reason.message}" if result.reason else ""
            raise NoReadingError("no-reading", f"{name} gave no reading.{why}", "Export it as CSV, EDF or PDF.")
        return b"".join(fhir.bundle_chunks([result], options.bundle, options.identifier_system))
    if recording and kind in ("csv", "edf"):
        if result.void:
            mark = Notice("struck-out", f"Struck out: {result.void}").as_event("warning", recording.start_s)
            recording = dataclasses.replace(recording, events=(mark, *recording.events))
        return encode_recording(recording, kind, datetime.fromisoformat(result.time) if result.time else None)
    _require_matplotlib()
    from bpmon.formats.export.report import encode_report

    return encode_report(name, result, recording, options.unit, kind)


def encode_recording(recording: Recording, kind: Format, started: datetime | None = None) -> bytes:
    if kind == "csv":
        return own_csv.encode_recording(recording)
    from bpmon.formats.native.edf_writer import encode_edf

    return encode_edf(recording, started)


def save(chunks: Iterable[bytes], output: Path, default_name: str, force: bool) -> Path:
    """An export that fails midway leaves no file, and replaces none."""
    try:
        path = output.expanduser()
        path = path / default_name if path.is_dir() else path
        if not path.parent.is_dir():
            raise BpmonError("not-written", f"There is no folder {path.parent}.", "Create it, or correct the path.")
        if path.is_file() and path.stat().st_size and not force:
            raise BpmonError("exists", f"{path} exists.", "Choose another name, or add --force to replace it.")
        # A link, pipe or device is written through, never replaced.
        special = path.is_symlink() or (path.exists() and not path.is_file())
        with path.open("wb") if special else replacing(path) as file:
            file.writelines(chunks)
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise BpmonError("not-written", f"Cannot write {output}: {cause}.", "Choose another place with -o.") from error
    return path


def _readings(store: Store, rows: Iterable[Row], warn: Callable[[str], object]) -> Iterator[Result]:
    left_out = 0
    for row in rows:
        try:
            if row.status == "ok":
                yield store.load(row.id)
            else:
                left_out += 1
        except BpmonError as error:
            warn(f"Warning: {error}")
    if left_out:
        warn(f"Measurements left out because they gave no reading: {left_out}.")


def _is_ascii(row: Row) -> bool:
    return all(cell.isascii() for cell in row if isinstance(cell, str))


def _require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        remedy = "Install it where bpmon is installed: pip install matplotlib"
        raise BpmonError("no-matplotlib", "Reports are drawn with matplotlib, which is not installed.", remedy)
