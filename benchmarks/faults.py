"""The fault property test at length: random SIMULATED patients, rigs, modes, faults and timings."""

import os
import sys
from multiprocessing import Pool

from benchmarks.figure import Figure
from benchmarks.patients import FIRST_SEED
from benchmarks.scratch import scratch_folder
from bpmon.limits import NEVER_PAST_MMHG
from tests.control.fault_cases import MISREADINGS, draw_case, run_case

CASES = 2000 if os.environ.get("BPMON_BENCH_LONG") else 300
RESULTS_FOR_EACH_WRONG = 200


def figures() -> list[Figure]:
    with Pool() as pool:
        judged = pool.imap_unordered(_judged, range(FIRST_SEED, FIRST_SEED + CASES), chunksize=10)
        unsafe, misread, peaks_mmhg, read = zip(*judged, strict=True)
    unsafe_count, wrong_count = sum(map(bool, unsafe)), sum(MISREADINGS[-1] in found for found in misread)
    return [
        Figure("SIMULATED cases that broke a safety rule", f"{unsafe_count} of {CASES}", "0", met=not unsafe_count),
        Figure(
            "Highest true pressure",
            f"{max(peaks_mmhg):.0f} mmHg",
            f"{NEVER_PAST_MMHG:g} mmHg",
            met=max(peaks_mmhg) <= NEVER_PAST_MMHG,
        ),
        Figure(
            f"Readings with {MISREADINGS[-1]}",
            f"{wrong_count} of {sum(read)} readings",
            f"1 in {RESULTS_FOR_EACH_WRONG}",
            met=wrong_count * RESULTS_FOR_EACH_WRONG <= sum(read),
        ),
        *(Figure(f"Cases of {kind}", f"{sum(kind in found for found in misread)}") for kind in MISREADINGS[:-1]),
    ]


def _judged(seed: int) -> tuple[list[str], list[str], float, bool]:
    with scratch_folder(in_memory=True):
        case, result, unsafe, misread = run_case(draw_case(seed))
    if unsafe or misread:
        print(f"seed {seed}: {', '.join(unsafe + misread)}: {result.sbp}/{result.dbp} for {case}", file=sys.stderr)
    return unsafe, misread, result.simulation.peak_mmhg, result.sbp is not None
