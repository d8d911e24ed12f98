"""From a recording to its result."""

from dataclasses import replace
from typing import Literal

import numpy as np
from msgspec import structs

from bpmon.analysis.arm.sweeps import Sweep, arm_sweep
from bpmon.analysis.distal.pulses import TRAIN_BEATS
from bpmon.analysis.dsp.filters import within
from bpmon.analysis.methods.method_table import Findings, has_cuff, run_methods
from bpmon.analysis.methods.oscillometric import envelope_shape
from bpmon.analysis.methods.wrist import NO_PULSE
from bpmon.analysis.reading import NAMES, Reading, choose_headline
from bpmon.analysis.refusals import PULSE_STOPPED
from bpmon.analysis.waveform.contour import analyze_waveform
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import Curves, Pressures
from bpmon.model.events import Event, Korotkoff, Notice, PressurePoint, notices
from bpmon.model.recording import Recording
from bpmon.model.request import Mode
from bpmon.model.result import Reference, Result

LOWEST_RATE_HZ = 10.0
LARGEST_SAMPLE = 1e12  # no sensor's unit goes so high, and squares of it stay finite
HYPERTENSIVE_SBP_MMHG, HYPERTENSIVE_DBP_MMHG = 140, 90
MARK_WINDOW_S = 0.4  # either side of a Korotkoff mark, to average the pulse away
PAST_ESTIMATE_MMHG = 8.0  # below a diastolic pressure from the arm's pulses
PAST_ESTIMATE_SHARE = 0.25  # of pulse pressure, on top of that
SPARE_TRAIN_S = 1.5  # of returned pulses: the final analysis may not trust the last beats before the dump
LAST_RESORT_SHARE = 0.6  # of pulse pressure; so much further down, no plateau or blunting is still to come

EMPTY = Notice("no-samples", "The recording holds no samples. Record again.")
TOO_COARSE = Notice("rate-too-low", "The recording is sampled too slowly to show pulses. Record at 50 Hz or more.")
NO_HOLD = Notice(
    "no-wrist-hold", "The wrist cuff was never held steady for long enough to record its waveform. Record again."
)
FAILED = Notice("analysis-failed", "These signals could not be analysed. Check the recording's channels and units.")
NUMERICAL_ERRORS = (ArithmeticError, IndexError, ValueError)


def analyze(recording: Recording, settings: AnalysisSettings) -> Result:
    """Never raises. `id`, `time`, `files` and `settings` are left to the caller."""
    mode = _mode(recording)
    try:
        with np.errstate(all="ignore"):
            result = _analyze(_cleaned(recording), settings, mode)
    except NUMERICAL_ERRORS:  # A measurement must reach the log whatever its signals hold.
        result = Result(mode=mode, status="no_reading", reason=FAILED)
    # A stored recording's events hold the warnings of its first analysis too.
    warnings = {warning.code: warning for warning in (*notices(recording.events, "warning"), *result.warnings)}
    result = structs.replace(
        result, simulated=recording.simulated, request=recording.request, warnings=list(warnings.values())
    )
    return _unless_interrupted(result, recording.events)


def answer_known(recording: Recording, settings: AnalysisSettings) -> bool:
    """Whether a deflation that is still going on has shown all that it will."""
    try:
        with np.errstate(all="ignore"):
            sweep = _sweep(recording := _cleaned(recording))
            if isinstance(sweep, Notice) or not sweep.deflating:
                return False
            if sweep.fault == PULSE_STOPPED:
                return True
            mode = _mode(recording)
            findings = run_methods(sweep, recording, settings, mode)
    except NUMERICAL_ERRORS:
        return False
    if mode == "systolic" and findings.methods.rtf and findings.methods.rtf.quality == "good":
        returned = findings.distal["rtf"]
        return (int(returned.in_train.sum()) - TRAIN_BEATS) * returned.period_s >= SPARE_TRAIN_S
    headline = choose_headline(findings.methods, settings.disagreement_mmhg, systolic_only=False, moved=sweep.moved)
    return isinstance(headline, Reading) and _is_settled(findings, headline)


def category(sbp: float, dbp: float) -> Literal["normal", "hypertensive", "isolated systolic hypertension"]:
    if dbp >= HYPERTENSIVE_DBP_MMHG:
        return "hypertensive"
    return "isolated systolic hypertension" if sbp >= HYPERTENSIVE_SBP_MMHG else "normal"


def _is_settled(findings: Findings, headline: Reading) -> bool:
    sweep, methods = findings.sweep, findings.methods
    if "dbp" not in headline.mmhg:
        return False
    sbp, dbp = headline.mmhg["sbp"], headline.mmhg["dbp"]
    plateau_to_come = methods.wrist is not None and methods.wrist.reason != NO_PULSE
    blunting_to_come = methods.forearm is not None and methods.forearm.dbp is None
    share = LAST_RESORT_SHARE if plateau_to_come or blunting_to_come else PAST_ESTIMATE_SHARE
    needed_mmhg = PAST_ESTIMATE_MMHG + share * (sbp - dbp)
    # The pressures that passed during a movement showed nothing.
    seen_mmhg = sweep.points.cuff_mmhg[0] if sweep.moved else sweep.cuff_mmhg[-1]
    return findings.wrist_settled or bool(dbp - seen_mmhg >= needed_mmhg)


