"""[drivers.serial]."""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct

Column = Literal["arm_mmhg", "wrist_mmhg", "distal", "time_s", "time_ms", "time_us", "skip"]
SIGNALS: tuple[Column, ...] = ("arm_mmhg", "wrist_mmhg", "distal")
SECONDS_PER_UNIT = {"time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6}
SERIAL_RATES_HZ = (50, 2000)
GROUP_REMEDY = "Run `sudo usermod -aG dialout $USER` (the group is uucp on Arch), then log in again."


class SerialTable(Struct, frozen=True):
    """A signal is (number - zero) x scale. One number for `zero` or `scale` holds for both cuffs."""

    port: str = ""
    baud: Annotated[int, Meta(ge=1200, le=4_000_000)] = 115_200
    columns: tuple[Column, ...] = ("arm_mmhg",)
    rate_hz: Annotated[float, Meta(ge=SERIAL_RATES_HZ[0], le=SERIAL_RATES_HZ[1])] = 0.0  # needed without a time column
    zero: float | dict[str, float] = 0.0
    scale: float | dict[str, float] = 1.0

    def __post_init__(self) -> None:
        named = [name for name in self.columns if name != "skip"]
        if "arm_mmhg" not in named or len(set(named)) < len(named) or len(SECONDS_PER_UNIT.keys() & named) > 1:
            raise ValueError("columns needs arm_mmhg, each name only once, and at most one time column")
        if self.port and not self.rate_hz and self.time_column is None:
            raise ValueError("give rate_hz, the lines a second, or name a time column (time_s, time_ms or time_us)")
        for key, value in (("zero", self.zero), ("scale", self.scale)):
            if isinstance(value, dict) and (strangers := value.keys() - set(self.signals)):
                raise ValueError(f"{key} names {min(strangers)}, which is not a signal among the columns")
        if not all(math.isfinite(self.zero_of(n) + self.scale_of(n)) and self.scale_of(n) for n in self.signals):
            raise ValueError("zero and scale must be finite numbers, and scale cannot be 0")

    @property
    def signals(self) -> tuple[Column, ...]:
        return tuple(name for name in SIGNALS if name in self.columns)

    @property
    def time_column(self) -> Column | None:
        return next((name for name in self.columns if name in SECONDS_PER_UNIT), None)

    def zero_of(self, signal: str) -> float:
        return _of_signal(self.zero, signal, 0.0)

    def scale_of(self, signal: str) -> float:
        return _of_signal(self.scale, signal, 1.0)


def _of_signal(setting: float | dict[str, float], signal: str, default: float) -> float:
    if isinstance(setting, dict):
        return setting.get(signal, default)
    return default if signal == "distal" else setting
