"""What a benchmark reports. Each module in this folder has `figures() -> list[Figure]`."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    measured: str  # with its unit
    target: str = ""
    baseline: str = ""  # from the same run
    met: bool | None = None  # None where there is no target
