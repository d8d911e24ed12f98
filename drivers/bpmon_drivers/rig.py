"""The interface that every rig driver implements."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class RigError(Exception):
    """The rig cannot be used. `message` names the cause and `remedy` says what to do."""

    def __init__(self, code: str, message: str, remedy: str) -> None:
        super().__init__(f"{message} {remedy}")
        self.code, self.message, self.remedy = code, message, remedy


class CuffDrive(NamedTuple):
    pump: bool = False
    bleed: float = 0.0  # 0 shut to 1 fully open; a fixed valve opens at any value above 0
    sealed: bool = False  # the dump valve is closed


class Outputs(NamedTuple):
    """The defaults are the unpowered state, in which both cuffs vent."""

    arm: CuffDrive = CuffDrive()
    wrist: CuffDrive = CuffDrive()
    chamber_fill: bool = False  # S1
    chamber_release: bool = False  # S2


@dataclass(frozen=True)
class RigInfo:
    model: str
    serial: int
    rate_hz: float
    # arm_mmhg, arm_pulse, wrist_mmhg, wrist_pulse, then chamber_mmhg and finger_mmhg where fitted
    channels: tuple[str, ...]


class Block(NamedTuple):
    """The scans that follow the previous block. A lost scan is a row of NaN, so time never shifts."""

    samples_mmhg: NDArray[np.float64]  # one row a scan, one column a channel, at the wiring's nominal gains
    saturated: frozenset[str] = frozenset()  # channels that touched either end of the converter's range


class Rig(Protocol):
    """An open, streaming rig. One thread uses it. `read`, `enable` and `write` raise `RigError`."""

    @property
    def info(self) -> RigInfo: ...

    def read(self, timeout_s: float) -> Block | None:
        """The next block, or None if none came in time. Reading does not feed the watchdog."""

    def enable(self) -> None:
        """Raise the master enable with every output off. Once per run."""

    def write(self, outputs: Outputs) -> None:
        """Set the outputs and feed the watchdog. Raises code `watchdog` if the master enable is found low."""

    def vent(self) -> None:
        """Drop the master enable and every output. Never raises: if it fails, the watchdog does the same."""

    def close(self) -> None:
        """Vent and release the device. Never raises."""
