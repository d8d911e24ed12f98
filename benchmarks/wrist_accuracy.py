"""The wrist method on models of a limb that share nothing with the simulator, driven by real arterial traces."""

import numpy as np

from benchmarks.figure import Figure
from bpmon.analysis.pipeline import analyze
from bpmon.config.loading import default_settings
from bpmon.validation.agreement import BHS_BANDS_MMHG, bhs_grade
from tests.analysis.limb_models import REAL_TRACES, SHARED, WRIST_MODELS, deflate, dual_recording, real_trace

CASES_PER_MODEL = 90
SYSTOLIC_TARGET_PERCENT = 90


def draw_case(model, seed):
    rng = np.random.default_rng(seed)
    sweep = deflate(
        real_trace(REAL_TRACES[seed % len(REAL_TRACES)], rng.uniform(0, 120)),
        margin=rng.uniform(15, 40),
        mmhg_s=rng.uniform(2, 3.5),
        below=rng.uniform(15, 30),
    )
    recording = dual_recording(
        sweep,
        model,
        dip=rng.choice([0, 0.2, 0.4, 0.6, 0.8]),
        noise=rng.choice([0.005, 0.01, 0.02]),
        delay_s=rng.uniform(0.04, 0.14),
        rate_hz=rng.choice([50, 85, 200, 1000]),
        pulses=bool(rng.integers(2)),
        seed=seed,
    )
    return sweep, recording


def errors_mmhg(model, seeds):
    """Systolic and diastolic, a row for each case. A missing value is an infinite error."""
    rows = []
    for seed in seeds:
        sweep, recording = draw_case(model, seed)
        wrist = analyze(recording, default_settings().analysis).methods.wrist
        rows.append([(wrist.sbp or np.inf) - sweep.true_sbp, (wrist.dbp or np.inf) - sweep.true_dbp])
    return np.array(rows)


def figures() -> list[Figure]:
    if not (SHARED / "arterial").exists():
        return [Figure("Wrist method on real arterial traces", "skipped: needs ../shared/arterial")]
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
