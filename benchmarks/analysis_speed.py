"""The CPU time to analyse a 60 s four-channel recording, after imports."""

import time
from statistics import median

from benchmarks.figure import Figure
from bpmon.api import analyze
from tests.analysis.flow_model import patient

TARGET_MS = 50
RUNS = 15
SIXTY_SECONDS = {"dbp": 80, "pulse_mmhg": 55, "margin_mmhg": 30, "below_mmhg": 28, "mmhg_s": 2.5, "pump_mmhg_s": 30}


def figures() -> list[Figure]:
    found = []
    for rate_hz, hr in ((85, 72), (85, 150), (2000, 72)):
        recording = patient(1, **SIXTY_SECONDS, hr=hr, rate_hz=rate_hz, amplified=True).recording
        assert analyze(recording).methods.delay.quality == "good"
        times_ms = []
        for _ in range(RUNS):
            began_s = time.process_time()
            analyze(recording)
            times_ms.append(1000 * (time.process_time() - began_s))
        name = f"{recording.duration_s:.0f} s at {rate_hz} Hz, pulse {hr}, median of {RUNS}"
        found.append(Figure(name, f"{median(times_ms):.0f} ms", f"{TARGET_MS} ms", met=median(times_ms) <= TARGET_MS))
    return found
