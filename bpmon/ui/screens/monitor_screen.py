"""The bedside screen. Every other screen loads when it is first opened, which keeps the start quick."""

import time
from collections.abc import Iterable
from functools import partial
from typing import ClassVar

from textual.widget import Widget

from bpmon.config.paths import data_dir
from bpmon.model.log_row import Row, row_of
from bpmon.ui.bindings import key
from bpmon.ui.dashboard import Dashboard
from bpmon.ui.live import Live
from bpmon.ui.patient_view import KEPT_ROWS, PatientView
from bpmon.ui.scene import unsaved
from bpmon.ui.screens.base import BaseScreen

LOG_EVERY_S = 10  # a correction made by another program shows within this time


class MonitorScreen(BaseScreen):
    BINDINGS: ClassVar = [
        key("s", "start", "Start", "Open the prompts. s, Enter repeats; in a cycle, it takes an extra reading."),
        key("p", "new_patient", "New patient", "New patient: clears the answers, readings, limits and their alarms."),
        key("l", "limits", "Limits", "Set this patient's alarm limits."),
        key("d", "details", "Details", "Details: all messages, methods, envelopes and the waveform."),
        key("h", "history", "History", "The history, with trends, corrections and export."),
        key("b", "bench", "Bench", "The technician's bench tests."),
        key("n", "note", help="Add a note or a reference reading to the latest measurement."),
        key("c", "correct", help="Correct the latest measurement: move it, or strike it out."),
    ]

    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live = live
        self._dashboard = Dashboard(self.host.paints, with_recent=True)
        self._log_read_for: tuple[object, ...] = ()

    @property
    def moving(self) -> bool:
        return self._live.sweeping

    def body(self) -> Iterable[Widget]:
        yield self._dashboard

    def heading(self) -> str:
        request = self._live.link.state.request if self._live.link.state else None
        if request is None:
            return "bpmon"
        parts = (
            f"{request.mode} mode",
            request.quick and "quick",
            request.side and f"{request.side} arm",
            request.posture,
        )
        return " · ".join(part for part in parts if part)

    def labels(self) -> dict[str, str]:
        link, state = self._live.link, self._live.state
        labels = super().labels() | ({"new_patient": "", "bench": "", "start": ""} if link.busy else {})
        if state and state.cycle and state.cycle.repeat == "interval" and not link.running:
            labels["start"] = "Extra reading"
        return labels

    def show(self) -> None:
        view, state = self._live.view, self._live.state
        due = view, view.result and view.result.id, state and state.reading is None, time.monotonic() // LOG_EVERY_S
        if due != self._log_read_for and state and (view.patient or view.recent):
            self._log_read_for = due
            self.in_background(partial(_read_log, view.patient, self._live.simulated), partial(_follow_log, view))
        self._dashboard.show(self._live.scene())

    async def action_start(self) -> None:
        from bpmon.ui.screens.prompts_screen import PromptScreen

        await self.app.push_screen(PromptScreen(self._live))

    async def action_new_patient(self) -> None:
        if self._live.link.busy:
            self._live.notice = "Stop the measurement or the cycle first, with x."
            self.host.keys.end_form()  # The answers may be on their way already.
        else:
            self._live.take_new_patient()
            await self.action_start()

    async def action_limits(self) -> None:
        from bpmon.ui.screens.limits_screen import LimitsScreen

        await self.app.push_screen(LimitsScreen(self._live, self._live.limits or self.host.settings.alarms.limits))

    async def action_details(self) -> None:
        from bpmon.ui.screens.details_screen import DetailsScreen

        await self.app.push_screen(DetailsScreen(self._live))

    async def action_history(self) -> None:
        from bpmon.ui.screens.history_screen import HistoryScreen

        await self.app.push_screen(HistoryScreen())

    async def action_bench(self) -> None:
        from bpmon.ui.screens.bench_screen import BenchScreen

        await self.app.push_screen(BenchScreen(self._live))

    async def action_note(self) -> None:
        from bpmon.ui.screens.annotate_screen import AnnotateScreen

        if row := self._latest_saved():
            await self.app.push_screen(AnnotateScreen(row, self.host.unit))

    async def action_correct(self) -> None:
        from bpmon.ui.screens.annotate_screen import CorrectionScreen

        if row := self._latest_saved():
            await self.app.push_screen(CorrectionScreen(row, self.host.unit))

    def _latest_saved(self) -> Row | None:
        if (result := self._live.view.result) and not unsaved(result):
            return next((row for row in self._live.view.recent if row.id == result.id), row_of(result))
        self._live.notice = "There is no saved measurement here yet. The history has the earlier ones."
        self.host.keys.end_form()  # The text may be on its way already.
        return None


def _read_log(patient: str, simulated: bool) -> tuple[list[Row], list[str]]:
    """The newest rows of all patients show a reading that was moved away."""
    from bpmon.store.store import Store

    store = Store(data_dir())
    rows = [*store.rows(patient, limit=KEPT_ROWS), *store.rows(limit=KEPT_ROWS)]
    return [row for row in rows if row.simulated == simulated], store.similar_patients(patient)


def _follow_log(view: PatientView, found: tuple[list[Row], list[str]]) -> None:
    view.follow_log(found[0])
    view.similar_ids = tuple(found[1])
