"""Writes a recording as continuous EDF+. `own_edf` defines what is stored."""

import io
import itertools
import json
import math
from datetime import datetime

import edfio
import msgspec
import numpy as np

from bpmon.formats.native import own_edf
from bpmon.formats.native.edf_header import patient_code
from bpmon.model.recording import Floats, Recording

HEADER_YEARS = range(1985, 2085)
RATE_TOLERANCE = 1e-5
# Strict readers want each record's onset to be an exact multiple of its duration, so durations are binary fractions.
RECORD_DURATIONS_S = (*range(1, 10), *(sixty_fourths / 64 for sixty_fourths in range(32, 640)))
TIE_STEP_S = 1e-7  # keeps events of one moment in their order, and is rounded away on reading
MAX_TIES = 400


def encode_edf(recording: Recording, started: datetime | None = None) -> bytes:
    duration_s = _record_duration_s(recording.rate_hz)
    per_record = max(1, round(recording.rate_hz * duration_s))
    length = max(1, math.ceil(recording.sample_count / per_record)) * per_record
    # A Pi that has not yet found a time server may believe in 1970.
    dated = started if started and started.year in HEADER_YEARS else None
    marks = [f"{own_edf.VERSION_PREFIX}{own_edf.VERSION}", *(["SIMULATED"] if recording.simulated else [])]
    signals = [_signal(name, values, length, per_record / duration_s) for name, values in recording.channels.items()]
    edf = edfio.Edf(
        signals,
        patient=edfio.Patient(code=patient_code(recording.request.patient if recording.request else "") or "X"),
        recording=edfio.Recording(
            startdate=dated.date() if dated else None, equipment_code=own_edf.EQUIPMENT, additional=marks
        ),
        starttime=dated.time().replace(microsecond=0) if dated else None,
        data_record_duration=duration_s,
        annotations=[_description(recording, signals), *_annotations(recording)],
    )
    buffer = io.BytesIO()
    edf.write(buffer)
    return buffer.getvalue()


def _record_duration_s(rate_hz: float) -> float:
    def rate_error(duration_s: float) -> float:
        return max(abs(round(rate_hz * duration_s) / duration_s / rate_hz - 1), RATE_TOLERANCE)

    return min(RECORD_DURATIONS_S, key=rate_error)


def _signal(name: str, values: Floats, length: int, rate_hz: float) -> edfio.EdfSignal:
    digital, span = own_edf.digitise(name, values)
    filler = digital[-1] if len(digital) else own_edf.LOST
    return edfio.EdfSignal.from_digital(
        np.concatenate([digital, np.full(length - len(digital), filler, dtype=np.int16)]),
        rate_hz,
        label=name,
        physical_dimension="" if name == "distal" else "mmHg",
        physical_range=(-span, span),
        digital_range=(-own_edf.FULL_SCALE, own_edf.FULL_SCALE),
    )


def _description(recording: Recording, signals: list[edfio.EdfSignal]) -> edfio.EdfAnnotation:
    description = own_edf.Description(
        rate_hz=float(recording.rate_hz),
        samples=recording.sample_count,
        start_s=float(recording.start_s),
        simulated=recording.simulated,
        request=recording.request,
    )
    crc32 = own_edf.checksum(description, signals, own_edf.relative_events(recording))
    description = msgspec.structs.replace(description, crc32=crc32)
    # ASCII JSON, so that no character of a patient ID can end the annotation.
    text = own_edf.DESCRIPTION_PREFIX + json.dumps(msgspec.to_builtins(description), separators=(",", ":"))
    return edfio.EdfAnnotation(0, round(float(recording.duration_s), own_edf.EVENT_DECIMALS), text)


def _annotations(recording: Recording) -> list[edfio.EdfAnnotation]:
    return [
        edfio.EdfAnnotation(round(time_s + min(rank, MAX_TIES) * TIE_STEP_S, 7), None, event.label)
        for time_s, tied in itertools.groupby(own_edf.relative_events(recording), lambda event: event.time_s)
        for rank, event in enumerate(tied)
    ]
