"""Every key, and what the marks on the screen mean."""

from collections.abc import Iterable

from textual.widget import Widget

from bpmon.ui.canvas import Ink, Line
from bpmon.ui.draw.bars import Hint
from bpmon.ui.panel import Drawing
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.scrolling import Scroller

KEY_WIDTH = 15
HELP = {
    "Stopping": {
        "x Esc Ctrl-C": "Stop and vent, on every screen, whenever a cuff may be up. x also ends a resting cycle.",
        "q": "Vent and quit. A cycle on the service, or someone else's measurement, goes on: press x first to end it.",
    },
    "Monitor": {
        "s": "Start. Enter starts once the answers are valid.",
        "1  5": "Mark Korotkoff I and V. They become the reference.",
        "a  z": "Acknowledge the alarms; silence the bell for a while.",
        "d": "Details: all messages, methods, envelopes, waveform.",
        "h  b": "History; bench tests.",
        "m  Backspace": "To the monitor; back one screen. Neither stops a run.",
    },
    "Review": {
        "Space  f": "Play or pause; change the speed.",
        "← →  ↑ ↓": "One sample (ten with Shift); one second.",
        "PgUp PgDn": "Ten seconds. Home and End go to the ends.",
        "[ ]  + -": "Previous and next event; zoom.",
        "Tab  n": "Next page; add a note or reference to a stored measurement.",
    },
    "Marks": {
        "***  **  *": "Alarm of high, medium and low priority.",
        "OLD  PREVIOUS": "The reading is stale; a later attempt gave none.",
        "S  M  D": "Systolic, mean and diastolic points.",
        "121*  ?  !": "This value made the reading; poor signal; a warning.",
    },
}
_LINES: tuple[Line, ...] = tuple(
    line
    for section, keys in HELP.items()
    for line in (
        ((section, Ink.BRIGHT),),
        *(((f"  {key}".ljust(KEY_WIDTH + 1), Ink.KEY), (meaning, Ink.TEXT)) for key, meaning in keys.items()),
        (),
    )
)


class HelpScreen(BaseScreen):
    def __init__(self) -> None:
        super().__init__()
        self._scroller = Scroller()

    def body(self) -> Iterable[Widget]:
        yield self.panel("page")

    def heading(self) -> str:
        return "bpmon · not a certified medical device"

    def hints(self) -> list[Hint]:
        return [("↑↓", "Scroll")]

    def drawings(self) -> dict[str, Drawing]:
        return {"page": self._scroller.drawing("Help", _LINES[:-1], self.panels["page"].size)}

    async def take_key(self, key: str, character: str | None) -> bool:
        return self._scroller.take_key(key)
