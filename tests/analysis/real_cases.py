"""The real recordings' readings beside their references."""

import csv
from functools import cache
from typing import NamedTuple

import numpy as np

from bpmon.api import Result, analyze, read_recording
from tests.real_data import RECORDINGS

# Systolic and diastolic: half a mmHg above those of release 82f27a7.
LARGEST_SDS = {"abc": (4.3, 4.7), "a": (5.6, 4.1), "b": (3.5, 3.2), "c": (4.8, 3.9)}
# These pulse references disagree with the beats in their own files by 8 to 14 a minute.
WRONG_PULSES = ("b14.csv", "b39.csv", "c09.csv")


class Case(NamedTuple):
    row: dict[str, str]
    result: Result


@cache
def result_of(name: str) -> Result:
    return analyze(read_recording(RECORDINGS / name))


def cases(sets: str) -> list[Case]:
    with (RECORDINGS / "manifest.csv").open() as file:
        rows = [row | {"hr": ""} if row["file"] in WRONG_PULSES else row for row in csv.DictReader(file)]
    return [Case(row, result_of(row["file"])) for row in rows if row["set"] in sets]


def errors(sets: str, key: str) -> np.ndarray:
    read = [(getattr(result, key), row[key]) for row, result in cases(sets) if result.status == "ok" and row[key]]
    return np.array([ours - float(theirs) for ours, theirs in read])


def covered_percent(sets: str, key: str) -> float:
    claimed = [getattr(result.uncertainty, key) for row, result in cases(sets) if result.status == "ok" and row[key]]
    return 100 * float(np.mean(np.abs(errors(sets, key)) <= claimed))
