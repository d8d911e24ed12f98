"""Analyses a deflation while it goes on, so that the cuff is dumped as soon as the answer is known."""

import logging
from concurrent.futures import Future

from bpmon.control.run import Run
from bpmon.control.safety.faults import internal_error
from bpmon.engine.jobs.recorder import Recorder
from bpmon.engine.workers import Workers
from bpmon.model.estimates import Pressures

CHECK_EVERY_S = 0.8  # about a beat; nothing new can be known sooner
# What an analysis takes on a small computer. A rig that waits for us would otherwise get its answers in no time.
LATENCY_S = 0.2

_log = logging.getLogger(__name__)


class LiveAnalysis:
    def __init__(self, run: Run, recorder: Recorder, workers: Workers) -> None:
        self._run, self._recorder, self._workers = run, recorder, workers
        self._check: Future[Pressures | None] | None = None
        self._checked_s = 0.0

    def update(self) -> None:
        from bpmon.analysis.pipeline import provisional

        control, workers = self._run.control, self._workers
        if self._check is None and control.wants_answer and control.now_s - self._checked_s >= CHECK_EVERY_S:
            self._checked_s = control.now_s
            self._check = workers.analysis.submit(provisional, self._recorder.recording(), control.settings.analysis)
        if self._check and control.now_s - self._checked_s >= LATENCY_S and workers.ready(self._check, patience_s=30):
            check, self._check = self._check, None
            if error := check.exception():
                _log.error("The analysis failed", exc_info=error)
                self._run.end("fault", internal_error(error))
            elif control.wants_answer:  # a top-up since then has made it stale
                control.answer = check.result()
