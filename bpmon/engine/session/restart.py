"""What one engine leaves for the next: when the cuff last emptied, and the cycle that was under way."""

import time
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from bpmon.files import write_atomically
from bpmon.ipc.messages import Start
from bpmon.model.alarm import AlarmLimits

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class _Saved(Struct, frozen=True, kw_only=True):
    version: int = 1
    boot: str
    vented_by_s: float  # on the monotonic clock of that boot, which setting the date does not move
    cycle: Start | None
    limits: AlarmLimits | None = None  # those set for the cycle's patient


class RestartFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._boot = ""
        with suppress(OSError):
            self._boot = _BOOT_ID.read_text().strip()

    def recall(self) -> tuple[float, Start | None, AlarmLimits | None]:
        """Seconds for which the cuff has certainly been empty (negative if it may not be), the cycle and its limits."""
        try:
            saved = msgspec.json.decode(self._path.read_bytes(), type=_Saved)
        except (FileNotFoundError, NotADirectoryError):
            return float("inf"), None, None
        except (OSError, ValueError):
            return 0.0, None, None
        return time.monotonic() - (saved.vented_by_s if saved.boot == self._boot else 0.0), saved.cycle, saved.limits

    def keep(self, vented_by_s: float, cycle: Start | None, limits: AlarmLimits | None) -> None:
        saved = _Saved(boot=self._boot, vented_by_s=vented_by_s, cycle=cycle, limits=limits if cycle else None)
        write_atomically(self._path, msgspec.json.encode(saved))
