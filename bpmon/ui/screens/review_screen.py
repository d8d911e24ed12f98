"""Plays a recording back, and lets it be inspected sample by sample."""

from collections.abc import Iterable
from functools import partial

from textual.widget import Widget

from bpmon.model.recording import Recording
from bpmon.model.result import Result
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.dashboard import dashboard, dashboard_drawings
from bpmon.ui.draw.bars import Hint
from bpmon.ui.draw.channel_plots import draw_channels
from bpmon.ui.panel import Drawing
from bpmon.ui.playback import Playback
from bpmon.ui.screens.annotate_screen import AnnotateScreen
from bpmon.ui.screens.details_screen import RESULT_PAGES, PagedScreen

ZOOM_STEP = 2.0


class ReviewScreen(PagedScreen):
    """`stored` says that the result is in the store, and so can take notes."""

    def __init__(self, name: str, recording: Recording, result: Result, stored: bool) -> None:
        super().__init__(("Monitor", "Channels", *RESULT_PAGES) if recording.sample_count else RESULT_PAGES)
        self._source, self._stored = name, stored
        self.playback = Playback(recording, result)
        if recording.sample_count:
            self.playback.toggle()

    @property
    def moving(self) -> bool:
        return self.playback.playing

    @property
    def simulated(self) -> bool:
        return self.playback.result.simulated or super().simulated

    def body(self) -> Iterable[Widget]:
        self.set_class(self.live is None, "-alone")
        self.turn_to(self.page)
        yield self.panel("tabs")
        yield self.panel("cursor")
        yield dashboard(self.panel, with_recent=False)
        yield self.panel("page")

    def heading(self) -> str:
        return " · ".join(filter(None, ("REVIEW, not live", self._source, self.playback.result.patient)))

    def hints(self) -> list[Hint]:
        hints = [("Tab", "Page"), *[("n", "Note")] * self._stored]
        if self.page in RESULT_PAGES:
            return [*hints, *[("↑↓", "Scroll")] * (self.page == "Report")]
        play = ("Space", "Pause" if self.playback.playing else "Play")
        return [
            play,
            ("←→", "Sample"),
            ("+-", "Zoom"),
            *hints,
            ("↑↓", "Second"),
            ("[]", "Event"),
            ("f", "Speed"),
            ("End", "Result"),
        ]

    def turn_to(self, page: str) -> None:
        super().turn_to(page)
        self.set_class(page == "Monitor", "-dashboard")
        self.set_class(page not in RESULT_PAGES, "-timed")
        if page in RESULT_PAGES:
            self.playback.seek(self.playback.cursor)

    def drawings(self) -> dict[str, Drawing]:
        playback = self.playback
        if self.page in RESULT_PAGES:
            return {"tabs": self.tabs(), "page": self.result_page(playback.result, (), playback.event_lines)}
        playback.advance()
        state = f"Playing {playback.speed}x" if playback.playing else "Paused"
        frame = {"tabs": self.tabs(), "cursor": partial(_draw_read_out, playback.read_out(), state)}
        if self.page == "Monitor":
            return frame | dashboard_drawings(playback.scene())
        return frame | {
            "page": partial(draw_channels, playback.signals, playback.window, playback.cursor, playback.events)
        }

    async def take_key(self, key: str, character: str | None) -> bool:
        if character in ("n", "N") and self._stored:
            await self.app.push_screen(AnnotateScreen(self.playback.result, self._annotated))
            return True
        if self.page not in RESULT_PAGES and (self._move(key) or self._control(character or "")):
            return True
        return await super().take_key(key, character)

    def _annotated(self, result: Result) -> None:
        self.playback.result = result
        self.turn_to("Report")

    def _move(self, key: str) -> bool:
        playback = self.playback
        second = max(round(playback.signals.rate_hz), 1)
        steps = {"right": 1, "shift+right": 10, "down": second, "pagedown": 10 * second, "end": playback.last}
        back = {"left": "right", "shift+left": "shift+right", "up": "down", "pageup": "pagedown", "home": "end"}
        if key not in steps and key not in back:
            return False
        playback.seek(playback.cursor + (steps[key] if key in steps else -steps[back[key]]))
        return True

    def _control(self, character: str) -> bool:
        match character:
            case " ":
                self.playback.toggle()
            case "f":
                self.playback.change_speed()
            case "[" | "]":
                self.playback.seek_event(1 if character == "]" else -1)
            case "+" | "=" | "-":
                self.playback.zoom(1 / ZOOM_STEP if character == "-" else ZOOM_STEP)
                self.turn_to("Channels")
            case _:
                return False
        return True


def _draw_read_out(values: str, state: str, canvas: Canvas) -> None:
    canvas.spans(0, 0, [(f"{state:<11}", Ink.KEY), (values, Ink.BRIGHT)])
