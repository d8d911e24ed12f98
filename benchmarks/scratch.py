"""A data folder, a config and a service of the benchmark's own."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from bpmon.ipc.client import attach
from tests.commands import BPMON, wait_for

MEMORY_DISK = Path("/dev/shm")


@contextmanager
def scratch_folder(in_memory: bool = False) -> Iterator[Path]:
    """`in_memory` suits a benchmark in which the disk's speed plays no part."""
    with TemporaryDirectory(dir=MEMORY_DISK if in_memory and MEMORY_DISK.is_dir() else None) as folder:
        config = Path(folder, "config.toml")
        config.touch()
        with patch.dict(os.environ, BPMON_DATA_DIR=f"{folder}/data", BPMON_CONFIG=str(config)):
            yield Path(folder, "data")


@contextmanager
def simulated_service() -> Iterator[subprocess.Popen]:
    with scratch_folder(), subprocess.Popen([*BPMON, "serve", "--sim", "seed=1"], stderr=subprocess.DEVNULL) as service:
        try:
            wait_for(attach).close()
            yield service
        finally:
            service.terminate()