def _cleaned(recording: Recording) -> Recording:
    channels = {name: within(values, LARGEST_SAMPLE) for name, values in recording.channels.items()}
    return replace(recording, channels=channels)


def _mode(recording: Recording) -> Mode | None:
    if recording.request:
        return recording.request.mode
    if "arm_mmhg" not in recording.channels:
        return "waveform" if has_cuff(recording, "wrist") else None
    if has_cuff(recording, "wrist"):
        return "dual"
    return "forearm" if has_cuff(recording, "forearm") else "arm"


def _sweep(recording: Recording) -> Sweep | Notice:
    if not recording.sample_count:
        return EMPTY
    if not recording.rate_hz >= LOWEST_RATE_HZ:
        return TOO_COARSE
    return arm_sweep(recording)


def _analyze(recording: Recording, settings: AnalysisSettings, mode: Mode | None) -> Result:
    sweep = _sweep(recording)
    if sweep is EMPTY or sweep is TOO_COARSE:
        return Result(mode=mode, status="no_reading", reason=sweep)
    if mode == "waveform":
        return _waveform_alone(recording)
    if isinstance(sweep, Notice):
        if recording.request is None and (alone := _waveform_alone(recording)).status == "ok":
            return alone
        return Result(mode=mode, status="no_reading", reason=sweep, reference=_reference(recording, 0.0))

    findings = run_methods(sweep, recording, settings, mode)
    envelopes = {"oscillometric": findings.arm_envelope} | {name: one.drawn() for name, one in findings.distal.items()}
    result = Result(
        mode=mode,
        status="no_reading",
        methods=findings.methods,
        envelope=envelope_shape(sweep),
        points=_points(findings),
        curves=Curves(envelopes=envelopes),
        reference=_reference(recording, sweep.zero_mmhg),
    )
    headline = choose_headline(findings.methods, settings.disagreement_mmhg, mode == "systolic", sweep.moved)
    if isinstance(headline, Notice):
        return structs.replace(result, reason=headline)
    return _with_waveform(_with_headline(result, headline, findings), recording)


def _with_headline(result: Result, headline: Reading, findings: Findings) -> Result:
    estimates, rhythm = findings.methods.by_name(), findings.sweep.rhythm
    uncertainty = {key: getattr(estimates[name].uncertainty, key, None) for key, name in headline.source.items()}
    sbp, dbp = headline.mmhg["sbp"], headline.mmhg.get("dbp")
    return structs.replace(
        result,
        status="ok",
        **headline.mmhg,
        hr=None if findings.hr is None else round(findings.hr),
        source=headline.source,
        uncertainty=Pressures(**uncertainty),
        category=None if dbp is None else category(sbp, dbp),
        warnings=headline.warnings + ([rhythm.warning] if rhythm and rhythm.warning else []),
    )


def _with_waveform(result: Result, recording: Recording) -> Result:
    """A waveform that was rejected, or asked for and not recorded, costs a reading only a warning."""
    request = recording.request
    if request and not request.waveform:
        return result
    found = analyze_waveform(recording, result.sbp, result.dbp, result.map) or (NO_HOLD if request else None)
    if found is None:
        return result
    if isinstance(found, Notice):
        return structs.replace(result, warnings=[*result.warnings, found])
    curves = structs.replace(result.curves, beat=found.beat)
    return structs.replace(result, contour=found.contour, hemodynamics=found.hemodynamics, curves=curves)


def _waveform_alone(recording: Recording) -> Result:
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


def _points(findings: Findings) -> list[Event]:
    points = []
    for name, estimate in findings.methods.by_name().items():
        for key in NAMES:
            if (mmhg := getattr(estimate, key)) is not None:
                time_s = (estimate.onset_s if key == "sbp" else None) or findings.sweep.time_at(mmhg)
                points.append(Event.of(round(time_s, 2), PressurePoint(name, key, mmhg)))
    return sorted(points, key=lambda point: point.time_s)


def _reference(recording: Recording, zero_mmhg: float) -> Reference | None:
    """The arm cuff's pressure at the operator's last mark of each Korotkoff phase."""
    marks = {event.detail: event.time_s for event in sorted(recording.events, key=lambda event: event.time_s)}

    def cuff_at(mark: Korotkoff) -> float | None:
        if mark not in marks or "arm_mmhg" not in recording.channels:
            return None
        near = recording.channels["arm_mmhg"][np.abs(recording.times_s - marks[mark]) <= MARK_WINDOW_S]
        return round(float(np.nanmean(near)) - zero_mmhg, 1) if np.isfinite(near).any() else None

    sbp, dbp = cuff_at(Korotkoff.FIRST), cuff_at(Korotkoff.FIFTH)
    return None if sbp is None and dbp is None else Reference(sbp=sbp, dbp=dbp, source="korotkoff")


def _unless_interrupted(result: Result, events: tuple[Event, ...]) -> Result:
    kinds: tuple[Literal["fault", "aborted"], ...] = ("fault", "aborted")
    for kind in kinds:
        if found := notices(events, kind):
            blank = dict.fromkeys(("sbp", "map", "dbp", "hr", "uncertainty", "category", "contour", "hemodynamics"))
            return structs.replace(
                result, status=kind, reason=found[0], source={}, warnings=notices(events, "warning"), **blank
            )
    return result
