"""The analysis jobs of a measurement. Importing this loads scipy, so only the analysis thread does."""

from dataclasses import replace

import msgspec

from bpmon.analysis.pipeline import analyze
from bpmon.config.schema import AnalysisSettings
from bpmon.formats.native.own_edf import as_stored
from bpmon.model.recording import Recording
from bpmon.model.result import Result


def final(recording: Recording, settings: AnalysisSettings, draft: Result) -> tuple[Result, Recording]:
    """Analyses the samples exactly as they will be stored, and adds the findings to the events."""
    found = analyze(as_stored(recording), settings)
    logged = {event.label for event in recording.events}
    notices = [warning.as_event("warning", recording.duration_s) for warning in found.warnings]
    if found.status == "no_reading" and found.reason:
        notices.append(found.reason.as_event("no-reading", recording.duration_s))
    added = [event for event in (*found.points, *notices) if event.label not in logged]
    events = tuple(sorted((*recording.events, *added), key=lambda event: event.time_s))
    kept = ("id", "time", "mode", "simulated", "request", "simulation", "rig", "settings", "software", "limits")
    result = msgspec.structs.replace(found, **{name: getattr(draft, name) for name in kept})
    result = msgspec.structs.replace(result, alarms=draft.limits.broken_by(result) if draft.limits else [])
    return result, replace(recording, events=events)
