"""From a recording to its result: the sweep, its table of beats, each method's finding, and the reading."""

from dataclasses import replace
from typing import Literal, TypeVar, cast

import msgspec
import numpy as np
from msgspec import Struct, structs

from bpmon.analysis.arm.sweeps import Sweep, arm_sweep
from bpmon.analysis.beat_table import BeatTable, beat_table
from bpmon.analysis.distal.sensors import Sensor
from bpmon.analysis.dsp.filters import within
from bpmon.analysis.failures import guarded
from bpmon.analysis.korotkoff import korotkoff_reference
from bpmon.analysis.methods.combined import combined
from bpmon.analysis.methods.envelope_widths import envelope_shape
from bpmon.analysis.methods.finding import Evidence
from bpmon.analysis.methods.method_table import Findings, run_methods
from bpmon.analysis.reading import NAMES, Reading, choose_reading, is_enough
from bpmon.analysis.refusals import EMPTY, FAILED, PULSE_STOPPED, TOO_COARSE
from bpmon.analysis.waveform.contour_result import waveform_alone, with_waveform
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import CombinedEstimate, Curves, Method, Methods, Pressures
from bpmon.model.events import Event, Notice, PressurePoint, notices
from bpmon.model.recording import Recording
from bpmon.model.request import Mode
from bpmon.model.result import Category, Result

LOWEST_RATE_HZ = 10.0
LARGEST_SAMPLE = 1e12  # no sensor's unit goes so high, and squares of it stay finite
HYPERTENSIVE_SBP_MMHG, HYPERTENSIVE_DBP_MMHG = 140, 90
LOW_SBP_MMHG, LOW_DBP_MMHG = 90, 50

Values = TypeVar("Values")


def analyze(recording: Recording, settings: AnalysisSettings) -> Result:
    """Raises nothing but MemoryError. `id`, `time`, `files`, `alarms` and `settings` are left to the caller."""
    failed = Result(mode=_mode(recording), status="no_reading", reason=FAILED)
    with np.errstate(all="ignore"):
        result = guarded(lambda: _analyze(_cleaned(recording), settings), failed)
    found = [*result.warnings, *(FAILED for one in result.methods.by_name().values() if one.reason == FAILED)]
    # A stored recording's events hold the warnings of its first analysis too.
    warnings = {warning.code: warning for warning in (*notices(recording.events, "warning"), *found)}
    result = structs.replace(
        result, simulated=recording.simulated, request=recording.request, warnings=list(warnings.values())
    )
    return _unless_interrupted(result, recording.events)


def provisional(recording: Recording, settings: AnalysisSettings) -> Pressures | None:
    """Not None once a deflation that is still going on has shown enough, so that the cuffs may be dumped.

    Systolic is given only if a pulse was seen to pass the arm cuff.
    """
    with np.errstate(all="ignore"):
        return guarded(lambda: _provisional(_cleaned(recording), settings), None)


def beats_of(recording: Recording) -> BeatTable | Notice:
    """The table that the methods read, or why there is none."""
    with np.errstate(all="ignore"):
        return guarded(lambda: _table(_cleaned(recording)), FAILED)


def category(sbp: float, dbp: float | None) -> Category | None:
    """A low pressure comes first, since 150/45 needs attention for its 45. Systolic alone can only show `low`."""
    if sbp < LOW_SBP_MMHG or (dbp is not None and dbp < LOW_DBP_MMHG):
        return "low"
    if dbp is None:
        return None
    if dbp >= HYPERTENSIVE_DBP_MMHG:
        return "hypertensive"
    return "isolated systolic hypertension" if sbp >= HYPERTENSIVE_SBP_MMHG else "normal"


def _cleaned(recording: Recording) -> Recording:
    channels = {name: within(values, LARGEST_SAMPLE) for name, values in recording.channels.items()}
    return replace(recording, channels=channels)


def _mode(recording: Recording) -> Mode | None:
    if recording.request:
        return recording.request.mode
    if "arm_mmhg" not in recording.channels:
        return "waveform" if Sensor.WRIST.is_in(recording) else None
    if Sensor.WRIST.is_in(recording):
        return "dual"
    return "forearm" if Sensor.FOREARM.is_in(recording) else "arm"


