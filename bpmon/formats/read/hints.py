"""What the user tells a reader about a file that does not say it itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Hints:
    """`zero` and `scale` convert the arm cuff's values: mmHg = (value - zero) x scale."""

    rate_hz: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # channel or `time_s`: a name, or a number from 1
    zero: float | None = None
    scale: float | None = None
    sheet: str | None = None  # of a workbook: a name, or a number from 1


NO_HINTS = Hints()
