"""Threads for everything slow, so that the loop never waits for an import, an analysis or the disk."""

import functools
import gc
import importlib
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

_log = logging.getLogger(__name__)


class Workers:
    def __init__(self, is_fast: Callable[[], bool]) -> None:
        self._is_fast = is_fast
        # Apart, so that a hung disk cannot hide a reading. Each keeps its jobs in order.
        self.analysis = ThreadPoolExecutor(1, "analysis")
        self.disk = ThreadPoolExecutor(1, "disk")
        self.loaded = self.analysis.submit(_load_analysis)

    def ready(self, future: Future[Any], patience_s: float = 1.0) -> bool:
        """The fast simulator waits for a job, so that its time does not run away and a seed repeats exactly."""
        if self._is_fast():
            wait([future], patience_s)
        return future.done()

    def write(self, what: str, job: Callable[[], object]) -> None:
        """A write whose failure must not disturb anything else."""

        def attempt() -> None:
            try:
                job()
            except Exception as error:
                _log.warning("Could not write %s: %s", what, error)

        self.disk.submit(attempt)

    def close(self) -> None:
        self.analysis.shutdown()
        self.disk.shutdown()


@functools.cache
def _load_analysis() -> None:
    importlib.import_module("bpmon.engine.jobs.analysis_tasks")
    gc.freeze()  # a full collection over scipy's objects would stall the loop for tens of milliseconds
