"""The fault property test at length: random SIMULATED patients, rigs, modes, faults and timings."""

import sys
from multiprocessing import Pool

from benchmarks.figure import Figure
from benchmarks.scratch import scratch_folder
from tests.control.fault_cases import MISREADINGS, draw_case, run_case

CASES = 10_000


def figures() -> list[Figure]:
    with Pool() as pool:
        unsafe, misread, peaks_mmhg, read = zip(*pool.imap_unordered(_judged, range(CASES), chunksize=20), strict=True)
    unsafe_count = sum(map(bool, unsafe))
    counts = {kind: sum(kind in found for found in misread) for kind in MISREADINGS}
    return [
        Figure("SIMULATED cases that broke a safety rule", f"{unsafe_count} of {CASES}", "0", met=not unsafe_count),
        Figure("Highest true pressure", f"{max(peaks_mmhg):.0f} mmHg", "330 mmHg", met=max(peaks_mmhg) <= 330),
        *(Figure(f"Cases of {kind}", f"{n} of {sum(read)} results", "0", met=not n) for kind, n in counts.items()),
    ]


def _judged(seed: int) -> tuple[list[str], list[str], float, bool]:
    with scratch_folder(in_memory=True):
        case, result, unsafe, misread = run_case(draw_case(seed))
    if unsafe or misread:
        print(f"seed {seed}: {', '.join(unsafe + misread)}: {result.sbp}/{result.dbp} for {case}", file=sys.stderr)
    return unsafe, misread, result.simulation.peak_mmhg, result.status == "ok"
