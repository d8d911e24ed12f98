"""Whole measurements of random SIMULATED patients: how well they are read, and how hard and long they are squeezed.

BPMON_BENCH_SEED moves the first seed, for figures from patients that nothing was tuned on.
"""

import operator
import os
from multiprocessing import Pool

import numpy as np

from benchmarks.figure import Figure
from benchmarks.patient_groups import FIXED_BLEED, TRACES, Group, measured
from tests.control.fault_cases import WRONG_MMHG

FIRST_SEED = int(os.environ.get("BPMON_BENCH_SEED", 300_000))
PATIENTS = 200
FEW = 100 if os.environ.get("BPMON_BENCH_LONG") else 20
ARM, QUICK = {"mode": "arm"}, {"quick": True}
ODD_RIG = {"read": 90, "peak, worst": 80}

# Each group with its targets. Shares must reach theirs, and every other figure must stay within its own.
GROUPS = (
    (
        Group("dual", PATIENTS),
        {"read": 95, "peak, 90 %": 50, "peak, worst": 70, "squeezed, median": 50, "squeezed, 90 %": 65}
        | {"sbp bias": 4, "sbp SD": 5, "dbp bias": 3, "dbp SD": 4, "over 15 off": 2, "in interval": 90},
    ),
    (Group("arm", PATIENTS, ARM), {"peak, worst": 80, "squeezed, 90 %": 80}),
    (
        Group("quick", PATIENTS, QUICK),
        {"read": 90, "squeezed, median": 30, "squeezed, 90 %": 40}
        | {"sbp bias": 5, "sbp SD": 6, "dbp bias": 5, "dbp SD": 5},
    ),
    (Group("narrow hose", FEW // 2, sim="hose=40"), ODD_RIG),
    (Group("small cuff", FEW // 2, sim="cuff=0.5"), ODD_RIG),
    (Group("late valve", FEW // 2, sim="opens=0.55,hysteresis=0.1"), ODD_RIG),
    (
        Group("26 mL/s as 42, fixed bleed", FEW // 2, sim="pump=0.62", settings={"pumps__arm_ml_s": 42, **FIXED_BLEED}),
        ODD_RIG,
    ),
    (Group("pico", FEW, settings={"rig__driver": "pico"}), {"squeezed, median": 60}),
    (Group("forearm", FEW, {"mode": "forearm"}), {}),
    (Group("systolic", FEW, {"mode": "systolic"}), {}),
    (Group("dual, moving", FEW, sim="fault=motion"), {}),
    (Group("wide range, dual", 2 * FEW, wide=True), {}),
    (Group("wide range, arm", FEW, ARM, wide=True), {}),
    (Group("wide range, quick", FEW, QUICK, wide=True), {}),
)
UNITS = {"read": "%", "over": "%", "in": "%", "peak": "mmHg above systolic", "squeezed": "s"}
AT_LEAST = ("read", "in interval")


def figures() -> list[Figure]:
    found = [
        Figure("Real arterial traces among the patients", "one in four" if TRACES else "none: set BPMON_REAL_DATA")
    ]
    with Pool() as pool:
        for group, targets in GROUPS:
            results = pool.starmap(measured, [(group, FIRST_SEED + n) for n in range(group.count)], chunksize=2)
            found += [_figure(group, *item, targets.get(item[0])) for item in summary(results).items()]
    return found


def summary(results) -> dict[str, float]:
    read = [result for result in results if result.status == "ok"]
    peaks_mmhg = [result.simulation.peak_mmhg - result.simulation.sbp for result in results]
    squeezed_s = [result.simulation.pressurised_s for result in results]
    values = {
        "read": 100 * len(read) / len(results),
        "peak, 90 %": np.percentile(peaks_mmhg, 90),
        "peak, worst": max(peaks_mmhg),
        "squeezed, median": np.median(squeezed_s),
        "squeezed, 90 %": np.percentile(squeezed_s, 90),
    }
    wrong, held = set(), []
    for key in ("sbp", "dbp"):
        given = [result for result in read if getattr(result, key) is not None]
        errors = np.array([getattr(result, key) - getattr(result.simulation, key) for result in given])
        if len(errors) > 1:
            values |= {f"{key} bias": errors.mean(), f"{key} SD": errors.std(ddof=1)}
        for result, error in zip(given, np.abs(errors), strict=True):
            held.append(error <= (getattr(result.uncertainty, key) or 0))
            wrong |= {id(result)} if error > WRONG_MMHG else set()
    return values | ({"over 15 off": 100 * len(wrong) / len(read), "in interval": 100 * np.mean(held)} if held else {})


def _figure(group: Group, name: str, value: float, target: float | None) -> Figure:
    unit = UNITS.get(name.replace(",", "").split()[0], "mmHg")
    figure = Figure(f"SIMULATED {group.name} ({group.count}): {name}", f"{value:.1f} {unit}")
    if target is None:
        return figure
    meets = operator.ge if name in AT_LEAST else operator.le
    return figure._replace(
        target=f"{'at least' if name in AT_LEAST else 'within'} {target}", met=meets(abs(value), target)
    )
