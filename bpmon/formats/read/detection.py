"""Opens a recording in any format that bpmon reads."""

import math
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bpmon.decoding import opened
from bpmon.formats.read.adc import read_adc
from bpmon.formats.read.edf import looks_like_edf, read_edf
from bpmon.formats.read.hints import NO_HINTS, Hints
from bpmon.formats.read.labchart import read_labchart
from bpmon.formats.read.matlab import looks_like_matlab
from bpmon.formats.read.size import MAX_FILE_MB, check_rate
from bpmon.formats.read.table import read_table
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Recording

__all__ = ["Hints", "read_recording"]

SAME_RATE_TOLERANCE = 0.002
_HEAD_BYTES = 256


def read_recording(path: Path, hints: Hints = NO_HINTS) -> Recording:
    """Raises `BpmonError`. What the reader had to assume or leave out is among the events, as warnings."""
    warnings: list[Notice] = []
    # A damaged file's numbers overflow; each reader checks what comes out.
    with opened(path, MAX_FILE_MB) as file, np.errstate(all="ignore"):
        recording = _read(path, file, hints, warnings)
        if hints.rate_hz and recording.request is None:
            check_rate(hints.rate_hz)
            recording = _at_rate(recording, hints.rate_hz, warnings)
    if recording.request is None:
        warnings += _lost_samples(recording)
    events = tuple(warning.as_event("warning", recording.start_s) for warning in warnings)
    return replace(recording, events=events + recording.events)


def _read(path: Path, file: BinaryIO, hints: Hints, warnings: list[Notice]) -> Recording:
    head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    if looks_like_edf(head) or (suffix == ".edf" and head):
        return read_edf(path, file, hints, warnings)
    if suffix == ".adc":
        return read_adc(file, hints, warnings)
    if looks_like_matlab(head) or (suffix == ".mat" and b"\0" in head):
        return read_labchart(file, hints, warnings)
    return read_table(file, hints, warnings)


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
