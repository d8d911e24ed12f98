"""Opens a recording in any format that bpmon reads."""

from pathlib import Path

import numpy as np

from bpmon.errors import BpmonError
from bpmon.formats.hints import NO_HINTS, Hints
from bpmon.recording import CHANNELS, Recording

__all__ = ["Hints", "read_recording"]


def read_recording(path: Path, hints: Hints = NO_HINTS) -> Recording:
    try:
        with path.open() as lines:
            names = next(lines).strip().split(",")
            table = dict(zip(names, np.loadtxt(lines, delimiter=",", ndmin=2).T.copy(), strict=True))
        times_s = table["time_s"]
    except (OSError, ValueError, KeyError, StopIteration) as error:
        raise BpmonError("bad-file", f"{path}: {error}.", "Check the file.") from error
    rate_hz = hints.rate_hz or float((len(times_s) - 1) / (times_s[-1] - times_s[0]))
    return Recording(rate_hz, {name: table[name] for name in CHANNELS if name in table}, start_s=float(times_s[0]))
