"""What the driver and the simulator cost together, and the simulator's air beside real cuffs'."""

import time

from benchmarks.figure import Figure
from bpmon.config.loading import default_settings
from bpmon_drivers.rig import CuffDrive, Outputs
from tests.drivers.rigs import simulated_u3
from tests.drivers.sim.real_air import AFTER_S, FILLS, real, simulated
from tests.real_data import RECORDINGS

RUN_S, RUN_TARGET_CPU_S, RUNS = 50, 0.3, 9
IDLE_S, IDLE_TARGET_PERCENT = 10, 1.0


def figures() -> list[Figure]:
    run_s = sorted(_run_cpu_s() for _ in range(RUNS))[RUNS // 2]
    idle_percent = _idle_percent()
    return [
        Figure(
            f"CPU for {RUN_S} simulated seconds through the driver, median of {RUNS}",
            f"{run_s:.3f} s",
            f"{RUN_TARGET_CPU_S} s",
            met=run_s <= RUN_TARGET_CPU_S,
        ),
        Figure(
            "Idle simulator in real time",
            f"{idle_percent:.2f} % of a core",
            f"{IDLE_TARGET_PERCENT:g} %",
            met=idle_percent < IDLE_TARGET_PERCENT,
        ),
        *(_beside_real(name) for name in FILLS if RECORDINGS.is_dir()),
    ]


def _beside_real(name: str) -> Figure:
    drawn = simulated(name)
    spans = (f"{low:.1f}-{high:.1f}" for low, high in zip(drawn.min(axis=0), drawn.max(axis=0), strict=True))
    return Figure(
        f"Sag after {', '.join(map(str, AFTER_S))} s, and ripple, in mmHg; baseline {name}",
        ", ".join(spans),
        baseline=", ".join(f"{mmhg:.1f}" for mmhg in real(name)),
    )


def _run_cpu_s() -> float:
    """Both cuffs up, then a slow deflation, with a write for every packet."""
    wiring, start_s = default_settings().rig, time.process_time()
    simulation = simulated_u3("seed=1", wiring)
    rig = simulation.open_rig()
    rig.enable()
    while (now_s := simulation.now_s()) < RUN_S:
        rig.write(Outputs(CuffDrive(now_s < 2.3, 0.35, sealed=True), CuffDrive(now_s < 2.3, sealed=True)))
        rig.read(1)
    rig.close()
    simulation.truth()
    return time.process_time() - start_s


def _idle_percent() -> float:
    simulation = simulated_u3("seed=1", fast=False)
    rig, start_s = simulation.open_rig(), time.process_time()
    while simulation.now_s() < IDLE_S:
        rig.read(1)
    rig.close()
    return 100 * (time.process_time() - start_s) / IDLE_S
