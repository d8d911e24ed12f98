"""What must be read or loaded before a cuff is pressurised."""

import time
from datetime import timedelta

from bpmon.engine.jobs.job import SAVE_PATIENCE_S, Context, local_now
from bpmon.errors import BpmonError
from bpmon.model.calibration import Calibration
from bpmon.model.estimates import Pressures
from bpmon.store.rig_records import load_calibration

# An older reading says no more about today's pressure than the operator's guess does.
LAST_READING_AGE = timedelta(days=30)
_ROWS_SEARCHED = 20


class Preparation:
    def __init__(self, context: Context, patient: str) -> None:
        self._context, self._patient = context, patient
        self._rig = context.link.state
        self._calibration = context.workers.disk.submit(
            load_calibration, context.store.root, self._rig.serial or 0, self._rig.simulated
        )
        self._last_reading = context.workers.disk.submit(self._find_last_reading)
        self._deadline_s = time.monotonic() + SAVE_PATIENCE_S

    def ready(self) -> bool:
        workers = self._context.workers
        return workers.ready(workers.loaded) and (
            workers.ready(self._last_reading) or time.monotonic() > self._deadline_s
        )

    def calibration(self) -> Calibration:
        """Raises where the saved one cannot be read: measuring without it could give a wrong number."""
        self._context.workers.loaded.result()
        if not self._calibration.done():
            raise BpmonError(
                "disk-stalled", "The disk does not answer, so the calibration cannot be read.", "Check the disk."
            )
        return self._calibration.result()

    def last_reading(self) -> Pressures | None:
        """Only a hint for the inflation target, so trouble with the log is no reason to refuse."""
        return self._last_reading.result() if self._last_reading.done() and not self._last_reading.exception() else None

    def _find_last_reading(self) -> Pressures | None:
        if not self._patient:
            return None
        rows = self._context.store.rows(
            patient=self._patient, since=local_now() - LAST_READING_AGE, limit=_ROWS_SEARCHED
        )
        found = (row for row in rows if row.sbp is not None and row.simulated == self._rig.simulated)
        return next((Pressures(sbp=row.sbp, dbp=row.dbp) for row in found), None)
