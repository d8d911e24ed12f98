"""A SIMULATED week of 5-minute cycles in one engine: do memory and file handles stay flat?"""

import psutil

from benchmarks.figure import Figure
from benchmarks.scratch import scratch_folder
from bpmon.ipc.messages import Start
from tests.simulated import request, run_until, running_engine

INTERVAL_MIN = 5
CYCLES_A_DAY = 24 * 60 // INTERVAL_MIN
FLAT_MIB = 3


def figures() -> list[Figure]:
    process, days = psutil.Process(), []
    with scratch_folder(), running_engine("seed=1") as engine:
        engine.accept(Start(request(), "interval", INTERVAL_MIN), operator=None)
        schedule = engine.session.schedule
        for day in range(1, 8):
            due = day * CYCLES_A_DAY
            run_until(engine, lambda due=due: schedule.completed >= due and engine.job is None, most_turns=10**6)
            days.append((process.memory_info().rss / 2**20, process.num_fds()))
    (first_mib, first_files), (last_mib, last_files) = days[0], days[-1]
    name = f"after {schedule.completed} readings"
    return [
        Figure(
            f"Memory {name}",
            f"{last_mib:.1f} MiB",
            f"within {FLAT_MIB} MiB",
            f"after a day: {first_mib:.1f} MiB",
            last_mib - first_mib <= FLAT_MIB,
        ),
        Figure(
            f"Open files {name}", str(last_files), "no more", f"after a day: {first_files}", last_files <= first_files
        ),
    ]
