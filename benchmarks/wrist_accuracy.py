"""The dual-cuff methods on models of a limb that share nothing with the simulator, driven by real arterial traces."""

from multiprocessing import Pool

import numpy as np

from benchmarks.figure import Figure
from bpmon.api import analyze
from bpmon.model.request import Request
from bpmon.validation.agreement import BHS_BANDS_MMHG, bhs_grade
from tests.analysis.flow_model import dumped_at, patient
from tests.analysis.limb_models import WRIST_MODELS
from tests.analysis.wrist_cases import errors_mmhg
from tests.real_data import ARTERIAL, MISSING

CASES_PER_MODEL = 90
SYSTOLIC_TARGET_PERCENT = 90
FLOW_SEEDS = range(20_000, 20_200)
FLOW_TARGETS = {"sbp": (4, 5), "dbp": (3, 4)}  # bias and SD


def figures() -> list[Figure]:
    if not ARTERIAL.exists():
        return [Figure("Wrist method on real arterial traces", MISSING)]
    return [*_flow_figures(), *_drawn_figures()]


def _flow_run(seed: int):
    """The deflation ends where the analysis would dump it. Three patients in four have a real arterial trace."""
    one = patient(seed, real=seed % 4 > 0)
    dumped_mmhg, _ = dumped_at(one, Request(expected_dbp=round(one.drawn.wrist_mmhg), arm_cm=32))
    return one, analyze(one.until_mmhg(dumped_mmhg))


def _flow_figures() -> list[Figure]:
    with Pool() as pool:
        runs = pool.map(_flow_run, FLOW_SEEDS)
    read = [(one, result) for one, result in runs if result.status == "ok"]
    found = [Figure("Flow model, read", f"{len(read)} of {len(runs)}", "95 %", met=len(read) >= 0.95 * len(runs))]
    far = np.zeros(len(read), dtype=bool)
    for key, (bias, sd) in FLOW_TARGETS.items():
        errors = np.array([getattr(result, key) - getattr(one, key) for one, result in read])
        wrist = np.array([(getattr(result.methods.wrist, key) or np.nan) - getattr(one, key) for one, result in read])
        held = np.mean(np.abs(errors) <= [getattr(result.uncertainty, key) for _, result in read])
        far |= np.abs(errors) > 15
        found += [
            Figure(
                f"Flow model, {key}",
                f"{errors.mean():+.1f} ± {errors.std(ddof=1):.1f} mmHg",
                f"mean {bias}, SD {sd}",
                f"wrist alone: {np.nanmean(wrist):+.1f} ± {np.nanstd(wrist, ddof=1):.1f}",
                met=bool(abs(errors.mean()) <= bias and errors.std(ddof=1) <= sd),
            ),
            Figure(f"Flow model, {key} within its interval", f"{held:.0%}", "90 %", met=bool(held >= 0.9)),
        ]
    return [*found, Figure("Flow model, over 15 mmHg off", f"{far.sum()}", "2 in 100", met=bool(far.mean() <= 0.02))]


def _drawn_figures() -> list[Figure]:
    found = []
    for model in WRIST_MODELS:
        systolic, diastolic = np.abs(errors_mmhg(model, range(CASES_PER_MODEL))).T
        near = 100 * np.mean(systolic <= 5)
        within = [100 * np.mean(diastolic <= band) for band in BHS_BANDS_MMHG]
        shares = "/".join(f"{share:.0f}" for share in within)
        name, grade = f"Wrist method, {model.__name__} model", bhs_grade(within)
        target = SYSTOLIC_TARGET_PERCENT
        found += [
            Figure(f"{name}, systolic within 5 mmHg", f"{near:.0f} %", f"{target} %", met=bool(near >= target)),
            Figure(f"{name}, diastolic BHS grade", f"{grade} ({shares} %)", "A", met=grade == "A"),
        ]
    return found
