"""The reading to show: which estimate it comes from, what must be said with it, and when the evidence is enough."""

from dataclasses import dataclass

import numpy as np

from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.pulses import TRAIN_BEATS, DistalPulses
from bpmon.analysis.methods.combined import LATE_PULSE, distal_reasons, implausible, is_near_peak, possible_mean
from bpmon.analysis.methods.finding import SUPPORTING, Evidence
from bpmon.analysis.methods.method_table import Findings
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import CombinedEstimate, Estimate, Method
from bpmon.model.events import Notice

NAMES = {"sbp": "systolic", "map": "mean", "dbp": "diastolic"}
SPARE_BEATS = 2  # the final analysis may not trust the last beats before the dump
SWING_SHARE = 0.25  # of pulse pressure; a slow swing of pressure can level one curve for so long
PAST_GUESS_MMHG, MEAN_ABOVE_GUESS_MMHG = 3.0, 15.0
FURTHEST_MMHG = 50.0  # below diastolic, for a guess that was simply wrong
LAST_RESORT_SHARE = 0.45  # of pulse pressure; so far below diastolic, a method that is silent will stay so

SYSTOLIC_ONLY = Notice(
    "systolic-only", "The pulses gave no diastolic pressure. For a full reading, deflate evenly to the end."
)


@dataclass(frozen=True)
class Reading:
    """Each is keyed by "sbp", "map" and "dbp", where known."""

    mmhg: dict[str, float]
    half_width_mmhg: dict[str, float | None]
    source: dict[str, Method]
    warnings: list[Notice]


def choose_reading(
    table: BeatTable, findings: Findings, combined: CombinedEstimate, settings: AnalysisSettings
) -> Reading | Notice:
    """The reading, or why there is none."""
    if combined.quality == "none":
        assert combined.reason
        return combined.reason
    estimates: dict[Method, Estimate] = {method: finding.estimate for method, finding in findings.items()}
    estimates[Method.COMBINED] = combined
    source = {key: _source(key, estimates, table, settings) for key in NAMES if getattr(combined, key) is not None}
    mmhg = {key: getattr(estimates[method], key) for key, method in source.items()}
    if refusal := implausible(mmhg["sbp"], mmhg.get("dbp")):
        return refusal
    if "map" in mmhg and possible_mean(mmhg["map"], mmhg["sbp"], mmhg["dbp"]) != mmhg["map"]:
        mmhg["map"], source["map"] = combined.map, Method.COMBINED
    half_width = {key: getattr(estimates[method].uncertainty, key, None) for key, method in source.items()}
    warnings = [*_missing_checks(table, findings, combined), *_disagreement(combined, mmhg, settings)]
    wrist = estimates.get(Method.WRIST) if settings.reading == "wrist" else None
    if wrist and wrist.reason and not warnings:
        warnings.append(wrist.reason)  # It says why the reading is not the wrist's alone, as was asked.
    if combined.reason:
        warnings.append(combined.reason)
    if "dbp" not in mmhg and table.mode != "systolic":
        warnings.append(SYSTOLIC_ONLY)
    return Reading(mmhg, half_width, source, warnings)


