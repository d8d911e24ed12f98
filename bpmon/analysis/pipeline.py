"""From a recording to its result."""

from dataclasses import replace
from typing import Literal

import numpy as np
from msgspec import structs

from bpmon.analysis.arm.sweeps import Sweep, arm_sweep
from bpmon.analysis.distal.pulses import TRAIN_BEATS
from bpmon.analysis.dsp.filters import within
from bpmon.analysis.korotkoff import korotkoff_reference
from bpmon.analysis.methods.method_table import Findings, guarded, has_cuff, run_methods
from bpmon.analysis.methods.oscillometric import envelope_shape
from bpmon.analysis.methods.wrist import NO_PULSE
from bpmon.analysis.reading import NAMES, Reading, choose_headline
from bpmon.analysis.refusals import FAILED, PULSE_STOPPED
from bpmon.analysis.waveform.contour import analyze_waveform
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import Curves, Pressures
from bpmon.model.events import Event, Notice, PressurePoint, notices
from bpmon.model.recording import Recording
from bpmon.model.request import Mode
from bpmon.model.result import Category, Result

LOWEST_RATE_HZ = 10.0
LARGEST_SAMPLE = 1e12  # no sensor's unit goes so high, and squares of it stay finite
HYPERTENSIVE_SBP_MMHG, HYPERTENSIVE_DBP_MMHG = 140, 90
LOW_SBP_MMHG, LOW_DBP_MMHG = 90, 50
PAST_ESTIMATE_MMHG = 8.0  # below a diastolic pressure from the arm's pulses
PAST_ESTIMATE_SHARE = 0.25  # of pulse pressure, on top of that
SPARE_TRAIN_S = 1.5  # of returned pulses: the final analysis may not trust the last beats before the dump
LAST_RESORT_SHARE = 0.6  # of pulse pressure; so much further down, no plateau or blunting is still to come

EMPTY = Notice("no-samples", "The recording holds no samples. Record again.")
TOO_COARSE = Notice("rate-too-low", "The recording is sampled too slowly to show pulses. Record at 50 Hz or more.")
NO_HOLD = Notice(
    "no-wrist-hold", "The wrist cuff was never held steady for long enough to record its waveform. Record again."
)


def analyze(recording: Recording, settings: AnalysisSettings) -> Result:
    """Never raises. `id`, `time`, `files` and `settings` are left to the caller."""
    mode = _mode(recording)
    failed = Result(mode=mode, status="no_reading", reason=FAILED)
    with np.errstate(all="ignore"):
        result = guarded(lambda: _analyze(_cleaned(recording), settings, mode), failed)
    if any(estimate.reason == FAILED for estimate in result.methods.by_name().values()):
        result = structs.replace(result, warnings=[*result.warnings, FAILED])
    # A stored recording's events hold the warnings of its first analysis too.
    warnings = {warning.code: warning for warning in (*notices(recording.events, "warning"), *result.warnings)}
    result = structs.replace(
        result, simulated=recording.simulated, request=recording.request, warnings=list(warnings.values())
    )
    return _unless_interrupted(result, recording.events)


def provisional(recording: Recording, settings: AnalysisSettings) -> Pressures | None:
    """Not None once a deflation that is still going on has shown enough, so that the cuffs may be dumped.

    Systolic is given only if a pulse was seen to pass the arm cuff. Never raises.
    """
    with np.errstate(all="ignore"):
        return guarded(lambda: _provisional(_cleaned(recording), settings), None)


def answer_known(recording: Recording, settings: AnalysisSettings) -> bool:
    return provisional(recording, settings) is not None


def _provisional(recording: Recording, settings: AnalysisSettings) -> Pressures | None:
    sweep, mode = _sweep(recording), _mode(recording)
    if isinstance(sweep, Notice) or not sweep.deflating:
        return None
    if sweep.fault == PULSE_STOPPED:
        return Pressures()
    findings = run_methods(sweep, recording, settings, mode)
    if mode == "systolic" and findings.methods.rtf and findings.methods.rtf.quality == "good":
        returned = findings.distal["rtf"]
        spare_s = (int(returned.in_train.sum()) - TRAIN_BEATS) * returned.period_s
        return Pressures(sbp=findings.methods.rtf.sbp) if spare_s >= SPARE_TRAIN_S else None
    headline = choose_headline(findings.methods, settings.disagreement_mmhg, systolic_only=False, moved=sweep.moved)
    if isinstance(headline, Notice) or not _is_settled(findings, headline):
        return None
    seen = headline.source["sbp"] != "oscillometric"
    return Pressures(sbp=headline.mmhg["sbp"] if seen else None, dbp=headline.mmhg["dbp"])


def category(sbp: float, dbp: float | None) -> Category | None:
    """A low pressure comes first, since 150/45 needs attention for its 45. Systolic alone can only show `low`."""
    if sbp < LOW_SBP_MMHG or (dbp is not None and dbp < LOW_DBP_MMHG):
        return "low"
    if dbp is None:
        return None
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
        return Result(mode=mode, status="no_reading", reason=sweep, reference=korotkoff_reference(recording))

    findings = run_methods(sweep, recording, settings, mode)
    envelopes = {"oscillometric": findings.arm_envelope} | {name: one.drawn() for name, one in findings.distal.items()}
    result = Result(
        mode=mode,
        status="no_reading",
        methods=findings.methods,
        envelope=guarded(lambda: envelope_shape(sweep), None),
        points=_points(findings),
        curves=Curves(envelopes=envelopes),
        reference=korotkoff_reference(recording),
    )
    headline = choose_headline(findings.methods, settings.disagreement_mmhg, mode == "systolic", sweep.moved)
    if isinstance(headline, Notice):
        return structs.replace(result, reason=headline)
    return _with_waveform(_with_headline(result, headline, findings), recording, sweep)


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
        category=category(sbp, dbp),
        warnings=headline.warnings + ([rhythm.warning] if rhythm and rhythm.warning else []),
    )


def _with_waveform(result: Result, recording: Recording, sweep: Sweep) -> Result:
    """A waveform that was rejected, or asked for and not recorded, costs a reading only a warning."""
    request = recording.request
    if request and not request.waveform:
        return result
    found = guarded(lambda: analyze_waveform(recording, result.sbp, result.dbp, result.map), FAILED)
    # A stop or a fault after the deflation has left its own warning, which says why there is no waveform.
    explained = notices(tuple(event for event in recording.events if event.time_s >= sweep.end_s), "warning")
    if found is None:
        return structs.replace(result, warnings=[*result.warnings, NO_HOLD]) if request and not explained else result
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


def _unless_interrupted(result: Result, events: tuple[Event, ...]) -> Result:
    kinds: tuple[Literal["fault", "aborted"], ...] = ("fault", "aborted")
    for kind in kinds:
        if found := notices(events, kind):
            blank = dict.fromkeys(("sbp", "map", "dbp", "hr", "uncertainty", "category", "contour", "hemodynamics"))
            return structs.replace(
                result, status=kind, reason=found[0], source={}, warnings=notices(events, "warning"), **blank
            )
    return result
