"""The bedside screen."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from textual.widget import Widget

from bpmon.config.paths import data_dir
from bpmon.ipc.messages import Start
from bpmon.model.request import Answers
from bpmon.ui.dashboard import dashboard, dashboard_drawings
from bpmon.ui.draw.bars import Hint
from bpmon.ui.live import Live
from bpmon.ui.panel import Drawing
from bpmon.ui.screens.base import BaseScreen

if TYPE_CHECKING:
    from bpmon.store.store import Row

RECENT_ROWS = 30


class MonitorScreen(BaseScreen):
    def __init__(self, live: Live, answers: Answers) -> None:
        super().__init__()
        self._live, self._answers = live, answers
        self._started: Start | None = None
        self._recent_of: str | None = None

    @property
    def moving(self) -> bool:
        return self._live.sweeping

    def body(self) -> Iterable[Widget]:
        yield dashboard(self.panel, with_recent=True)

    def heading(self) -> str:
        request = self._live.link.state.request if self._live.link.state else None
        if request is None:
            return "bpmon"
        return " · ".join(filter(None, ("bpmon", f"{request.mode} mode", request.patient)))

    def hints(self) -> list[Hint]:
        if self._live.sweeping:
            return [("1", "Korotkoff I"), ("5", "Korotkoff V"), ("h", "History"), ("d", "Details")]
        return [("s", "Start"), ("d", "Details"), ("h", "History"), ("b", "Bench")]

    def drawings(self) -> dict[str, Drawing]:
        if self._recent_of != (patient := self._live.patient):
            self._recent_of = patient
            self.in_background(self._earlier_readings, self._live.add_earlier)
        return dashboard_drawings(self._live.scene())

    async def take_key(self, key: str, character: str | None) -> bool:
        """Each screen loads when it is first opened, which keeps the start quick."""
        match (character or "").lower():
            case "s":
                from bpmon.ui.screens.prompts_screen import PromptScreen

                await self.app.push_screen(PromptScreen(self._last_answers(), self._started, self._start))
            case "d":
                from bpmon.ui.screens.details_screen import DetailsScreen

                await self.app.push_screen(DetailsScreen(self._live))
            case "h":
                from bpmon.ui.screens.history_screen import HistoryScreen

                await self.app.push_screen(HistoryScreen())
            case "b":
                from bpmon.ui.screens.bench_screen import BenchScreen

                await self.app.push_screen(BenchScreen(self._live))
            case _:
                return False
        return True

    def _start(self, start: Start) -> None:
        self._started = start
        self._live.send(start)

    def _last_answers(self) -> Answers:
        """This operator's, else the command line's, else the service's."""
        request = self._started.request if self._started else None
        if request is None and self._answers == Answers() and self._live.link.state:
            request = self._live.link.state.request
        if request is None:
            return self._answers
        return Answers(**{name: getattr(request, name) for name in Answers.__struct_fields__})

    def _earlier_readings(self) -> "list[Row]":
        """Readings without a patient ID may be anyone's, so they are not brought back."""
        if not self._live.patient:
            return []
        from bpmon.store.store import Store

        rows = Store(data_dir()).rows(self._live.patient, limit=RECENT_ROWS)
        return [row for row in rows if row.simulated == self._live.simulated]
