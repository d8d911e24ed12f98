"""Random deflations of the limb models, driven by real arterial traces."""

import numpy as np

from bpmon.analysis.pipeline import analyze
from bpmon.config.loading import default_settings
from tests.analysis.limb_models import REAL_TRACES, deflate, dual_recording, real_trace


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
