"""The real recordings against their references, and the choice of the default tuning."""

from itertools import product

import numpy as np

from benchmarks.figure import Figure
from bpmon.analysis.methods.oscillometric import AUTO, Tuning, oscillometric
from bpmon.analysis.pipeline import beats_of
from bpmon.api import read_recording
from bpmon.config.loading import default_settings
from bpmon.config.schema import AnalysisSettings
from tests.analysis.real_cases import LARGEST_SDS, cases, covered_percent, errors, result_of
from tests.real_data import MISSING, RECORDINGS

TUNINGS = [Tuning(*values) for values in product((0.45, 0.5, 0.55), (0.88, 0.92, 0.96), (0.2, 0.4, 0.6))]


def figures() -> list[Figure]:
    if not RECORDINGS.exists():
        return [Figure("Real recordings", MISSING)]
    read, pulse = sum(result.status == "ok" for _, result in cases("abc")), np.abs(errors("abc", "hr")) <= 3
    coarse, late = sum(result.status == "ok" for _, result in cases("i")), result_of("k01.csv")
    near = late.status != "ok" or max(abs(late.sbp - 130), abs(late.dbp - 72)) <= 15
    return [
        Figure("Sets a-c, read", f"{read} of 51", "49", met=read >= 49),
        *(
            _error_figure(f"Set {sets}, {key}", errors(sets, key), sd)
            for sets, limits in (LARGEST_SDS | {"i": (None, None)}).items()
            for key, sd in zip(("sbp", "dbp"), limits, strict=True)
        ),
        Figure("Sets a-c, pulse within 3 bpm", f"{pulse.sum()} of {len(pulse)}", "95 %", met=pulse.mean() >= 0.95),
        *(
            Figure(f"Sets a-c, {key} errors within the uncertainty", f"{covered_percent('abc', key):.0f} %", "about 95")
            for key in ("sbp", "dbp")
        ),
        Figure("Set i, read", f"{coarse} of 28", "23", met=coarse >= 23),
        Figure("k01", f"{late.sbp}/{late.dbp}", "within 15 of 130/72", met=near),
        *_held_out_figures(),
        *_inflation_figures(),
    ]


def _summary(found: np.ndarray) -> str:
    return f"{found.mean():+.1f} ± {found.std(ddof=1):.2f} mmHg"


def _error_figure(name: str, found: np.ndarray, sd: float | None) -> Figure:
    return Figure(name, _summary(found), f"SD {sd}" if sd else "", met=found.std(ddof=1) <= sd if sd else None)


def _inflation_figures() -> list[Figure]:
    """Why inflations give no reading: what is left after taking off the mean error of the other subjects."""
    partial = [(row, result.methods.oscillometric) for row, result in cases("dj") if row["sbp"]]
    read = [(row, found) for row, found in partial if found and found.sbp and found.dbp]
    subjects, found = np.array([row["subject"] for row, _ in read]), []
    for key in ("sbp", "dbp"):
        raw = np.array([getattr(estimate, key) - float(row[key]) for row, estimate in read])
        left = raw - [raw[subjects != subject].mean() for subject in subjects]
        measured = f"{_summary(left)}, worst {np.abs(left).max():.0f}, of {len(left)}"
        found.append(Figure(f"Inflations, {key}, if corrected", measured, baseline=f"uncorrected: {_summary(raw)}"))
    return found


def _held_out_figures() -> list[Figure]:
    """Each subject is read with the tuning that suits the others best, every subject counting alike."""
    rows, auto = [row for row, _ in cases("abc")], default_settings().analysis
    tables = [beats_of(read_recording(RECORDINGS / row["file"])) for row in rows]
    references = np.array([[float(row["sbp"]), float(row["dbp"])] for row in rows])
    subjects = np.array([row["subject"] for row in rows])

    def errors_with(settings: AnalysisSettings, tuning: Tuning) -> np.ndarray:
        found = [oscillometric(table, settings, tuning).estimate for table in tables]
        return np.array([[one.sbp, one.dbp] for one in found], dtype=float) - references

    tried = np.array([errors_with(auto, tuning) for tuning in TUNINGS])
    squares = np.nan_to_num(tried**2, nan=15**2).sum(axis=2)  # no reading costs as much as a bad one
    held_out = np.empty_like(references)
    for subject in set(subjects):
        cost = np.mean([squares[:, subjects == other].mean(axis=1) for other in set(subjects) - {subject}], axis=0)
        held_out[subjects == subject] = tried[np.argmin(cost), subjects == subject]
    plain = errors_with(AnalysisSettings(systolic_ratio=0.5, diastolic_ratio=0.76, disagreement_mmhg=15), AUTO)
    return [
        Figure(
            f"Sets a-c, {key}, one subject left out at a time",
            _summary(ours[np.isfinite(ours)]),
            baseline=f"ratios 0.50, 0.76: {_summary(theirs[np.isfinite(theirs)])}",
        )
        for key, ours, theirs in zip(("sbp", "dbp"), held_out.T, plain.T, strict=True)
    ]
