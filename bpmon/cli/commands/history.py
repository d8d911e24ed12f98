"""`bpmon history`."""

from collections.abc import Iterator, Sequence
from datetime import date

import click
import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bpmon.cli.options import json_option
from bpmon.cli.stored import filter_options, open_store, results_of, write_stdout
from bpmon.present import words
from bpmon.present.console import STATUS_STYLES
from bpmon.store.store import Row
from bpmon.text import printable

TABLE_LIMIT = 50
JSON_LIMIT = 1000
ROWS_AT_A_TIME = 200
MAX_PATIENT_WIDTH = 40
MAX_TRENDS = 4
MIN_TREND_SPAN = 20  # mmHg or beats a minute: less would draw ordinary scatter as a swing
_BLOCKS, _ASCII_BLOCKS = "▁▂▃▄▅▆▇█", "_.-=+*#@"
_TRENDS = {"sbp": "Systolic", "dbp": "Diastolic", "hr": "Pulse"}
_MARKS = {"S": words.SIMULATED, "!": "warning", "R": "reference", "N": "note"}
_OUTCOME = "mmHg (mean)"
_LEAST_WIDTHS = {"Time": 16, _OUTCOME: 13, "Pulse": 5, "": len(_MARKS), "ID": 24}


@click.command()
@filter_options
@click.option(
    "--limit",
    type=click.IntRange(0, 10**9),
    metavar="N",
    help=f"Show the newest N; 0 shows all.  [default: {TABLE_LIMIT}, or {JSON_LIMIT} with --json]",
)
@click.option("--rebuild", is_flag=True, help="First write the results log anew from the measurement folders.")
@json_option
def history(
    patient: str | None, since: date | None, until: date | None, limit: int | None, rebuild: bool, as_json: bool
) -> None:
    """The results log, newest first."""
    store = open_store()
    if rebuild:
        click.echo(f"Rebuilt the log. Measurements found: {store.rebuild()}.", err=True)
    if limit is None:
        limit = JSON_LIMIT if as_json else TABLE_LIMIT
    found = store.rows(patient, since, until, limit + 1 if limit else None)
    rows = found[: limit or None]
    if as_json:
        for result in results_of(store, rows):
            write_stdout(msgspec.json.encode(result) + b"\n")
    elif rows:
        _print_rows(Console(), rows)
    else:
        filtered = (patient, since, until) != (None, None, None)
        click.echo("No measurement matches." if filtered else f"No measurements yet in {printable(str(store.root))}.")
    if len(found) > len(rows):
        click.echo(f"These are the newest {limit}. There are more: --limit 0 shows all.", err=True)


def _print_rows(console: Console, rows: Sequence[Row]) -> None:
    room = console.width - sum(_LEAST_WIDTHS.values()) - len(_LEAST_WIDTHS)
    longest = max(Text(printable(patient)).cell_len for patient in {"Patient", *(row.patient for row in rows)})
    widths = {**_LEAST_WIDTHS, "Patient": max(len("Patient"), min(longest, room, MAX_PATIENT_WIDTH))}
    room -= widths["Patient"]
    widths[_OUTCOME] += max(0, min(room, max(len(_failure(row)) for row in rows) - widths[_OUTCOME]))
    # Fixed widths let a long list start at once, in pieces that line up.
    for first in range(0, len(rows), ROWS_AT_A_TIME):
        table = Table(box=None, padding=(0, 1, 0, 0), pad_edge=False, show_header=first == 0, header_style="bold")
        for name in ("Time", "Patient", _OUTCOME, "Pulse", "", "ID"):
            table.add_column(name, width=widths[name], overflow="fold", justify="right" if name == "Pulse" else "left")
        for row in rows[first : first + ROWS_AT_A_TIME]:
            table.add_row(*_cells(row, widths[_OUTCOME]))
        console.print(table)
    used = {mark for row in rows for mark in _marks(row)}
    if legend := [f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in used]:
        console.print(Text("   ".join(legend), "dim"))
    for line in _trends(console, rows):
        console.print(line)


def _failure(row: Row) -> str:
    return printable(f"{words.STATUS_WORDS[row.status]}: {row.reason_code}") if row.reason_code else ""


def _cells(row: Row, outcome_width: int) -> tuple[Text, ...]:
    if row.status == "ok":
        outcome = Text("waveform" if row.mode == "waveform" else words.pressures(row.sbp, row.dbp, row.map), "bold")
    else:
        fits = 0 < len(_failure(row)) <= outcome_width
        outcome = Text(_failure(row) if fits else words.STATUS_WORDS[row.status], STATUS_STYLES[row.status])
    return (
        Text(words.wall_time(row.time)),
        Text(printable(row.patient)),
        outcome,
        Text("" if row.hr is None else str(row.hr)),
        Text(_marks(row), "magenta"),
        Text(printable(row.id), "dim"),
    )


def _marks(row: Row) -> str:
    applies = (row.simulated, row.warnings, row.has_reference, row.notes)
    return "".join(mark for mark, present in zip(_MARKS, applies, strict=True) if present)


def _trends(console: Console, rows: Sequence[Row]) -> Iterator[Text]:
    """One for each of the latest patients. Simulated and real readings never share one."""
    groups: dict[tuple[str, bool], list[Row]] = {}
    for row in rows:
        if row.status == "ok":
            groups.setdefault((row.patient, row.simulated), []).append(row)
    blocks = _ASCII_BLOCKS if console.options.ascii_only else _BLOCKS
    for (patient, simulated), group in [item for item in groups.items() if len(item[1]) > 1][:MAX_TRENDS]:
        shown = group[: max(10, console.width - 25)][::-1]
        whose = (printable(patient) or "no patient ID") + (f", {words.SIMULATED}" if simulated else "")
        yield Text.assemble("\n", (whose, "bold"), (f": last {len(shown)} readings, oldest first", "dim"))
        for key, label in _TRENDS.items():
            values = [getattr(row, key) for row in shown]
            if len(known := [value for value in values if value is not None]) > 1:
                line = _sparkline(values, min(known), max(known), blocks)
                yield Text.assemble(f"{label:10}", (line, "cyan"), f"  {min(known)} to {max(known)}")


def _sparkline(values: Sequence[int | None], low: int, high: int, blocks: str) -> str:
    span = max(high - low, MIN_TREND_SPAN)
    bottom = (low + high - span) / 2
    return "".join(" " if v is None else blocks[round((v - bottom) / span * (len(blocks) - 1))] for v in values)
