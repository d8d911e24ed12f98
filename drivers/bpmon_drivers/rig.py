"""The interface that every rig driver implements. These names are public, and keep their fields and order."""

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

    def without_air(self) -> "Outputs":
        """The same valves, with nothing that fills a cuff."""
        arm, wrist = self.arm._replace(pump=False), self.wrist._replace(pump=False)
        return self._replace(arm=arm, wrist=wrist, chamber_release=False)


@dataclass(frozen=True)
class RigInfo:
    model: str
    serial: int
    rate_hz: float  # 50 to 2,000
    # Only arm_mmhg is needed. The others: wrist_mmhg, arm_pulse, wrist_pulse, chamber_mmhg, finger_mmhg, distal.
    channels: tuple[str, ...]
    simulated: bool = False  # marks every result as simulated
    realtime: bool = True  # False: `read` never waits, so it is called only during a run and its samples are the clock
    pumps: bool = True  # False: the operator pumps and vents by hand


class Block(NamedTuple):
    """The scans that follow the previous block. A lost scan is a row of NaN, so time never shifts."""

    samples_mmhg: NDArray[np.float64]  # one row a scan, one column a channel, before zeroing and calibration
    saturated: frozenset[str] = frozenset()  # channels that touched either end of the converter's range

    @staticmethod
    def joined(blocks: "list[Block]") -> "Block":
        if len(blocks) == 1:
            return blocks[0]
        saturated = frozenset(channel for block in blocks for channel in block.saturated)
        return Block(np.vstack([block.samples_mmhg for block in blocks]), saturated)


class Rig(Protocol):
    """An open, streaming rig. One thread uses it. `read`, `enable` and `write` raise `RigError`."""

    @property
    def info(self) -> RigInfo: ...

    def read(self, timeout_s: float) -> Block | None:
        """The next block, of up to 100 ms, or None if none came in time. Reading does not feed the watchdog."""

    def enable(self) -> None:
        """Raise the master enable with every output off. Once per run, and again after a `vent`."""

    def write(self, outputs: Outputs) -> None:
        """Set the outputs and feed the watchdog. Raises code `watchdog` if the master enable is found low."""

    def vent(self) -> None:
        """Drop the master enable and every output. Never raises: if it fails, the watchdog does the same."""

    def close(self) -> None:
        """Vent and release the device. Never raises."""
