"""Where the engine that owns the rig listens."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bpmon.config.paths import SERVICE_DATA, data_dir

SERVICE_RUNTIME = Path("/run/bpmon")
_LONGEST_ADDRESS_BYTES = 100


def socket_path() -> Path:
    """The installed service listens in memory-backed /run, so that a full or read-only disk cannot stop it."""
    folder = data_dir()
    return (SERVICE_RUNTIME if folder == SERVICE_DATA and SERVICE_RUNTIME.is_dir() else folder) / "engine.sock"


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
