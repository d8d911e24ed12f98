"""Time and memory of reading a four-channel 2 kHz table, at a quarter of an hour and at an hour."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from bpmon.errors import BpmonError
from bpmon.formats.read.detection import read_recording
from bpmon.formats.read.size import MAX_FILE_MB

RATE_HZ = 2000
SHORT_S, LONG_S = 900, 3600
MAX_GROWTH = 1.5  # over that of the file's length
MAX_REFUSAL_S = 0.1


def figures() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        short_s, short_mb = _in_own_process(_write(path, SHORT_S))
        long_s, long_mb = _in_own_process(_write(path, LONG_S))
        size_mb = path.stat().st_size / 1e6
        baseline_s = _loadtxt_s(path)
        refusal_s = _refusal_s(path)
    limit = MAX_GROWTH * LONG_S / SHORT_S
    return [
        Figure(
            f"Read an hour of four channels at 2 kHz ({size_mb:.0f} MB CSV)",
            f"{long_s:.1f} s CPU, {long_mb:.0f} MB",
            baseline=f"{baseline_s:.1f} s for numpy.loadtxt",
        ),
        *(
            Figure(
                f"Reading {name} for 4 times the rows", f"{ratio:.1f} times", f"at most {limit:g}", met=ratio <= limit
            )
            for name, ratio in (("time", long_s / short_s), ("memory", long_mb / short_mb))
        ),
        Figure(
            "Refuse a file beyond the size limit",
            f"{1000 * refusal_s:.1f} ms",
            f"at most {1000 * MAX_REFUSAL_S:g} ms",
            met=refusal_s <= MAX_REFUSAL_S,
        ),
    ]


def _write(path: Path, duration_s: int) -> Path:
    noise = np.random.default_rng(0).normal([120, 0, 80, 0], 1, (RATE_HZ, 4))
    rows = [f".{10_000 * at // RATE_HZ:04}," + ",".join(f"{v:.4f}" for v in row) + "\n" for at, row in enumerate(noise)]
    with path.open("w") as file:
        file.write("time_s,arm_mmhg,arm_pulse,wrist_mmhg,wrist_pulse\n")
        for second in map(str, range(duration_s)):
            file.write(second + second.join(rows))
    return path


def _in_own_process(path: Path) -> tuple[float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_read_cost, path).result()


def _read_cost(path: Path) -> tuple[float, float]:
    """CPU seconds, and the growth of the peak resident size in MB."""
    before_kb, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read_recording(path)
    return time.process_time() - started, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb) / 1000


def _loadtxt_s(path: Path) -> float:
    started = time.process_time()
    np.loadtxt(path, delimiter=",", skiprows=1)
    return time.process_time() - started


def _refusal_s(path: Path) -> float:
    with path.open("ab") as file:
        file.truncate(MAX_FILE_MB * 10**6 + 1)
    started = time.perf_counter()
    try:
        read_recording(path)
    except BpmonError as error:
        if error.code == "too-large":
            return time.perf_counter() - started
    return float("inf")
