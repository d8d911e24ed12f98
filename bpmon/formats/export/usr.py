"""The `.usr` file of the return-to-flow report: seconds, a tab and the finger's moving average on each line."""

from typing import BinaryIO

import numpy as np

from bpmon.model.recording import Floats

VERSION = 1
SIGNATURE = "# bpmon moving average "


def write_moving_average(file: BinaryIO, times_s: Floats, average_mmhg: Floats, *, simulated: bool) -> None:
    header = [f"{SIGNATURE}{VERSION}", *(["# SIMULATED"] if simulated else []), "# time_s\taverage_mmhg"]
    known = np.isfinite(average_mmhg)
    rows = np.column_stack((times_s[known], average_mmhg[known]))
    np.savetxt(file, rows, fmt=("%.4f", "%.3f"), delimiter="\t", header="\n".join(header), comments="")