def is_enough(table: BeatTable, findings: Findings, combined: CombinedEstimate, settings: AnalysisSettings) -> bool:
    """The one rule for ending a deflation: there is a reading, and trusted beats have been seen beyond its interval.

    They must go further beyond it when the witnesses are fewer, or diastolic is much higher than expected. The usual
    pace also waits for each method to answer alone, and the quick pace does not.
    """
    if combined.quality == "none" or combined.sbp is None or combined.uncertainty is None:
        return False
    request = table.recording.request
    if table.mode == "systolic":
        trains = [int(one.in_train.sum()) for one in table.sensors.values() if isinstance(one, DistalPulses)]
        # Far above the expected mean pressure, a peak of the envelope is a movement.
        low = request is None or table.sweep.cuff_mmhg.min() < request.expected_dbp + MEAN_ABOVE_GUESS_MMHG
        return max(trains, default=0) >= TRAIN_BEATS + SPARE_BEATS or (low and table.sweep.peak_mmhg is not None)
    if combined.dbp is None or combined.uncertainty.dbp is None:
        return False
    past_mmhg, pulse_mmhg = combined.dbp - table.sweep.points.cuff_mmhg, combined.sbp - combined.dbp
    count = sum(one.pressure == "dbp" and one.name not in SUPPORTING for one in combined.witnesses)
    needed_mmhg = combined.uncertainty.dbp + SWING_SHARE * pulse_mmhg / count
    if request:
        # A dip in a slow swing of pressure can pass for diastolic, far above where the operator expects it.
        needed_mmhg = max(needed_mmhg, min(combined.dbp - request.expected_dbp + PAST_GUESS_MMHG, FURTHEST_MMHG))
    quick = request and request.quick and settings.reading == "combined"
    silent = [method for method, one in findings.items() if one.estimate.dbp is None and (one.heights or one.delays)]
    if not quick and set(silent) - {Method.RTF}:
        needed_mmhg = max(needed_mmhg, LAST_RESORT_SHARE * pulse_mmhg)
    return bool(past_mmhg.max() >= needed_mmhg and np.sum(past_mmhg > 0) > SPARE_BEATS)


def _source(key: str, estimates: dict[Method, Estimate], table: BeatTable, settings: AnalysisSettings) -> Method:
    offers = {method: getattr(one, key) for method, one in estimates.items() if one.quality != "none"}
    wrist = offers.get(Method.WRIST) if settings.reading == "wrist" else None
    if wrist is not None and not (key == "sbp" and is_near_peak(wrist, table.sweep)):
        return Method.WRIST
    # A method that was the only witness keeps the credit.
    return next(method for method, mmhg in offers.items() if mmhg == offers[Method.COMBINED])


def _missing_checks(table: BeatTable, findings: Findings, combined: CombinedEstimate) -> list[Notice]:
    """A pressure rests on one kind of evidence, where the channels should have given two."""
    arm = findings[Method.OSCILLOMETRIC].estimate
    heard = [one for one in combined.witnesses if one.share]
    late = any(one.name == Evidence.FIRST_PULSE and not one.share for one in combined.witnesses)
    warnings = [LATE_PULSE] if late else []
    names = {key: {one.name for one in heard if one.pressure == key} for key in ("sbp", "dbp")}
    if by_arm := [NAMES[key] for key, said in names.items() if said - SUPPORTING == {Evidence.ENVELOPE}]:
        if cause := next(iter(distal_reasons(findings)), None):
            what = " and ".join(by_arm)
            warnings.append(Notice("oscillometric-fallback", f"The oscillometric method gave {what}. {cause.message}"))
        warnings += [arm.reason] if arm.reason and arm.quality == "poor" else []
    expected = {Evidence.ENVELOPE, Evidence.PULSE_LOSS} if table.mode == "systolic" else {Evidence.ENVELOPE}
    if not names["sbp"] & expected:
        message = "The arm cuff's pulses could not check systolic, and the first pulse alone can read low."
        warnings.append(Notice("no-cross-check", message))
    return warnings


def _disagreement(combined: CombinedEstimate, mmhg: dict[str, float], settings: AnalysisSettings) -> list[Notice]:
    """A witness is beyond the limit from the reading, or from another by more than their usual errors explain."""
    differences, limit = [], settings.disagreement_mmhg
    for key in ("sbp", "dbp"):
        said = [one for one in combined.witnesses if one.pressure == key and one.name not in SUPPORTING]
        if key not in mmhg or not said:
            continue
        low, high = min(said, key=lambda one: one.mmhg), max(said, key=lambda one: one.mmhg)
        apart = high.mmhg - low.mmhg > max(limit, 2 * np.hypot(low.sd_mmhg, high.sd_mmhg))
        if apart or max(high.mmhg - mmhg[key], mmhg[key] - low.mmhg) > limit:
            differences.append(f"{NAMES[key]} {low.mmhg:.0f} ({low.name}) against {high.mmhg:.0f} ({high.name})")
    if not differences:
        return []
    return [Notice("methods-disagree", f"The methods disagree: {', '.join(differences)}. Measure again to confirm.")]
