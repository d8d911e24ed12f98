"""Where things lie in the data folder, and the lock that its writers share."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from bpmon import files
from bpmon.errors import BpmonError
from bpmon.store import journal
from bpmon.store.folder import Folder

BRIEF_WAIT_S = 2.0  # for the lock, where the work can be left for later
LONG_WAIT_S = 60.0


class StoreLayout:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.measurements = root / "measurements"
        self.unfinished = root / "unfinished"
        self.log = root / "results.sqlite"
        self.outboxes = root / "forwarded"

    def folder(self, measurement_id: str) -> Folder:
        return Folder(self.measurements / f"{measurement_id[:4]}-{measurement_id[4:6]}" / measurement_id)

    def folders(self) -> Iterator[Folder]:
        for month in sorted(self.measurements.iterdir()) if self.measurements.exists() else ():
            if month.is_dir():
                yield from (Folder(path) for path in month.iterdir() if path.is_dir())

    def journal(self, measurement_id: str) -> Path:
        return self.unfinished / f"{measurement_id}{journal.SUFFIX}"

    def journals(self) -> list[Path]:
        with contextlib.suppress(OSError):
            return sorted(self.unfinished.glob(f"*{journal.SUFFIX}"))
        return []

    def locked(self, timeout_s: float = LONG_WAIT_S) -> contextlib.AbstractContextManager[None]:
        """Held by whoever changes the log, or a folder that they did not begin."""
        files.make_dir(self.unfinished)
        return files.locked(self.unfinished, timeout_s)

    @contextlib.contextmanager
    def explained(self, action: str) -> Iterator[None]:
        """Turns the disk's errors into ones that a user can act on."""
        try:
            yield
        except OSError as error:
            message = f"Cannot {action} in {self.root}: {error.strerror or error}."
            raise BpmonError("not-saved", message, "Make sure that the disk has room and can be written.") from error
