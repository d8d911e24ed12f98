"""The estimate from every method's witnesses, or the reason why there is none."""

from msgspec import structs

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.combination import Verdict, combine
from bpmon.analysis.distal.onset import UNDER_INFLATED
from bpmon.analysis.methods.finding import GOOD_MMHG, SUPPORTING, UNCERTAIN, VAGUEST_MMHG, Evidence, Pressure
from bpmon.analysis.methods.method_table import Findings
from bpmon.analysis.refusals import ABOVE_DIASTOLIC, PULSE_STOPPED, TOO_FAST
from bpmon.model.estimates import CombinedEstimate, Method, Pressures, Witness
from bpmon.model.events import Notice

ABOVE_PEAK_MMHG = 8.0  # the least by which systolic exceeds the envelope's peak
FASTEST_MMHG_S = 10.0  # the fastest real deflation that reads well falls at 8, and a large leak at 15
# The pressure itself wanders during a deflation, and misleads every witness alike.
DRIFT_SD_MMHG, IRREGULAR_SD_MMHG = 3.2, 6.0
# The share of pulse pressure by which an artery's mean lies above diastolic: the usual one, its SD and its limits.
FORM_FACTOR, FORM_FACTOR_SD, FORM_FACTOR_RANGE = 0.36, 0.06, (0.25, 0.5)
SBP_RANGE_MMHG, DBP_RANGE_MMHG, PULSE_PRESSURE_RANGE_MMHG = (40, 290), (20, 220), (10, 200)

INCOMPLETE = Notice("incomplete", "The deflation did not show both pressures. Measure again.")
LATE_PULSE = Notice(
    "late-first-pulse",
    "The pulse below the cuff returned too late to show systolic. Loosen that sensor, or deflate more slowly.",
)
CONFLICT = Notice("methods-disagree", "The methods disagree too much for a reading. Keep still and measure again.")


def is_near_peak(sbp: float, sweep: Sweep) -> bool:
    return sweep.peak_mmhg is not None and sbp < sweep.peak_mmhg + ABOVE_PEAK_MMHG


def combined(findings: Findings, sweep: Sweep, systolic_only: bool) -> CombinedEstimate:
    """Systolic and diastolic each from their own witnesses, and then a mean that an artery can have between them."""
    heard = [witness for finding in findings.values() for witness in finding.witnesses]
    diastolic = [one for one in heard if one.pressure == "dbp"]
    if len(diastolic) == 1 and findings[Method.OSCILLOMETRIC].estimate.reason == ABOVE_DIASTOLIC:
        heard.remove(diastolic[0])  # One curve has come to rest, while the others say that diastolic is still to come.
    late = [one for one in heard if one.pressure == "sbp" and is_near_peak(one.mmhg, sweep)]
    verdicts: dict[str, Verdict] = {}
    drift_mmhg = IRREGULAR_SD_MMHG if sweep.rhythm and sweep.rhythm.irregular else DRIFT_SD_MMHG
    for pressure in ("sbp",) if systolic_only else ("sbp", "dbp"):
        if witnesses := [one for one in heard if one.pressure == pressure and one not in late]:
            verdicts[pressure] = combine(witnesses, drift_mmhg)
    if len(verdicts) == 2:
        verdicts["map"] = _mean(verdicts["sbp"], verdicts["dbp"], [one for one in heard if one.pressure == "map"])
    found = CombinedEstimate(
        sbp=_value(verdicts, "sbp"),
        map=_value(verdicts, "map"),
        dbp=_value(verdicts, "dbp"),
        uncertainty=Pressures(**{key: verdict.half_width_mmhg for key, verdict in verdicts.items()}),
        witnesses=[witness for verdict in verdicts.values() for witness in verdict.witnesses] + late,
    )
    if refusal := _refusal(findings, verdicts, bool(late), systolic_only) or _too_fast(verdicts, sweep):
        return structs.replace(found, reason=refusal, uncertainty=None)
    if max(verdicts[key].half_width_mmhg for key in verdicts.keys() - {"map"}) > GOOD_MMHG:
        return structs.replace(found, quality="poor", reason=UNCERTAIN)
    return structs.replace(found, quality="good")


