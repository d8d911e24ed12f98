"""Puts the wrist's waveform into a result, alone or after a reading."""

from msgspec import structs

from bpmon.analysis.failures import guarded
from bpmon.analysis.refusals import FAILED
from bpmon.analysis.waveform.contour import analyze_waveform
from bpmon.model.estimates import Curves
from bpmon.model.events import Notice, notices
from bpmon.model.recording import Recording
from bpmon.model.result import Result

NO_HOLD = Notice(
    "no-wrist-hold", "The wrist cuff was never held steady for long enough to record its waveform. Record again."
)


def with_waveform(result: Result, recording: Recording, deflated_s: float) -> Result:
    """A waveform that was rejected, or asked for and not recorded, costs a reading only a warning."""
    request = recording.request
    if request and not request.waveform:
        return result
    found = guarded(lambda: analyze_waveform(recording, result.sbp, result.dbp, result.map), FAILED)
    # A stop or a fault after the deflation has left its own warning, which says why there is no waveform.
    explained = notices(tuple(event for event in recording.events if event.time_s >= deflated_s), "warning")
    if found is None:
        return structs.replace(result, warnings=[*result.warnings, NO_HOLD]) if request and not explained else result
    if isinstance(found, Notice):
        return structs.replace(result, warnings=[*result.warnings, found])
    curves = structs.replace(result.curves, beat=found.beat)
    return structs.replace(result, contour=found.contour, hemodynamics=found.hemodynamics, curves=curves)


def waveform_alone(recording: Recording) -> Result:
    request = recording.request
    sbp, dbp = (request.known_sbp, request.expected_dbp) if request else (None, None)
    found = analyze_waveform(recording, sbp, dbp, None) or NO_HOLD
    if isinstance(found, Notice):
        return Result(mode="waveform", status="no_reading", reason=found)
    return Result(
        mode="waveform",
        status="ok",
        hr=round(found.contour.hr),
        contour=found.contour,
        hemodynamics=found.hemodynamics,
        curves=Curves(beat=found.beat),
    )
