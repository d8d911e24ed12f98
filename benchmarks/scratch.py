"""A data folder and a config of the benchmark's own."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

MEMORY_DISK = Path("/dev/shm")


@contextmanager
def scratch_folder(in_memory: bool = False) -> Iterator[Path]:
    """`in_memory` suits a benchmark in which the disk's speed plays no part."""
    with TemporaryDirectory(dir=MEMORY_DISK if in_memory and MEMORY_DISK.is_dir() else None) as folder:
        config = Path(folder, "config.toml")
        config.touch()
        with patch.dict(os.environ, BPMON_DATA_DIR=f"{folder}/data", BPMON_CONFIG=str(config)):
            yield Path(folder, "data")
