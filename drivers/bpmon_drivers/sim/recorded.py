"""Arterial pressure played from a CSV file."""

import csv
import itertools
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bpmon_drivers.sim.beat import Beat, Vitals

_COLUMNS = ("time_s", "arterial_mmhg")
_REMEDY = "Give a CSV file with the columns time_s and arterial_mmhg, and 5 s to 2 h of beats."
_DURATION_RANGE_S = (5, 7200)
_MEDIAN_RANGE_MMHG = (25, 250)
_PEAK_SPACING_S = 0.3
_MIN_RISE_SHARE = 0.25  # of the trace's usual range; a dicrotic wave rises less
_MIN_RISE_MMHG = 3.0
_MIN_BEATS = 3
_TRIAL_SCAN_S = 0.01


class ArterialTrace(NamedTuple):
    time_s: NDArray[np.float64]
    pressure_mmhg: NDArray[np.float64]


def read_trace(path: str) -> ArterialTrace:
    try:
        trace = _read_pressure(path)
        split_beats(trace, _TRIAL_SCAN_S)
    except (OSError, ValueError, csv.Error, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"The simulator cannot play {path}: {cause}. {_REMEDY}") from error
    return trace


def vitals_of(beats: Collection[Beat], scan_s: float) -> Vitals:
    scans = sum(len(beat.pressure_mmhg) for beat in beats)
    return Vitals(
        sbp=float(np.median([beat.peak_mmhg for beat in beats])),
        dbp=float(np.median([beat.foot_mmhg for beat in beats])),
        map=sum(sum(beat.pressure_mmhg) for beat in beats) / scans,
        hr=60 * len(beats) / (scans * scan_s),
    )


def _read_pressure(path: str) -> ArterialTrace:
    with Path(path).expanduser().open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file, restval="")
        if not set(_COLUMNS) <= set(rows.fieldnames or ()):
            raise ValueError("a column is missing")
        table = np.array([[float(row[name] or "nan") for name in _COLUMNS] for row in rows]).reshape(-1, 2)
    time_s, pressure_mmhg = table[np.isfinite(table).all(axis=1)].T
    if pressure_mmhg.size and not _MEDIAN_RANGE_MMHG[0] <= np.median(pressure_mmhg) <= _MEDIAN_RANGE_MMHG[1]:
        raise ValueError("its values are not arterial pressures in mmHg")
    if np.any(np.diff(time_s) <= 0):
        raise ValueError("its times do not rise")
    if not time_s.size or not _DURATION_RANGE_S[0] <= time_s[-1] - time_s[0] <= _DURATION_RANGE_S[1]:
        raise ValueError("it is too short or too long")
    return ArterialTrace(time_s, pressure_mmhg)


def split_beats(trace: ArterialTrace, scan_s: float) -> list[Beat]:
    pressure_mmhg = np.interp(np.arange(trace.time_s[0], trace.time_s[-1], scan_s), *trace)
    reach = round(_PEAK_SPACING_S / scan_s)
    peaks = np.flatnonzero(sliding_window_view(pressure_mmhg, 2 * reach + 1).argmax(axis=1) == reach) + reach
    low, high = np.percentile(pressure_mmhg, (5, 95))
    min_rise_mmhg = max(_MIN_RISE_MMHG, _MIN_RISE_SHARE * (high - low))
    feet = peaks - reach + sliding_window_view(pressure_mmhg, reach)[peaks - reach].argmin(axis=1)
    feet = feet[pressure_mmhg[peaks] - pressure_mmhg[feet] >= min_rise_mmhg]
    if len(feet) <= _MIN_BEATS:
        raise ValueError("it holds no beats")
    waves = (pressure_mmhg[start:end].tolist() for start, end in itertools.pairwise(feet))
    return [Beat(wave, wave[0], max(wave)) for wave in waves]
