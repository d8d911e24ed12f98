"""The service on the simulator, in real time: its idle cost, and its samples while other processes hog every core."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import psutil

from benchmarks.figure import Figure
from benchmarks.scratch import simulated_service
from bpmon.api import read_recording
from tests.commands import bpmon, json_lines

IDLE_S, IDLE_TARGET_PERCENT = 20, 2.0
HOGS_PER_CORE = 2


def figures() -> list[Figure]:
    with simulated_service() as service:
        return [_idle_figure(psutil.Process(service.pid)), _busy_figure()]


def _idle_figure(process: psutil.Process) -> Figure:
    time.sleep(3)  # until the analysis is loaded
    percent = process.cpu_percent(IDLE_S)
    name, target = "Idle service, simulator included", f"{IDLE_TARGET_PERCENT:g} %"
    return Figure(name, f"{percent:.1f} % of a core", target, met=percent <= IDLE_TARGET_PERCENT)


def _busy_figure() -> Figure:
    count = HOGS_PER_CORE * (os.cpu_count() or 1)
    with ExitStack() as hogs:
        for _ in range(count):
            hogs.callback(hogs.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)
        (result,) = json_lines(bpmon("measure", "--json", "--expected-dbp", 80, "--arm-cm", 32))
    arm_mmhg = read_recording(result["files"]["recording"]).channels["arm_mmhg"]
    lost = int(np.isnan(arm_mmhg).sum())
    measured = f"{lost} of {len(arm_mmhg)}, status {result['status']}"
    return Figure(
        f"Samples lost beside {count} busy loops", measured, "none", met=not lost and result["status"] == "ok"
    )
