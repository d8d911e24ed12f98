"""Made-up measurements, saved through the store's own interface."""

import json
from datetime import UTC, datetime

import numpy as np
from msgspec.structs import replace

from bpmon.model.estimates import (
    AveragedBeat,
    BeatHeights,
    Contour,
    Curves,
    EnvelopeLevel,
    Estimate,
    Hemodynamics,
    Methods,
    Pressures,
    RtfEstimate,
)
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from bpmon.model.result import Reference, Result, SeriesMean
from bpmon.store.ids import new_id

RATE_HZ = 84.9997
CHANNELS = ("arm_mmhg", "arm_pulse", "wrist_mmhg", "wrist_pulse")
NOON = datetime(2026, 3, 10, 12, 0, tzinfo=UTC)
HOSTILE = "=[bold red]李\x1b[2J\n\x14\x00../é $\\frac$ | :smile: مريض"


def scans(count, first=0):
    """Every scan differs, so a shift in time shows."""
    t = (first + np.arange(count)) / RATE_HZ
    return np.column_stack([180 - 2.5 * t, np.sin(7.5 * t), 80 + 0.3 * np.sin(7.5 * t), 0.4 * np.cos(7.5 * t)])


def draft(now=NOON, patient="", simulated=False, **answers):
    request = Request(expected_dbp=80, arm_cm=32, patient=patient, **answers)
    return Result(
        id=new_id(now), time=now.isoformat(), mode="dual", status="aborted", request=request, simulated=simulated
    )


def recording_of(result, samples, events=()):
    channels = dict(zip(CHANNELS, samples.T, strict=True))
    return Recording(RATE_HZ, channels, tuple(events), simulated=result.simulated, request=result.request)


def finished(begun, **fields):
    return replace(begun, **{"status": "ok", "sbp": 121, "map": 93, "dbp": 79, "hr": 72, **fields})


def save(store, now=NOON, patient="", simulated=False, count=200, events=(), answers=None, **fields):
    begun = draft(now, patient, simulated, **answers or {})
    journal = store.begin(begun, RATE_HZ, CHANNELS)
    journal.append(scans(count))
    return journal.finish(finished(begun, **fields), recording_of(begun, scans(count), events))


def save_series(store, patient, systolics):
    """Returns the IDs. The last reading carries the mean, as the engine leaves it."""
    ids = [save(store, patient=patient, sbp=sbp).id for sbp in systolics[:-1]]
    begun = draft(patient=patient)
    mean = SeriesMean(ids=[*ids, begun.id], sbp=round(sum(systolics) / len(systolics)), map=93, dbp=79, hr=72)
    result = finished(begun, sbp=systolics[-1], series=mean)
    return [*ids, store.begin(begun, RATE_HZ, CHANNELS).finish(result, recording_of(begun, scans(200))).id]


def files_holding(folder, text):
    """Plain, or as JSON escapes it."""
    forms = {text.encode(), json.dumps(text)[1:-1].encode(), text.replace(" ", "_").encode()}
    return [path for path in folder.rglob("*") if path.is_file() and any(form in path.read_bytes() for form in forms)]


def abandon(store, now=NOON, count=200, patient=""):
    """Leaves a journal as a killed engine would, and returns its ID."""
    begun = draft(now, patient)
    journal = store.begin(begun, RATE_HZ, CHANNELS)
    journal.add_event(Event(0.0, "phase deflate"))
    for first in range(0, count, 20):
        journal.append(scans(20, first))
    journal.close()
    return begun.id


def assert_holds_scans(recording, count):
    stored = np.column_stack([recording.channels[name] for name in CHANNELS])
    np.testing.assert_allclose(stored, scans(count), atol=0.005)


def no_numbers(status):
    return {"status": status, "sbp": None, "map": None, "dbp": None, "hr": None}


_HEIGHTS = BeatHeights(time_s=[15, 25, 35, 45], cuff_mmhg=[142, 118, 93, 68], height=[0.2, 1.1, 2.0, 0.9])
EVERY_PART = {
    "source": {"sbp": "wrist", "map": "oscillometric", "dbp": "wrist"},
    "uncertainty": Pressures(sbp=4.2, dbp=6),
    "category": "normal",
    "warnings": [Notice("irregular-pulse", "The pulse is irregular.")],
    "methods": Methods(
        wrist=Estimate(sbp=121.2, dbp=79, quality="good", uncertainty=Pressures(sbp=4.2, dbp=6)),
        oscillometric=Estimate(sbp=124, map=93, dbp=74, quality="poor", reason=Notice("noisy", "Keep still. " * 6)),
        rtf=RtfEstimate(sbp=119, quality="good", intra_arterial_estimate=126.6),
    ),
    "envelope": {"50": EnvelopeLevel(high_mmhg=124, high_width=31)},
    "contour": Contour(hr=72, upstroke_ms=128, amplitude_pa=700, augmentation_index=71, age_group="35 to 60"),
    "hemodynamics": Hemodynamics(sv_ml=44, co_l_min=3.2, lvet_ms=290, tpr=2300),
    "points": [Event(23.6, "point wrist sbp 121.2"), Event(34.8, "point oscillometric map 93")],
    "curves": Curves(
        envelopes={"oscillometric": _HEIGHTS, "wrist": _HEIGHTS},
        beat=AveragedBeat(step_ms=100, pressure_pa=[0, 600, 700, 350, 380, 90], foot_ms=0, peak_ms=200, notch_ms=300),
    ),
    "series": SeriesMean(ids=["a", "b", "c"], sbp=120, map=92, dbp=78, hr=70),
    "reference": Reference(sbp=118, dbp=76, source="korotkoff"),
}
