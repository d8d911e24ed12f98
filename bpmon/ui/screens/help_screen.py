"""Every key, from the screens' own bindings, and what the marks on the screen mean."""

from collections.abc import Iterable

from rich.table import Table
from textual.containers import VerticalScroll
from textual.widget import Widget
from textual.widgets import Static

from bpmon.present.rows import MARK_MEANINGS
from bpmon.ui.bindings import own_bindings
from bpmon.ui.canvas import Ink
from bpmon.ui.screens.base import BaseScreen
from bpmon.ui.screens.bench_screen import BenchScreen
from bpmon.ui.screens.details_screen import PagedScreen
from bpmon.ui.screens.form_screen import FormScreen
from bpmon.ui.screens.history_screen import HistoryScreen
from bpmon.ui.screens.limits_screen import LimitsScreen
from bpmon.ui.screens.monitor_screen import MonitorScreen
from bpmon.ui.screens.review_screen import ReviewScreen

KEY_WIDTH = 14


def _keys_of(*screens: type) -> list[tuple[str, str]]:
    bindings = (binding for screen in screens for binding in own_bindings(screen))
    return [(str(binding.key_display), binding.tooltip) for binding in bindings if binding.tooltip]


SECTIONS = {
    "Stopping": [
        ("Esc Ctrl-C x", "Stop and vent, on every screen, whenever a cuff may be up. In a text field, x is text.")
    ],
    "Monitor": _keys_of(MonitorScreen),
    "Everywhere": _keys_of(BaseScreen),
    "Forms": _keys_of(FormScreen, LimitsScreen),
    "History": _keys_of(HistoryScreen),
    "Details and review": _keys_of(PagedScreen, ReviewScreen),
    "Bench": _keys_of(BenchScreen),
    "Marks": [
        ("***  **  *", "Alarm of high, medium and low priority."),
        ("OLD  PREVIOUS", "The reading is stale; a later attempt gave none."),
        ("S  M  D", "On a plot: the systolic, mean and diastolic points."),
        ("121*  121?", "Among the methods: this value made the reading; poor signal."),
    ],
    "Marks in lists": list(MARK_MEANINGS.items()),
}


class HelpScreen(BaseScreen):
    def body(self) -> Iterable[Widget]:
        text = self.host.paints.text
        with VerticalScroll():
            for title, entries in SECTIONS.items():
                table = Table.grid(padding=(0, 0, 0, 2), pad_edge=True)
                table.add_column(width=KEY_WIDTH)
                for keys, meaning in entries:
                    table.add_row(text((keys, Ink.KEY)), text((meaning, Ink.TEXT)))
                yield Static(title, classes="title")
                yield Static(table)

    def on_mount(self) -> None:
        self.set_focus(self.query_one(VerticalScroll))

    def heading(self) -> str:
        return "Help · not a certified medical device"