def distal_reasons(findings: Findings) -> list[Notice]:
    found = (finding.estimate.reason for method, finding in findings.items() if method is not Method.OSCILLOMETRIC)
    return list(filter(None, found))


def possible_mean(mmhg: float, sbp: float, dbp: float) -> float:
    low, high = (dbp + share * (sbp - dbp) for share in FORM_FACTOR_RANGE)
    return min(max(mmhg, low), high)


def implausible(sbp: float, dbp: float | None) -> Notice | None:
    checks = [(sbp, SBP_RANGE_MMHG)]
    if dbp is not None:
        checks += [(dbp, DBP_RANGE_MMHG), (sbp - dbp, PULSE_PRESSURE_RANGE_MMHG)]
    if all(low <= value <= high for value, (low, high) in checks):
        return None
    shown = "/".join(f"{mmhg:.0f}" for mmhg in (sbp, dbp) if mmhg is not None)
    return Notice("implausible", f"The methods gave {shown} mmHg, which cannot be right. Measure again.")


def _value(verdicts: dict[str, Verdict], pressure: Pressure) -> float | None:
    return verdicts[pressure].mmhg if pressure in verdicts else None


def _mean(systolic: Verdict, diastolic: Verdict, witnesses: list[Witness]) -> Verdict:
    sbp, dbp = systolic.mmhg, diastolic.mmhg
    inherited = (
        (FORM_FACTOR * systolic.half_width_mmhg) ** 2 + ((1 - FORM_FACTOR) * diastolic.half_width_mmhg) ** 2
    ) / 4
    sd = (inherited + (FORM_FACTOR_SD * (sbp - dbp)) ** 2) ** 0.5
    found = combine([*witnesses, Evidence.FORM_FACTOR.says("map", dbp + FORM_FACTOR * (sbp - dbp), sd)], DRIFT_SD_MMHG)
    return Verdict(possible_mean(found.mmhg, sbp, dbp), found.half_width_mmhg, found.witnesses)


def _too_fast(verdicts: dict[str, Verdict], sweep: Sweep) -> Notice | None:
    sbp = verdicts["sbp"].mmhg
    from_s, to_s = sweep.time_at(sbp), sweep.time_at(_value(verdicts, "dbp") or sbp - PULSE_PRESSURE_RANGE_MMHG[0])
    return TOO_FAST if sweep.pressure_at(from_s) - sweep.pressure_at(to_s) > FASTEST_MMHG_S * (to_s - from_s) else None


def _refusal(findings: Findings, verdicts: dict[str, Verdict], late: bool, systolic_only: bool) -> Notice | None:
    arm, distal = findings[Method.OSCILLOMETRIC].estimate.reason, distal_reasons(findings)
    names = {witness.name for witness in verdicts["sbp"].witnesses} if "sbp" in verdicts else set()
    passed = Evidence.FIRST_PULSE in names
    if UNDER_INFLATED in distal and not passed:
        return UNDER_INFLATED  # The envelope's estimate would lie above the highest pressure that was tried.
    if arm == PULSE_STOPPED:
        return arm
    # Return to flow is the one method that measures systolic alone.
    whole = "dbp" in verdicts or systolic_only or (passed and Method.RTF in findings)
    if not names - SUPPORTING or not whole:
        causes = [*[LATE_PULSE] * late, *distal * systolic_only, arm]
        return next(filter(None, causes), INCOMPLETE)
    for key in verdicts.keys() - {"map"}:
        if verdicts[key].half_width_mmhg > VAGUEST_MMHG:
            return CONFLICT if len(verdicts[key].witnesses) > 1 else arm or UNCERTAIN
    return implausible(verdicts["sbp"].mmhg, _value(verdicts, "dbp"))
