"""Remembers that a measurement was lost after the newest saved one, so that `latest` does not mean that one.

The mark is an empty file, which a full disk usually still takes. For a disk that takes nothing, it goes to memory.
It is named after the newest saved measurement, so it lapses by itself when another is saved.
"""

import contextlib
import os
import zlib
from pathlib import Path

from bpmon import files

MEMORY = Path("/dev/shm")


def mark_loss(root: Path, newest_id: str) -> None:
    for path in _marks(root, newest_id):
        with contextlib.suppress(OSError):
            os.close(files.open_private(path, os.O_RDONLY | os.O_NONBLOCK))
            return


def lost_after(root: Path, newest_id: str) -> bool:
    return any(map(os.path.lexists, _marks(root, newest_id)))


def clear_marks(root: Path) -> None:
    for pattern in _marks(root, "*"):
        with contextlib.suppress(OSError):
            for path in pattern.parent.glob(pattern.name):
                path.unlink()


def _marks(root: Path, newest_id: str) -> tuple[Path, Path]:
    name = f"unsaved-after-{newest_id}"
    return root / name, MEMORY / f"bpmon-{zlib.crc32(os.fsencode(os.path.realpath(root))):08x}-{name}"
