"""What a source of arterial pressure provides."""

from typing import NamedTuple


class Beat(NamedTuple):
    """From one foot to the next, one value a scan."""

    pressure_mmhg: list[float]
    foot_mmhg: float
    peak_mmhg: float


class Vitals(NamedTuple):
    """The values about which the beats vary."""

    sbp: float
    dbp: float
    map: float
    hr: float
