"""The engine's work on the disk between runs. It never makes the loop wait."""

import time
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from bpmon.engine.jobs.job import Context
from bpmon.engine.jobs.preparation import current_launch, stored_results
from bpmon.engine.jobs.reanalysis import reanalyse
from bpmon.engine.session.session import Session
from bpmon.errors import BpmonError
from bpmon.ipc.launch import Launch
from bpmon.model.events import Notice
from bpmon.model.recording import Recording
from bpmon.model.result import Result

LOOK_EVERY_S = 2.0


class Changes(NamedTuple):
    """What other programs have done meanwhile."""

    launch: Launch | None  # None if the config is broken, which the next run will report
    shown: list[Result]  # the measurements on show, as they are stored now
    space: Notice | None


class Housekeeping:
    def __init__(self, context: Context, session: Session) -> None:
        self._context, self._session = context, session
        self._looking: Future[Changes] | None = None
        self._looked_s = float("-inf")
        self.tidy()

    def tidy(self) -> None:
        """At the start and after each measurement: recover what was interrupted, and remove what is too old."""
        store, workers = self._context.store, self._context.workers
        keep_days = self._context.settings.storage.keep_recordings_days
        workers.write("the interrupted measurements", lambda: store.recover(self._reanalyse))
        workers.write("the removal of old recordings", lambda: store.prune(keep_days))

    def poll(self) -> Launch | None:
        """Call while no job runs. Returns the launch if the config has changed."""
        if self._looking is None and time.monotonic() - self._looked_s >= LOOK_EVERY_S:
            self._looking = self._context.workers.disk.submit(self._look, self._context.launch, self._session.shown_ids)
        if self._looking is None or not self._looking.done():
            return None
        looked, self._looking, self._looked_s = self._looking, None, time.monotonic()
        changes = looked.result()
        self._session.revise(changes.shown)
        self._session.alarms.hold("space", changes.space, "low")
        return changes.launch if changes.launch != self._context.launch else None

    def forget(self) -> None:
        """A run begins, after which what was seen before it would be out of date."""
        self._looking = None

    def _look(self, launch: Launch, shown_ids: list[str]) -> Changes:
        current = None
        with suppress(BpmonError):
            current = current_launch(launch)
        return Changes(current, stored_results(self._context, shown_ids), self._context.store.space_warning())

    def _reanalyse(self, recording: Recording, draft: Result) -> tuple[Result, Recording]:
        self._context.workers.loaded.result()  # or two threads would import scipy at once
        return reanalyse(recording, draft)
