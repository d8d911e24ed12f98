"""Plays a recording back, and lets it be inspected sample by sample."""

from collections.abc import Iterable
from functools import partial
from typing import ClassVar

from textual.widget import Widget

from bpmon.config.paths import data_dir
from bpmon.errors import BpmonError
from bpmon.model.events import Notice
from bpmon.model.log_row import row_of
from bpmon.model.recording import Recording
from bpmon.model.result import Result
from bpmon.present.words import NO_PATIENT
from bpmon.store.store import Store
from bpmon.ui.bindings import key
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.dashboard import Dashboard
from bpmon.ui.draw.channel_plots import draw_channels
from bpmon.ui.panel import Panel
from bpmon.ui.playback import Playback
from bpmon.ui.screens.annotate_screen import AnnotateScreen, CorrectionScreen
from bpmon.ui.screens.details_screen import PagedScreen

TIMED_PAGES = ("dashboard", "channels")
_PLAYBACK_ACTIONS = ("play", "samples", "seconds", "zoom", "event", "speed", "jump")


def load_stored(measurement_id: str) -> tuple[Recording, Result]:
    """A result outlives its recording. The reason for a missing one becomes the only event."""
    store = Store(data_dir())
    result = store.load(measurement_id)
    try:
        return store.recording(str(result.id)), result
    except BpmonError as error:
        return Recording(1.0, {}, (Notice(error.code, error.message).as_event("warning", 0.0),)), result


class ReviewScreen(PagedScreen):
    """`file_name` is given for a recording that is not in the store, and so takes no notes or corrections."""

    BINDINGS: ClassVar = [
        key("space", "play", "Play", "Play or pause.", "Space"),
        key("right", "samples(1)", "Sample", "One sample, or ten with Shift.", "←→"),
        key("left", "samples(-1)"),
        key("shift+right", "samples(10)"),
        key("shift+left", "samples(-10)"),
        key("plus,equals_sign", "zoom(2)", "Zoom", "Zoom the channels.", "+-"),
        key("minus", "zoom(0.5)"),
        key("n", "note", "Note", "Add a note or a reference reading."),
        key("c", "correct", "Correct", "Correct the measurement, as in the history."),
        key("down", "seconds(1)", help="One second.", shown="↑↓"),
        key("up", "seconds(-1)"),
        key("pagedown", "seconds(10)", help="Ten seconds.", shown="PgUp PgDn"),
        key("pageup", "seconds(-10)"),
        key("end", "jump(1)", help="The start; the end, with the result.", shown="Home End"),
        key("home", "jump(0)"),
        key("right_square_bracket", "event(1)", help="Previous and next event.", shown="[ ]"),
        key("left_square_bracket", "event(-1)"),
        key("f", "speed", help="Change the speed."),
    ]

    def __init__(self, recording: Recording, result: Result, file_name: str | None = None) -> None:
        super().__init__()
        self._file_name, self._timed = file_name, recording.sample_count > 0
        self.playback = Playback(recording, result, self.host.unit)
        self._dashboard = Dashboard(self.host.paints, with_recent=False)
        self._channels, self._cursor = Panel("channels", self.host.paints), Panel("cursor", self.host.paints)
        self.set_class(self.live is None, "-alone", update=False)
        if self._timed:
            self.playback.toggle()

    @property
    def moving(self) -> bool:
        return self.playback.playing

    @property
    def simulated(self) -> bool:
        return self.playback.result.simulated or super().simulated

    @property
    def patient_label(self) -> str:
        """The numbers below may be someone else's, so the present patient's name must not pass for theirs."""
        return f"Now: {self.live.view.patient or NO_PATIENT}" if self.live else ""

    def first_pages(self) -> dict[str, Widget]:
        return {"Monitor": self._dashboard, "Channels": self._channels} if self._timed else {}

    def body(self) -> Iterable[Widget]:
        tabs, pages = super().body()
        return tabs, self._cursor, pages

    def heading(self) -> str:
        result = self.playback.result
        whose = result.patient or self._file_name or NO_PATIENT
        return f"REVIEW of {whose}, not live" + ("" if self._file_name else f" · {result.id}")

    def allowed(self) -> dict[str, bool]:
        stored = dict.fromkeys(("note", "correct"), self._file_name is None)
        return super().allowed() | stored | dict.fromkeys(_PLAYBACK_ACTIONS, self.page in TIMED_PAGES)

    def labels(self) -> dict[str, str]:
        return super().labels() | ({"play": "Pause"} if self.playback.playing else {})

    def turn_to(self, page: str) -> None:
        super().turn_to(page)
        self.set_class(page in TIMED_PAGES, "-timed")
        if page not in TIMED_PAGES:
            self.playback.seek(self.playback.cursor)

    def show(self) -> None:
        playback = self.playback
        if self.page not in TIMED_PAGES:
            self.show_result(playback.result, (), playback.event_lines)
            return
        playback.advance()
        state = f"Playing {playback.speed}x" if playback.playing else "Paused"
        self._cursor.show(partial(_draw_read_out, playback.read_out(), state))
        if self.page == "dashboard":
            self._dashboard.show(playback.scene())
        else:
            self._channels.show(
                partial(draw_channels, playback.signals, playback.window, playback.cursor, playback.events)
            )

    def action_play(self) -> None:
        self.playback.toggle()

    def action_speed(self) -> None:
        self.playback.change_speed()

    def action_samples(self, count: int) -> None:
        self.playback.seek(self.playback.cursor + count)

    def action_seconds(self, count: int) -> None:
        self.action_samples(count * max(round(self.playback.signals.rate_hz), 1))

    def action_jump(self, share: int) -> None:
        self.playback.seek(share * self.playback.last)

    def action_event(self, direction: int) -> None:
        self.playback.seek_event(direction)

    def action_zoom(self, factor: float) -> None:
        self.playback.zoom(factor)
        self.turn_to("channels")

    async def action_note(self) -> None:
        await self.app.push_screen(AnnotateScreen(row_of(self.playback.result), self.host.unit, self._amended))

    async def action_correct(self) -> None:
        await self.app.push_screen(CorrectionScreen(row_of(self.playback.result), self.host.unit, self._amended))

    def _amended(self, result: Result) -> None:
        self.playback.result = result
        self.turn_to("report")


def _draw_read_out(values: str, state: str, canvas: Canvas) -> None:
    canvas.spans(0, 0, [(f"{state:<11}", Ink.KEY), (values, Ink.BRIGHT)])
