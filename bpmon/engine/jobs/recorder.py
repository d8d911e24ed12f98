"""Collects a measurement's samples and events, and passes them to the disk thread as they come."""

import time
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from bpmon.engine.workers import Workers
from bpmon.model.events import Event
from bpmon.model.recording import Floats, Recording
from bpmon.model.result import Result
from bpmon.store.journal import Journal
from bpmon.store.store import Store

WRITE_EVERY_S = 0.4


class Recorder:
    """Columns beyond `channels` were made in software. They hold nothing new, so only watchers get them."""

    def __init__(
        self, store: Store, workers: Workers, draft: Result, rate_hz: float, channels: tuple[str, ...]
    ) -> None:
        self._store, self._workers, self._draft = store, workers, draft
        self._rate_hz, self._channels = rate_hz, channels
        self._blocks: list[Floats] = []
        self._events: list[Event] = []
        self._written_count = 0
        self._written_at_s = time.monotonic()
        self._journal: Journal | None = None  # the disk thread's alone
        workers.write("the measurement's folder", self._open)

    def add_samples(self, samples_mmhg: Floats) -> None:
        self._blocks.append(samples_mmhg)
        if time.monotonic() - self._written_at_s >= WRITE_EVERY_S:
            self.write_samples()

    def add_event(self, event: Event) -> None:
        self._events.append(event)
        self._write(lambda journal: journal.add_event(event))

    def write_samples(self) -> None:
        if unwritten := self._blocks[self._written_count :]:
            self._written_count, self._written_at_s = len(self._blocks), time.monotonic()
            self._write(lambda journal: journal.append(np.concatenate(unwritten)[:, : len(self._channels)]))
            self._write(Journal.sync)

    @property
    def samples_mmhg(self) -> Floats:
        return np.concatenate(self._blocks) if self._blocks else np.empty((0, len(self._channels)))

    def recording(self) -> Recording:
        channels = dict(zip(self._channels, self.samples_mmhg.T[: len(self._channels)].copy(), strict=True))
        return Recording(
            self._rate_hz, channels, tuple(self._events), simulated=self._draft.simulated, request=self._draft.request
        )

    def save(self, result: Result, recording: Recording) -> Future[Result]:
        def finish() -> Result:
            journal = self._journal or self._open()  # the disk may have room again
            try:
                return journal.finish(result, recording)
            finally:
                journal.close()

        return self._workers.disk.submit(finish)

    def _open(self) -> Journal:
        self._journal = self._store.begin(self._draft, self._rate_hz, self._channels)
        return self._journal

    def _write(self, action: Callable[[Journal], None]) -> None:
        # A failure here loses only the crash protection: `save` writes everything again from memory, and reports.
        self._workers.disk.submit(lambda: action(self._journal) if self._journal else None)
