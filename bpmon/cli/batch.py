"""How a batch of files is shown: a row for each as it finishes, and a progress line on a terminal."""

import contextlib
import sys
from collections import Counter
from collections.abc import Iterator, Sequence

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from bpmon.model.result import Result, Status
from bpmon.present import words
from bpmon.present.alarm_words import breach_words
from bpmon.present.console import STATUS_STYLES
from bpmon.present.rows import outcome, outcome_heading
from bpmon.present.units import configured_unit
from bpmon.text import printable

BAR_CELLS = 20
MAX_NAME_CELLS = 40
_READING_CELLS = 13


@contextlib.contextmanager
def progress(done: int, total: int, name: str) -> Iterator[None]:
    """Shown while one file is worked on, and wiped before its result is printed."""
    if total < 2 or not sys.stderr.isatty():
        yield
        return
    line = f"[{'#' * (BAR_CELLS * done // total):-<{BAR_CELLS}}] {done + 1}/{total} {printable(name)}"
    width = min(cell_len(line), Console(stderr=True).width - 1)
    print(set_cell_size(line, width), end="\r", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        print(" " * width, end="\r", file=sys.stderr, flush=True)


class BatchTable:
    def __init__(self, console: Console, names: Sequence[str]) -> None:
        self._console, self._unit = console, configured_unit()
        self._name_cells = min(MAX_NAME_CELLS, max(cell_len(printable(name)) for name in ("File", *names)))
        self._counts: Counter[Status] = Counter()
        self._warnings: dict[str, str] = {}
        self._row("File", Text(outcome_heading(self._unit)), "Pulse", Text("Method, warnings"), "bold")

    def add(self, name: str, result: Result) -> None:
        self._counts[result.status] += 1
        reading = Text(outcome(result, self._unit), "bold" if result.status == "ok" else STATUS_STYLES[result.status])
        remarks = [Text(words.SIMULATED, "magenta")] if result.simulated else []
        remarks += [Text("class low", "yellow")] if result.category == "low" else []
        remarks += [Text(broken, "yellow")] if (broken := breach_words(alarm.code for alarm in result.alarms)) else []
        remarks += [Text(words.method_name(method)) for method in dict.fromkeys(result.source.values())]
        remarks += [Text(printable(warning.code), "yellow") for warning in result.warnings]
        self._row(name, reading, "" if result.hr is None else str(result.hr), Text(", ").join(remarks))
        if result.reason:
            self._note(result.reason.message.removeprefix(f"{name}: "))
        for warning in result.warnings:
            self._warnings.setdefault(warning.code, warning.message)

    def finish(self) -> None:
        counts = ", ".join(f"{count} {words.STATUS_WORDS[status]}" for status, count in self._counts.most_common())
        self._console.print(Text(f"\n{self._counts.total()} files: {counts}."))
        for code, message in self._warnings.items():
            self._console.print(Text.assemble((printable(code), "yellow"), ", first case: ", printable(message)))

    def _row(self, name: str, reading: Text, pulse: str, remarks: Text, style: str = "") -> None:
        shown = printable(name)
        reading.pad_right(_READING_CELLS + 3 * self._unit.decimals - reading.cell_len)
        line = Text.assemble(shown, " " * (self._name_cells - cell_len(shown) + 2), reading, f" {pulse:>5}  ", remarks)
        line.rstrip()
        self._console.print(line, style=style, soft_wrap=True)

    def _note(self, message: str) -> None:
        self._console.print(Padding(Text(printable(message), "dim"), (0, 0, 0, 4), expand=False))
