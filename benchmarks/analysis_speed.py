"""The time to analyse a 60 s four-channel recording, after imports."""

import time
from statistics import median

from benchmarks.figure import Figure
from bpmon.api import analyze
from tests.analysis.limb_models import deflate, dual_recording, synthetic_trace

TARGET_MS = 50
RUNS = 15


def figures() -> list[Figure]:
    found = []
    for rate_hz, hr in ((85, 72), (85, 150), (2000, 72)):
        recording = dual_recording(deflate(synthetic_trace(150, 80, hr), margin=32), rate_hz=rate_hz)
        assert analyze(recording).methods.delay.quality == "good"
        times_ms = []
        for _ in range(RUNS):
            began_s = time.perf_counter()
            analyze(recording)
            times_ms.append(1000 * (time.perf_counter() - began_s))
        name = f"{recording.duration_s:.0f} s at {rate_hz} Hz, pulse {hr}, median of {RUNS}"
        found.append(Figure(name, f"{median(times_ms):.0f} ms", f"{TARGET_MS} ms", met=median(times_ms) <= TARGET_MS))
    return found
