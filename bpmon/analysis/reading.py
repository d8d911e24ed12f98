"""Chooses the reading to show from what the methods found."""

from dataclasses import dataclass, field

from bpmon.analysis.distal.onset import UNDER_INFLATED
from bpmon.analysis.refusals import MOTION, PULSE_STOPPED
from bpmon.model.estimates import Estimate, Methods
from bpmon.model.events import Notice

NAMES = {"sbp": "systolic", "map": "mean", "dbp": "diastolic"}
DIRECT_METHODS = ("wrist", "rtf", "forearm")  # they see the pulse pass the cuff; the most trusted comes first
SBP_RANGE_MMHG = (40, 290)
DBP_RANGE_MMHG = (20, 220)
PULSE_PRESSURE_RANGE_MMHG = (10, 200)
VAGUEST_AFTER_MOVEMENT_MMHG = 20.0

SYSTOLIC_ONLY = Notice(
    "systolic-only", "The arm cuff's pulses gave no diastolic pressure. For a full reading, deflate evenly to the end."
)


@dataclass(frozen=True)
class Reading:
    mmhg: dict[str, int]  # by "sbp", "map" and "dbp", where known
    source: dict[str, str]
    warnings: list[Notice] = field(default_factory=list)


def choose_headline(methods: Methods, disagreement_mmhg: float, systolic_only: bool, moved: bool) -> Reading | Notice:
    """The reading, or why there is none. The oscillometric method must have run."""
    found = methods.by_name()
    direct = [name for name in DIRECT_METHODS if name in found]
    usable = [name for name in (*direct, "oscillometric") if found[name].quality != "none"]
    if not set(direct) & set(usable) and any(found[name].reason == UNDER_INFLATED for name in direct):
        return UNDER_INFLATED  # The envelope's estimate would lie above the highest pressure that was tried.
    if found["oscillometric"].reason == PULSE_STOPPED:
        return PULSE_STOPPED
    if methods.wrist and methods.wrist.reason == MOTION:
        return MOTION  # It shook the arm cuff as well.

    source = {}
    for key in ("sbp",) if systolic_only else NAMES:
        if offers := [name for name in usable if getattr(found[name], key) is not None]:
            source[key] = offers[0]
    mmhg = {key: round(getattr(found[name], key)) for key, name in source.items()}
    by_rtf = source.get("sbp") == "rtf"
    if by_rtf and ("dbp" not in mmhg or not _plausible(mmhg)):
        mmhg = {"sbp": mmhg["sbp"]}
    if "sbp" not in mmhg or not ("dbp" in mmhg or by_rtf or systolic_only):
        return _refusal(found, direct[0] if systolic_only and direct else "oscillometric")
    if not _plausible(mmhg):
        shown = "/".join(str(mmhg[key]) for key in ("sbp", "dbp") if key in mmhg)
        return Notice("implausible", f"The methods gave {shown} mmHg, which cannot be right. Measure again.")
    if "map" in mmhg and not mmhg["sbp"] > mmhg["map"] > mmhg["dbp"]:
        del mmhg["map"]

    source = {key: source[key] for key in mmhg}
    disagreement = _disagreement(found, usable, source, disagreement_mmhg)
    vague = source.get("dbp") == "oscillometric" and _is_vague(found["oscillometric"])
    if moved and (disagreement or vague):
        return MOTION  # There is no telling which method it misled, or how far.
    warnings = _fallback(found, direct, source) + disagreement
    if "dbp" not in mmhg and not systolic_only:
        warnings.append(SYSTOLIC_ONLY)
    return Reading(mmhg, source, warnings)


def _plausible(mmhg: dict[str, int]) -> bool:
    checks = [(mmhg["sbp"], SBP_RANGE_MMHG)]
    if "dbp" in mmhg:
        checks += [(mmhg["dbp"], DBP_RANGE_MMHG), (mmhg["sbp"] - mmhg["dbp"], PULSE_PRESSURE_RANGE_MMHG)]
    return all(low <= value <= high for value, (low, high) in checks)


def _is_vague(estimate: Estimate) -> bool:
    return bool(estimate.uncertainty and (estimate.uncertainty.dbp or 0) > VAGUEST_AFTER_MOVEMENT_MMHG)


def _refusal(found: dict[str, Estimate], name: str) -> Notice:
    return found[name].reason or Notice("incomplete", "The deflation did not show both pressures. Measure again.")


def _fallback(found: dict[str, Estimate], direct: list[str], source: dict[str, str]) -> list[Notice]:
    estimated = [NAMES[key] for key in ("sbp", "dbp") if source.get(key) == "oscillometric"]
    if not estimated:
        return []
    doubts = [doubt] if (doubt := found["oscillometric"].reason) else []
    if direct and (cause := found[direct[0]].reason):
        what = " and ".join(estimated)
        return [Notice("oscillometric-fallback", f"The oscillometric method gave {what}. {cause.message}"), *doubts]
    return doubts


def _disagreement(
    found: dict[str, Estimate], usable: list[str], source: dict[str, str], limit_mmhg: float
) -> list[Notice]:
    differences = []
    for key in ("sbp", "dbp"):
        for other in usable if key in source else ():
            ours, theirs = getattr(found[source[key]], key), getattr(found[other], key)
            if theirs is not None and abs(ours - theirs) > limit_mmhg:
                differences.append(f"{NAMES[key]} {ours:.0f} ({source[key]}) against {theirs:.0f} ({other})")
    if not differences:
        return []
    return [Notice("methods-disagree", f"The methods disagree: {', '.join(differences)}. Measure again to confirm.")]
