"""Reads EDF and EDF+ files, bpmon's own and other programs'."""

import math
import re
import warnings as python_warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import edfio
import numpy as np

from bpmon.decoding import western
from bpmon.errors import BpmonError
from bpmon.formats.native.own_edf import read_own_edf
from bpmon.formats.read.headings import understand
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.joining import Segment, Signal, cut_short, join_signals
from bpmon.formats.read.size import check_sample_count
from bpmon.model.events import Event, Notice
from bpmon.model.recording import CHANNELS, Recording

_HEADER_BYTES = 256  # for the file, and again for each signal
_SAMPLE_BYTES = 2
_SIGNATURE = re.compile(rb"0 {7}.{160}[\d ]{2}\D[\d ]{2}\D", re.DOTALL)  # version, two names, start date
_ANNOTATION_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15[\d.]*)?\x14(.*)", re.DOTALL)
_REMEDY = "Copy or export the recording again."


@dataclass(frozen=True)
class _Records:
    """Where the data records lie. edfio trusts these figures, so they are checked first."""

    count: int
    duration_s: float
    first_byte: int
    size_bytes: int
    annotation_bytes: list[range]  # within a record
    complete: bool


def looks_like_edf(head: bytes) -> bool:
    return _SIGNATURE.match(head) is not None and b"\n" not in head[:_HEADER_BYTES]


def read_edf(path: Path, file: BinaryIO, hints: Hints, warnings: list[Notice]) -> Recording:
    try:
        records = _records(file)
        if not records.complete:
            warnings.append(cut_short("its data"))
        with python_warnings.catch_warnings(action="ignore"):
            edf = edfio.read_edf(path, header_encoding="latin-1")
            if (own := read_own_edf(edf)) is not None:
                if not own.channels.keys() <= set(CHANNELS):
                    raise ValueError("a signal's label is damaged")
                return own
            onsets_s, events = _annotations(file, records, timed=edf.reserved.startswith("EDF+D"))
            signals = [
                Signal(understand(signal.label, signal.physical_dimension), partial(_load, signal, records, onsets_s))
                for signal in edf.signals
            ]
            return join_signals(signals, events, hints, warnings)
    except (ValueError, ArithmeticError, LookupError) as error:
        raise BpmonError("bad-edf", f"not a valid EDF file ({str(error)[:100]}).", _REMEDY) from error


def _records(file: BinaryIO) -> _Records:
    file_bytes = file.seek(0, 2)
    file.seek(0)
    header = file.read(_HEADER_BYTES)
    first_byte = _field(header[184:192], "header size")
    stated_count = _field(header[236:244], "number of records")
    signal_count = _field(header[252:256], "number of signals")
    if signal_count < 1 or first_byte != _HEADER_BYTES * (signal_count + 1) or first_byte > file_bytes:
        raise ValueError("its header is incomplete")
    headers = file.read(first_byte - _HEADER_BYTES)
    lengths = [_field(headers[216 * signal_count + 8 * at :][:8], "samples per record") for at in range(signal_count)]
    duration_s = float(header[244:252].decode("latin-1"))
    if min(lengths) < 1 or not 0 < duration_s < math.inf:
        raise ValueError("its records hold no samples, or last no time")
    edges = [_SAMPLE_BYTES * int(edge) for edge in np.cumsum([0, *lengths])]
    count, spare_bytes = divmod(file_bytes - first_byte, edges[-1])
    if count == 0:
        raise BpmonError("no-data", "it ends before its first data record.", _REMEDY)
    annotations = [
        range(edges[at], edges[at + 1]) for at in range(signal_count) if headers.startswith(b"EDF Annotations", 16 * at)
    ]
    return _Records(count, duration_s, first_byte, edges[-1], annotations, not spare_bytes and count >= stated_count)


def _field(text: bytes, name: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"its header gives no {name}") from None


def _annotations(file: BinaryIO, records: _Records, timed: bool) -> tuple[list[float], list[Event]]:
    """Each record's start if `timed`, and the events. edfio gives no record starts, and takes only UTF-8 labels."""
    onsets_s: list[float] = []
    events: list[Event] = []
    for record in range(records.count if records.annotation_bytes else 0):
        for place in records.annotation_bytes:
            file.seek(records.first_byte + record * records.size_bytes + place.start)
            lists = filter(None, file.read(len(place)).split(b"\0"))
            for onset, labels in (found.groups() for found in map(_ANNOTATION_LIST.match, lists) if found):
                if len(onsets_s) == record:
                    onsets_s.append(float(onset))
                texts = western(labels.decode("utf-8", "surrogateescape")).split("\x14")
                events += [Event(float(onset), text) for text in texts if text]
    if timed and (len(onsets_s) != records.count or (np.diff(onsets_s) <= 0).any()):
        raise ValueError("its records' start times are missing or out of order")
    first_s = onsets_s[0] if onsets_s else 0.0
    events = [Event(round(event.time_s - first_s, 9), event.label) for event in events]
    return [onset_s - first_s for onset_s in onsets_s] if timed else [], sorted(events, key=lambda event: event.time_s)


def _load(signal: edfio.EdfSignal, records: _Records, onsets_s: list[float]) -> list[Segment]:
    per_record = signal.samples_per_data_record
    check_sample_count(per_record * records.count)
    # With a broken range edfio would hand back raw counts.
    if signal.digital_min == signal.digital_max or not 0 < abs(signal.physical_max - signal.physical_min) < math.inf:
        raise ValueError(f'signal "{signal.label}" has no calibration')
    rate_hz = round(per_record / records.duration_s, 9)
    breaks = np.flatnonzero(np.diff(onsets_s) > records.duration_s + 0.5 / rate_hz) + 1
    starts_s = [0.0, *(onsets_s[record] for record in breaks)]
    return [
        Segment(start_s, rate_hz, values)
        for start_s, values in zip(starts_s, np.split(signal.data, breaks * per_record), strict=True)
    ]
