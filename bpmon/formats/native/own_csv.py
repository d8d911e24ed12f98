"""The CSV files that bpmon writes: recordings that read back whole, and tables that spreadsheets open safely."""

import csv
import io
import json
import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import msgspec

from bpmon.errors import BpmonError
from bpmon.model.events import Event
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from bpmon.text import printable

VERSION = 1
EVENT_SEPARATOR = " | "
ROWS_AT_A_TIME = 50_000
SAME_RATE_TOLERANCE = 1e-4
_DESCRIPTION_PREFIX = "bpmon {"
_FORMULA_STARTS = ("=", "+", "-", "@")


class _Description(msgspec.Struct):
    format: int
    rate_hz: float
    request: Request | None = None


def table_lines(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    yield _encode([columns])
    for row in rows:
        yield _encode([[_cell(value) for value in row]])


def encode_recording(recording: Recording) -> bytes:
    """The events go along in a last column: without them, a faulted measurement could pass for a good one."""
    flag = ["1"] if recording.simulated else []
    labels = _labels_by_row(recording)
    header = ["time_s", *recording.channels, *(["simulated"] if flag else []), "event"]
    rows = (
        [f"{recording.start_s + index / recording.rate_hz:.6f}", *cells, *flag, _event_cell(labels.get(index))]
        for index, cells in enumerate(_sample_cells(recording))
    )
    return _encode([header]) + _encode(rows)


def with_event_cells(recording: Recording, cells: Iterable[Event]) -> Recording:
    """Restores the events, the request and the exact rate from the filled cells of an `event` column."""
    events = list(recording.events)
    for cell in cells:
        for label in cell.label.removeprefix("'").split(EVENT_SEPARATOR):
            if label.startswith(_DESCRIPTION_PREFIX):
                recording = _described(recording, label)
            else:
                events.append(Event(cell.time_s, label))
    return replace(recording, events=tuple(events))


def _described(recording: Recording, label: str) -> Recording:
    try:
        description = msgspec.json.decode(label[label.index("{") :], type=_Description)
    except (ValueError, RecursionError) as error:
        raise BpmonError("bad-file", f"The first event cell is damaged: {error}.", "Export it again.") from error
    if description.format > VERSION:
        message = f"This table is in bpmon's CSV format {description.format}, and this release reads up to {VERSION}."
        raise BpmonError("newer-format", message, "Upgrade bpmon to read it.")
    unedited = math.isclose(description.rate_hz, recording.rate_hz, rel_tol=SAME_RATE_TOLERANCE)
    return replace(recording, request=description.request, rate_hz=(description if unedited else recording).rate_hz)


def _labels_by_row(recording: Recording) -> dict[int, list[str]]:
    fields = msgspec.to_builtins(_Description(VERSION, float(recording.rate_hz), recording.request))
    description = json.dumps(fields, separators=(",", ":"))
    labels = defaultdict(list, {0: ["bpmon " + description.replace("|", "\\u007c")]})
    for event in recording.events:
        row = round((event.time_s - recording.start_s) * recording.rate_hz)
        labels[max(0, min(row, recording.sample_count - 1))].append(event.label)
    return labels


def _sample_cells(recording: Recording) -> Iterator[Sequence[str]]:
    if recording.sample_count == 0:
        yield [""] * len(recording.channels)  # a row for the events
    for first in range(0, recording.sample_count, ROWS_AT_A_TIME):
        blocks = (values[first : first + ROWS_AT_A_TIME].tolist() for values in recording.channels.values())
        yield from zip(*([f"{v:.10g}" if math.isfinite(v) else "" for v in block] for block in blocks), strict=True)


def _event_cell(labels: list[str] | None) -> str:
    return _plain_text(EVENT_SEPARATOR.join(labels)) if labels else ""


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _plain_text(value)
    return int(value) if isinstance(value, bool) else value


def _plain_text(text: str) -> str:
    """Spreadsheets take a leading apostrophe to mean text, whatever follows it."""
    line = text if text.isprintable() else printable(text)
    return f"'{line}" if unicodedata.normalize("NFKC", line).lstrip().startswith(_FORMULA_STARTS) else line


def _encode(rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    return buffer.getvalue().encode()
