"""What must be read or loaded before each run."""

import time
from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

from msgspec.structs import replace

from bpmon.config.loading import load_settings
from bpmon.engine.jobs.job import SAVE_PATIENCE_S, Context, local_now
from bpmon.errors import BpmonError
from bpmon.ipc.launch import Launch
from bpmon.model.estimates import Pressures
from bpmon.model.result import Result
from bpmon.store.rig_records import RigStanding, rig_standing

# An older reading says no more about today's pressure than the operator's guess does.
LAST_READING_AGE = timedelta(days=30)


class Prepared(NamedTuple):
    launch: Launch  # with the config as it is now
    standing: RigStanding
    last_reading: Pressures | None
    shown: list[Result]  # as they are stored now


class Preparation:
    def __init__(self, context: Context, patient: str, shown_ids: list[str]) -> None:
        self._context, self._patient, self._rig = context, patient, context.link.state
        self._reading = context.workers.disk.submit(self._read, shown_ids)
        self._deadline_s = time.monotonic() + SAVE_PATIENCE_S

    def ready(self) -> bool:
        workers = self._context.workers
        return workers.ready(workers.loaded) and (workers.ready(self._reading) or time.monotonic() > self._deadline_s)

    def result(self) -> Prepared:
        """Raises `BpmonError` where the config or the calibration cannot be read."""
        self._context.workers.loaded.result()
        if not self._reading.done():
            message = "The disk does not answer, so the config and the calibration cannot be read."
            raise BpmonError("disk-stalled", message, "Check the disk.")
        return self._reading.result()

    def _read(self, shown_ids: list[str]) -> Prepared:
        launch, rig = current_launch(self._context.launch), self._rig
        standing = rig_standing(self._context.store.root, rig.serial or 0, rig.simulated, launch.settings)
        return Prepared(launch, standing, self._last_reading(), stored_results(self._context, shown_ids))

    def _last_reading(self) -> Pressures | None:
        """Only a hint for the inflation target, so trouble with the log is no reason to refuse."""
        with suppress(BpmonError, OSError):
            row = self._context.store.last_reading(self._patient, local_now() - LAST_READING_AGE, self._rig.simulated)
            return row and Pressures(sbp=row.sbp, dbp=row.dbp)
        return None


def current_launch(launch: Launch) -> Launch:
    """Reads the config again, so call it on the disk thread. Raises `BpmonError`."""
    return replace(launch, settings=load_settings()).settled() if launch.follows_config else launch


def stored_results(context: Context, ids: list[str]) -> list[Result]:
    """Those that are in the store. Another program may have corrected them."""
    results = []
    for measurement_id in ids:
        with suppress(BpmonError):
            results.append(context.store.load(measurement_id))
    return results
