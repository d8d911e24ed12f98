"""What the monitor is measured against. Run as a script, with `bare` or `sparklines`."""

import sys
import time

import numpy as np
from textual.app import App, ComposeResult
from textual.widgets import Static

RATE_HZ, WINDOW_S, FPS = 85, 8, 15


class Bare(App[None]):
    def compose(self) -> ComposeResult:
        yield Static("Ready")


class Sparklines(Bare):
    """Three scrolling pulse traces of 120 by 12 cells."""

    CSS = "Sparkline { height: 12; }"

    def compose(self) -> ComposeResult:
        from textual.widgets import Sparkline

        self.traces = [Sparkline([0.0]) for _ in range(3)]
        yield from super().compose()
        yield from self.traces

    def on_mount(self) -> None:
        self.set_interval(1 / FPS, self.scroll)

    def scroll(self) -> None:
        times_s = time.monotonic() + np.arange(RATE_HZ * WINDOW_S) / RATE_HZ
        for index, trace in enumerate(self.traces):
            beat = (1.2 * times_s - 0.1 * index) % 1
            trace.data = (beat * np.exp(-5 * beat) * (1 + 0.1 * np.sin(times_s))).tolist()


if __name__ == "__main__":
    {"bare": Bare, "sparklines": Sparklines}[sys.argv[1]]().run()
