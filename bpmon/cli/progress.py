"""Rich progress for a run, on a terminal that may stall without taking the stop key with it."""

import os
import re
import select
import termios
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, cast

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from bpmon.cli.alarm_lines import alarm_line
from bpmon.ipc.messages import State
from bpmon.model.alarm import BELL_EVERY_S
from bpmon.model.events import Phase
from bpmon.present.coaching_words import CoachingBanner
from bpmon.present.states import describe_activity
from bpmon.present.units import Unit, configured_unit
from bpmon.ui.terminal.output import Output

STDIN, STDERR = 0, 2
REDRAW_EVERY_S = 0.2
FAREWELL_S = 0.5
GAUGE_MMHG = 300
_KEYS = re.compile(r"\x1b\[[0-9;]*[@-~]|\x1bO.|.", re.DOTALL)
_CURSOR_REPORT = re.compile(r"\x1b\[\d+;\d+R")


class ProgressDisplay:
    def __init__(self, output: Output, live: Live) -> None:
        self._output, self._live = output, live
        self._drawn_s, self._rang_s = 0.0, float("-inf")
        self._unit = configured_unit()

    @property
    def flowing(self) -> bool:
        return self._output.flowing

    def read_keys(self) -> list[str]:
        typed = b""
        with suppress(OSError):
            if select.select([STDIN], [], [], 0)[0]:
                typed = os.read(STDIN, 4096)
            if typed.endswith(b"\x1b") and select.select([STDIN], [], [], 0.025)[0]:
                typed += os.read(STDIN, 4096)  # the rest of a sequence, so not the Escape key
        keys = _KEYS.findall(typed.decode("latin-1"))
        for _ in filter(_CURSOR_REPORT.fullmatch, keys):
            self._output.answered()
        return [key for key in keys if len(key) == 1]

    def show(self, state: State, typed: str) -> None:
        if time.monotonic() - self._drawn_s >= REDRAW_EVERY_S:
            self._drawn_s = time.monotonic()
            if not self._output.behind:
                self._live.update(_render(state, typed, self._unit), refresh=True)
                self._ring(state)
            self._output.pump(ask=True, fill=True)

    def _ring(self, state: State) -> None:
        waiting = next((alarm for alarm in state.alarms if not alarm.acknowledged), None)
        if not (waiting and state.bell):
            self._rang_s = float("-inf")
        elif time.monotonic() - self._rang_s >= BELL_EVERY_S[waiting.priority]:
            self._rang_s = time.monotonic()
            self._output.write("\a")


@contextmanager
def progress_display() -> Iterator[ProgressDisplay | None]:
    """None unless we are in the foreground of a terminal."""
    try:
        if not os.isatty(STDERR) or os.tcgetpgrp(STDIN) != os.getpgrp():
            raise OSError
        modes = termios.tcgetattr(STDIN)
        descriptor = os.open(os.ttyname(STDERR), os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK)
    except (OSError, termios.error):
        yield None
        return
    output = Output(descriptor)
    console = Console(file=cast(IO[str], output), force_terminal=True, width=min(Console(stderr=True).width, 80))
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False)
    display = ProgressDisplay(output, live)
    tty.setcbreak(STDIN, termios.TCSANOW)
    try:
        with live:
            yield display
    finally:
        deadline_s = time.monotonic() + FAREWELL_S
        while output.unanswered and time.monotonic() < deadline_s:
            time.sleep(0.01)
            display.read_keys()  # or the terminal's answers would be typed at the shell
        os.close(descriptor)
        with suppress(termios.error):
            termios.tcsetattr(STDIN, termios.TCSANOW, modes)


def _render(state: State, typed: str, unit: Unit) -> Group:
    bars = Table.grid(padding=(0, 1), expand=True)
    bars.add_column(width=30, no_wrap=True, overflow="crop")
    bars.add_column(ratio=1)
    bars.add_row(Text(describe_activity(state), "bold"), ProgressBar(1, state.progress))
    for name, mmhg in (("Arm cuff", state.arm_mmhg), ("Wrist cuff", state.wrist_mmhg)):
        if mmhg is not None or name == "Arm cuff":
            reading = "---" if mmhg is None else f"{mmhg:z.1f} mmHg" if state.bench_test else unit.amount(mmhg)
            bars.add_row(f"{name:11}{reading:>10}", ProgressBar(GAUGE_MMHG, mmhg or 0, complete_style="cyan"))
    hints = ["Esc or x: stop and vent" if state.rig.pumps else "Esc or x: stop, then open the valve"]
    if any(not alarm.acknowledged for alarm in state.alarms):
        hints += ["a: acknowledge", "z: silence"]
    elif state.phase == Phase.DEFLATE:
        hints += ["1, 5: mark Korotkoff I, V"]
    lines: list[RenderableType] = [alarm_line(alarm, state, unit) for alarm in state.alarms]
    if state.coaching:
        lines.append(CoachingBanner(state.coaching, state.target_mmhg, unit))
    simulated = ("SIMULATED  ", "bold magenta") if state.rig.simulated else ""
    lines.append(Text.assemble(simulated, ("   ".join(hints), "dim")))
    if state.question:
        suggested = "" if state.simulated_gauge_mmhg is None else f" [{state.simulated_gauge_mmhg:g}]"
        lines.append(Text(f"{state.question}{suggested} {typed}_", "bold"))
    return Group(bars, *lines)
