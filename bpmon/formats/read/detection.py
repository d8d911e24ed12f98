"""Opens a recording in any format that bpmon reads."""

import math
import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bpmon.decoding import as_text, opened
from bpmon.errors import BpmonError
from bpmon.formats.read.adc import read_adc
from bpmon.formats.read.edf import looks_like_edf, read_edf
from bpmon.formats.read.gzipped import looks_like_gzip, unpacked
from bpmon.formats.read.headings import ARM
from bpmon.formats.read.hints import NO_HINTS, Hints
from bpmon.formats.read.instruments.finapres import FINGER, nova_files
from bpmon.formats.read.joining import join_recordings
from bpmon.formats.read.matlab.arrays import table_of
from bpmon.formats.read.matlab.labchart_mat import is_labchart_export, read_labchart_export
from bpmon.formats.read.matlab.matrices import looks_like_matlab, read_matrices
from bpmon.formats.read.size import MAX_FILE_MB, check_rate
from bpmon.formats.read.table import recording_of
from bpmon.formats.read.table_rows import line_blocks
from bpmon.formats.read.text_table import read_text
from bpmon.formats.read.workbook import looks_like_workbook, read_workbook
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Recording

__all__ = ["Hints", "read_recording"]

SAME_RATE_TOLERANCE = 0.002
_HEAD_BYTES = 256


def read_recording(path: Path, hints: Hints = NO_HINTS, named_with: Iterable[Path] = ()) -> Recording:
    """Raises `BpmonError`. What the reader had to assume or leave out is among the events, as warnings.

    A Finapres writes a file for each signal: those of `path`'s measurement among `named_with` are read with it.
    """
    warnings: list[Notice] = []
    signal_files = nova_files(path, named_with)
    path = signal_files.get(ARM, path)
    # A damaged file's numbers overflow; each reader checks what comes out.
    with np.errstate(all="ignore"):
        finger = _read_finger(signal_files[FINGER], warnings) if FINGER in signal_files else None
        with opened(path, MAX_FILE_MB) as file:
            recording = _read(path, file, hints, warnings)
            if finger:
                recording = join_recordings([recording, finger])
            if hints.rate_hz and recording.request is None:
                check_rate(hints.rate_hz)
                recording = _at_rate(recording, hints.rate_hz, warnings)
    if recording.request is None:
        warnings += _lost_samples(recording)
    events = tuple(warning.as_event("warning", recording.start_s) for warning in warnings)
    return replace(recording, events=events + recording.events)


def _read_finger(path: Path, warnings: list[Notice]) -> Recording:
    with opened(path, MAX_FILE_MB) as file, as_text(file) as text:
        return read_text(line_blocks(text), NO_HINTS, warnings, needs_cuff=False)


def _read(path: Path, file: BinaryIO, hints: Hints, warnings: list[Notice], may_unpack: bool = True) -> Recording:
    head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    if may_unpack and looks_like_gzip(head):
        with unpacked(path, file, warnings) as inner, inner.open("rb") as inner_file:
            return _read(inner, inner_file, hints, warnings, may_unpack=False)
    if looks_like_edf(head) or (suffix == ".edf" and head):
        return read_edf(path, file, hints, warnings)
    if suffix == ".adc":
        return read_adc(file, hints, warnings)
    if looks_like_matlab(head) or (suffix == ".mat" and b"\0" in head):
        file.seek(0)
        matrices = read_matrices(file.read())
        if is_labchart_export(matrices):
            return read_labchart_export(matrices, hints, warnings)
        return recording_of(table_of(matrices), hints, warnings)
    if looks_like_workbook(head):
        return read_workbook(path, hints, warnings)
    _refuse_what_needs_converting(path, head)
    try:
        with as_text(file) as text:
            return read_text(line_blocks(text), hints, warnings)
    except BpmonError as error:
        if suffix != ".dat" or error.code != "unknown-format":
            raise
        remedy = f"{error.remedy} If it is a WFDB record, fetch its .hea file and convert it with mit2edf."
        raise BpmonError(error.code, error.message, remedy) from error


def _refuse_what_needs_converting(path: Path, head: bytes) -> None:
    suffix = path.suffix.lower()
    if suffix == ".acq" and b"/sample" not in head:  # its text export, under the old name
        remedy = (
            "In AcqKnowledge, save it as text or MATLAB; or convert it with acq2txt, from the Python package bioread."
        )
        raise BpmonError(
            "unknown-format", "this is a BIOPAC AcqKnowledge .acq file, which bpmon does not read.", remedy
        )
    if suffix == ".hea" or (suffix == ".dat" and path.with_suffix(".hea").exists()):
        remedy = f"Convert it to EDF with `mit2edf -r {shlex.quote(path.stem)}`, from PhysioNet's WFDB software."
        raise BpmonError("unknown-format", "this is part of a WFDB record, which bpmon does not read.", remedy)


def _lost_samples(recording: Recording) -> list[Notice]:
    for name, values in recording.channels.items():
        if len(lost := np.flatnonzero(np.isnan(values))):
            first_s = recording.start_s + lost[0] / recording.rate_hz
            message = (
                f"Missing or unreadable samples of {name}: {len(lost):,}, from {first_s:.3f} s. Check the file there."
            )
            return [Notice("missing-samples", message)]
    return []


def _at_rate(recording: Recording, rate_hz: float, warnings: list[Notice]) -> Recording:
    if math.isclose(recording.rate_hz, rate_hz, rel_tol=SAME_RATE_TOLERANCE):
        return recording
    message = f"--rate {rate_hz:g} overrides the file's own {recording.rate_hz:.5g} Hz. Leave it out to use the file's."
    warnings.append(Notice("rate-overridden", message))
    stretch, start_s = recording.rate_hz / rate_hz, recording.start_s
    events = tuple(Event(start_s + (event.time_s - start_s) * stretch, event.label) for event in recording.events)
    return replace(recording, rate_hz=rate_hz, events=events)
