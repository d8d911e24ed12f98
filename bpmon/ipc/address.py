"""Where an engine listens, and where a client looks for one."""

import hashlib
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bpmon.config import paths

SERVICE_RUNTIME = Path("/run/bpmon")
SPARE_ROOTS = (Path("/tmp"), Path("/dev/shm"))  # fixed, since every user's shell must find the same
_NAME = "engine.sock"
_LONGEST_ADDRESS_BYTES = 100


def socket_path() -> Path:
    """The installed service listens in memory-backed /run, so that a full or read-only disk cannot stop it."""
    folder = paths.data_dir()
    return (SERVICE_RUNTIME if folder == paths.SERVICE_DATA and SERVICE_RUNTIME.is_dir() else folder) / _NAME


def spare_paths() -> list[Path]:
    """For an engine whose data folder cannot be written."""
    return [root / f"{_spare_prefix(paths.data_dir())}{os.geteuid()}" / _NAME for root in SPARE_ROOTS]


def known_paths() -> list[Path]:
    """Every place where an engine may be. Folders and rights may have changed since it chose its own."""
    found = [socket_path()]
    for folder in paths.possible_data_dirs():
        found += [SERVICE_RUNTIME / _NAME] if folder == paths.SERVICE_DATA else []
        spares = (spare for root in SPARE_ROOTS for spare in sorted(root.glob(f"{_spare_prefix(folder)}*")))
        found += [folder / _NAME, *(spare / _NAME for spare in spares if _is_trusted(spare, folder))]
    return list(dict.fromkeys(found))


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """A name for `path` that fits a Unix socket's address, however deep its folder is."""
    if len(os.fsencode(path)) <= _LONGEST_ADDRESS_BYTES:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def _spare_prefix(folder: Path) -> str:
    return f"bpmon-{hashlib.sha256(os.fsencode(os.path.realpath(folder))).hexdigest()[:12]}-"


def _is_trusted(spare: Path, folder: Path) -> bool:
    """Anyone can make a folder in /tmp, and could answer `stop` for an engine that never heard it."""
    with suppress(OSError):
        own = spare.lstat()
        if not stat.S_ISDIR(own.st_mode):
            return False
        if own.st_uid in (0, os.geteuid()):
            return True
        data = folder.stat()
        return own.st_uid == data.st_uid or own.st_gid == data.st_gid
    return False
