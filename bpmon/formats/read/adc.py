"""The `.adc` file of the return-to-flow report: four interleaved little-endian int16 channels, and no header."""

from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bpmon.errors import BpmonError
from bpmon.formats.read.headings import Heading, Match
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.joining import Segment, Signal, cut_short, join_signals
from bpmon.formats.read.scaling import MAX_TYPICAL_MMHG
from bpmon.formats.read.size import check_sample_count
from bpmon.model.events import Notice
from bpmon.model.recording import Recording

RATE_HZ = 100.0
UNITS_PER_MMHG = 4
EMPTY_SWING_MMHG = 10  # an unused input still records its noise
EMPTY_SHARE = 0.25  # of the other finger's swing
_CHANNELS = (
    ("arm cuff", "arm_mmhg"),
    ("left finger", "finger_mmhg"),
    ("right finger", "finger_mmhg"),
    ("intra-arterial", "arterial_mmhg"),
)
_SCAN_BYTES = 2 * len(_CHANNELS)


def read_adc(file: BinaryIO, hints: Hints, warnings: list[Notice]) -> Recording:
    count, spare_bytes = divmod(file.seek(0, 2), _SCAN_BYTES)
    check_sample_count(count)
    if count < 2:
        raise BpmonError("no-data", "the file is empty.", "Copy it again.")
    if spare_bytes:
        warnings.append(cut_short("a sample"))
    file.seek(0)
    scans = np.frombuffer(file.read(count * _SCAN_BYTES), "<i2").reshape(-1, len(_CHANNELS))
    if np.median(np.abs(scans[:, 0] / UNITS_PER_MMHG)) > MAX_TYPICAL_MMHG and hints.scale is None:
        message = "its first channel is no cuff pressure."
        raise BpmonError("bad-adc", message, "An .adc file holds four little-endian int16 channels and no header.")
    used = _in_use(scans)
    signals = [
        Signal(Heading(name, "mmhg", role if at in used else None, Match.EXACT), partial(_load, scans[:, at]))
        for at, (name, role) in enumerate(_CHANNELS)
    ]
    return join_signals(signals, (), hints, warnings)


def _in_use(scans: NDArray[np.int16]) -> set[int]:
    low, high = np.percentile(scans / UNITS_PER_MMHG, [1, 99], axis=0)
    swings_mmhg = high - low
    fingers = {at for at in (1, 2) if swings_mmhg[at] >= max(EMPTY_SWING_MMHG, EMPTY_SHARE * swings_mmhg[1:3].max())}
    # Where both are flat, one stays, so that the analysis can say that the finger gave no pulse.
    return {0} | (fingers or {1 + int(high[2] > high[1])}) | ({3} if swings_mmhg[3] >= EMPTY_SWING_MMHG else set())


def _load(units: NDArray[np.int16]) -> list[Segment]:
    return [Segment(0.0, RATE_HZ, units / UNITS_PER_MMHG)]
