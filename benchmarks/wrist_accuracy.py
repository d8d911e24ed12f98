"""The wrist method on models of a limb that share nothing with the simulator, driven by real arterial traces."""

import numpy as np

from benchmarks.figure import Figure
from bpmon.validation.agreement import BHS_BANDS_MMHG, bhs_grade
from tests.analysis.limb_models import WRIST_MODELS
from tests.analysis.wrist_cases import errors_mmhg
from tests.real_data import ARTERIAL, MISSING

CASES_PER_MODEL = 90
SYSTOLIC_TARGET_PERCENT = 90


def figures() -> list[Figure]:
    if not ARTERIAL.exists():
        return [Figure("Wrist method on real arterial traces", MISSING)]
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