def _table(recording: Recording) -> BeatTable | Notice:
    if not recording.sample_count:
        return EMPTY
    if not recording.rate_hz >= LOWEST_RATE_HZ:
        return TOO_COARSE
    sweep = arm_sweep(recording)
    return sweep if isinstance(sweep, Notice) else beat_table(sweep, recording, _mode(recording))


def _weighed(table: BeatTable, settings: AnalysisSettings) -> tuple[Findings, CombinedEstimate]:
    findings = run_methods(table, settings)
    return findings, combined(findings, table.sweep, systolic_only=table.mode == "systolic")


def _provisional(recording: Recording, settings: AnalysisSettings) -> Pressures | None:
    table = _table(recording)
    if isinstance(table, Notice) or not table.sweep.deflating:
        return None
    if table.sweep.fault == PULSE_STOPPED:
        return Pressures()
    findings, estimate = _weighed(table, settings)
    if not is_enough(table, findings, estimate, settings):
        return None
    passed = any(witness.name == Evidence.FIRST_PULSE for witness in estimate.witnesses)
    return _rounded(Pressures(sbp=estimate.sbp if passed else None, dbp=estimate.dbp))


def _analyze(recording: Recording, settings: AnalysisSettings) -> Result:
    mode, table = _mode(recording), _table(recording)
    if table is EMPTY or table is TOO_COARSE:
        return Result(mode=mode, status="no_reading", reason=table)
    if mode == "waveform":
        return waveform_alone(recording)
    reference = korotkoff_reference(recording)
    if isinstance(table, Notice):
        if recording.request is None and (alone := waveform_alone(recording)).status == "ok":
            return alone
        return Result(mode=mode, status="no_reading", reason=table, reference=reference)

    findings, estimate = _weighed(table, settings)
    estimates = {method: finding.estimate for method, finding in findings.items()} | {Method.COMBINED: estimate}
    methods = msgspec.convert(msgspec.to_builtins(_rounded(estimates)), Methods)
    result = Result(
        mode=mode,
        status="no_reading",
        methods=methods,
        envelope=guarded(lambda: envelope_shape(table.sweep), None),
        points=_points(methods, table.sweep),
        curves=Curves(
            envelopes={method.value: finding.heights for method, finding in findings.items() if finding.heights},
            delay=next((finding.delays for finding in findings.values() if finding.delays), None),
        ),
        reference=reference,
    )
    reading = choose_reading(table, findings, estimate, settings)
    if isinstance(reading, Notice):
        return structs.replace(result, reason=reading)
    return with_waveform(_with_reading(result, reading, table), recording, table.sweep.end_s)


def _with_reading(result: Result, reading: Reading, table: BeatTable) -> Result:
    # From the digits that `methods` shows, so that the two agree.
    mmhg = {key: round(round(float(value), 1)) for key, value in reading.mmhg.items()}
    rhythm = table.sweep.rhythm
    return structs.replace(
        result,
        status="ok",
        **mmhg,
        hr=None if table.hr is None else round(table.hr),
        source={key: method.value for key, method in reading.source.items()},
        uncertainty=_rounded(Pressures(**reading.half_width_mmhg)),
        category=category(mmhg["sbp"], mmhg.get("dbp")),
        warnings=list(dict.fromkeys(reading.warnings + ([rhythm.warning] if rhythm and rhythm.warning else []))),
    )


def _rounded(values: Values, digits: int = 1) -> Values:
    """Plain floats with the digits that mean something, however deep they lie."""
    found: object = values
    if isinstance(values, float):
        found = round(float(values), digits)
    elif isinstance(values, list):
        found = [_rounded(one) for one in values]
    elif isinstance(values, dict):
        found = {key: _rounded(one) for key, one in values.items()}
    elif isinstance(values, Struct):
        fields = structs.asdict(values).items()
        found = structs.replace(
            values, **{key: _rounded(one, 1 + (key in ("onset_s", "share"))) for key, one in fields}
        )
    return cast(Values, found)


def _points(methods: Methods, sweep: Sweep) -> list[Event]:
    points = []
    for name, estimate in methods.by_name().items():
        for key in NAMES:
            if (mmhg := getattr(estimate, key)) is not None:
                time_s = (estimate.onset_s if key == "sbp" else None) or sweep.time_at(mmhg)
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
