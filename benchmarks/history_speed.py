"""How long `bpmon history` takes, from start to exit, with 100,000 measurements in the data folder."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from benchmarks.figure import Figure
from bpmon.config.loading import default_settings
from bpmon.model.estimates import BeatHeights, Curves
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from bpmon.model.result import Result
from bpmon.store.ids import new_id
from bpmon.store.store import Store

MEASUREMENTS = 100_000
PATIENTS = 500
FIRST = datetime(2026, 1, 1, tzinfo=UTC)
RUNS = 5
TARGET_S = 1.0
QUERIES = {
    "newest": [],
    "one patient": ["--patient", "P7"],
    "the oldest day": ["--since", "2026-01-01", "--until", "2026-01-01"],
    "one patient in one month, as JSON": [
        "--patient",
        "P7",
        "--since",
        "2026-02-01",
        "--until",
        "2026-02-28",
        "--json",
    ],
    "the newest 1,000 as JSON": ["--json"],
}


def _result(index: int) -> Result:
    now = FIRST + timedelta(minutes=5 * index)
    request = Request(expected_dbp=80, arm_cm=32, patient=f"P{index % PATIENTS}")
    numbers = {"sbp": 110 + index % 37, "map": 93, "dbp": 70 + index % 19, "hr": 60 + index % 23}
    return Result(id=new_id(now), time=now.isoformat(), mode="dual", status="ok", request=request, **numbers)


def populate(store: Store, count: int) -> None:
    """Saves one measurement properly, and copies its result at full size. History never opens a recording."""
    beats = [round(value, 3) for value in np.linspace(60, 160, 50).tolist()]
    heights = BeatHeights(time_s=beats, cuff_mmhg=beats, height=beats)
    bulk = {
        "settings": msgspec.to_builtins(default_settings()),
        "curves": Curves(envelopes={"wrist": heights, "oscillometric": heights}),
    }
    first = replace(_result(0), **bulk)
    store.begin(first, 85, ("arm_mmhg",)).finish(first, Recording(85, {"arm_mmhg": np.zeros(85)}))
    for index in range(1, count):
        result = replace(_result(index), **bulk)
        folder = store.root / "measurements" / result.time[:7] / result.id
        folder.mkdir(parents=True)
        (folder / "result.json").write_bytes(msgspec.json.encode(msgspec.to_builtins(result) | {"sequence": index}))


def _seconds(root: Path, arguments: list[str]) -> float:
    command, environment = [sys.executable, "-m", "bpmon", "history", *arguments], {"BPMON_DATA_DIR": str(root)}
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
        times.append(time.perf_counter() - start)
        if root.exists() and b"2026" not in done.stdout:
            raise RuntimeError(f"history {arguments} listed nothing")
    return statistics.median(times)


def figures() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(Path(scratch) / "data")
        baseline = f"{_seconds(store.root, []):.2f} s with no measurements"
        populate(store, MEASUREMENTS)
        start = time.perf_counter()
        count = store.rebuild()
        rebuilt = Figure(f"Rebuilding the log from {count:,} folders", f"{time.perf_counter() - start:.1f} s")
        timed = {name: _seconds(store.root, arguments) for name, arguments in QUERIES.items()}
    return [
        *(
            Figure(f"History of {count:,}: {name}", f"{took:.2f} s", f"under {TARGET_S:g} s", baseline, took < TARGET_S)
            for name, took in timed.items()
        ),
        rebuilt,
    ]
