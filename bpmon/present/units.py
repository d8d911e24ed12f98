"""Pressures in the unit that `display.unit` chooses. Files, JSON and messages always hold mmHg."""

import math
from typing import NamedTuple, Protocol

from bpmon.errors import BpmonError

ABSENT = "--"


class HasPressures(Protocol):
    @property
    def sbp(self) -> float | None: ...
    @property
    def dbp(self) -> float | None: ...
    @property
    def map(self) -> float | None: ...


class HasVitals(HasPressures, Protocol):
    @property
    def hr(self) -> float | None: ...


def number(value: float | None, decimals: int = 0) -> str:
    return ABSENT if value is None or math.isnan(value) else f"{value:z.{decimals}f}"


class Unit(NamedTuple):
    """Every method takes mmHg."""

    name: str
    per_mmhg: float
    decimals: int

    def number(self, mmhg: float | None, more_decimals: int = 0) -> str:
        return number(None if mmhg is None else mmhg * self.per_mmhg, self.decimals + more_decimals)

    def amount(self, mmhg: float | None, more_decimals: int = 0) -> str:
        """As in `121 mmHg`."""
        return f"{self.number(mmhg, more_decimals)} {self.name}"

    def pressures(self, reading: HasPressures) -> str:
        """As in `121/79 (93)`: systolic, diastolic and mean."""
        mean = "" if reading.map is None else f" ({self.number(reading.map)})"
        return f"{self.number(reading.sbp)}/{self.number(reading.dbp)}{mean}"

    def reading(self, reading: HasVitals) -> str:
        """As in `121/79 (93) mmHg, pulse 72/min`, without the parts that were not measured."""
        measured = (reading.sbp, reading.dbp, reading.map) != (None, None, None)
        parts = [f"{self.pressures(reading)} {self.name}"] if measured else []
        return ", ".join(parts if reading.hr is None else [*parts, f"pulse {number(reading.hr)}/min"])

    def vital(self, field: str, value: float | None) -> str:
        """The number in one of a reading's fields. The pulse is no pressure, and stays as it is."""
        return number(value) if field == "hr" else self.number(value)


MMHG = Unit("mmHg", 1.0, 0)
KPA = Unit("kPa", 0.133322, 1)
UNITS = {unit.name: unit for unit in (MMHG, KPA)}


def configured_unit() -> Unit:
    """A broken config must not keep anyone from their stored results, so it gives mmHg."""
    from bpmon.config.loading import load_settings

    try:
        return UNITS[load_settings().display.unit]
    except BpmonError:
        return MMHG
