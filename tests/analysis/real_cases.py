"""The real recordings' readings beside their references."""

import csv
from functools import cache
from typing import NamedTuple

import numpy as np

from bpmon.api import Result, analyze, read_recording
from tests.real_data import RECORDINGS


class Case(NamedTuple):
    row: dict[str, str]
    result: Result


@cache
def _all_cases() -> list[Case]:
    with (RECORDINGS / "manifest.csv").open() as file:
        return [Case(row, analyze(read_recording(RECORDINGS / row["file"]))) for row in csv.DictReader(file)]


def cases(sets: str) -> list[Case]:
    return [case for case in _all_cases() if case.row["set"] in sets]


def errors(sets: str, key: str) -> np.ndarray:
    read = [(getattr(result, key), row[key]) for row, result in cases(sets) if result.status == "ok" and row[key]]
    return np.array([ours - float(theirs) for ours, theirs in read])


def covered_percent(sets: str, key: str) -> float:
    claimed = [getattr(result.uncertainty, key) for _, result in cases(sets) if result.status == "ok"]
    return 100 * float(np.mean(np.abs(errors(sets, key)) <= claimed))
