"""Whole measurements of random SIMULATED patients: each method's error against the simulator's truth."""

import random
from multiprocessing import Pool

import numpy as np

from benchmarks.figure import Figure
from benchmarks.scratch import scratch_folder
from bpmon.model.result import Result
from tests.control.fault_cases import patient
from tests.simulated import measure

PATIENTS = 200
METHODS = {"dual": ("headline", "wrist"), "arm": ("oscillometric",), "forearm": ("forearm",), "systolic": ("rtf",)}
MEAN_MMHG, SD_MMHG = 2, 3


def figures() -> list[Figure]:
    found = []
    with Pool() as pool:
        for mode, methods in METHODS.items():
            results = pool.starmap(_measured, [(seed, mode) for seed in range(PATIENTS)])
            found += [figure for method in methods for figure in _error_figures(results, mode, method)]
    return found


def _measured(seed: int, mode: str) -> Result:
    sim, answers = patient(random.Random(seed))
    with scratch_folder(in_memory=True):
        return measure(sim, mode=mode, **answers)


def _error_figures(results: list[Result], mode: str, method: str) -> list[Figure]:
    if method == "headline":
        readings = [(result, result.simulation) for result in results]
    else:
        estimates = ((getattr(result.methods, method), result.simulation) for result in results)
        readings = [(estimate, truth) for estimate, truth in estimates if estimate and estimate.quality != "none"]
    found = []
    for key in ("sbp", "map", "dbp"):
        errors = np.array([value - getattr(truth, key) for one, truth in readings if (value := getattr(one, key))])
        if len(errors):
            mean, sd = errors.mean(), errors.std(ddof=1)
            figure = Figure(f"SIMULATED {mode}: {method} {key}", f"{mean:+.1f} ± {sd:.1f} mmHg, {len(errors)} read")
            met, target = abs(mean) <= MEAN_MMHG and sd <= SD_MMHG, f"mean {MEAN_MMHG}, SD {SD_MMHG}"
            found.append(figure._replace(target=target, met=met) if method == "headline" else figure)
    return found
