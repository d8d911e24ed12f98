"""`bpmon history`."""

import itertools
from collections.abc import Iterator, Sequence
from datetime import date

import click
import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bpmon.cli.options import json_option
from bpmon.cli.stored import filter_options, open_store, results_of, tell, write_stdout
from bpmon.present import rows as listing
from bpmon.present import words
from bpmon.present.console import STATUS_STYLES, spelled_for
from bpmon.present.units import Unit, configured_unit
from bpmon.store.store import Row, Selection
from bpmon.text import printable

TABLE_LIMIT = 50
JSON_LIMIT = 1000
ROWS_AT_A_TIME = 200
MAX_PATIENT_WIDTH = 40
MAX_TRENDS = 4
MIN_TREND_SPAN = 20  # mmHg or beats a minute: less would draw ordinary scatter as a swing
_BLOCKS, _ASCII_BLOCKS = "▁▂▃▄▅▆▇█", "_.-=+*#@"
_TRENDS = {"sbp": "Systolic", "dbp": "Diastolic", "hr": "Pulse"}
_PATIENT, _OUTCOME, _PULSE, _MARKS = 1, 2, 3, 4  # columns
_LEAST_WIDTHS = (16, 7, 13, 5, 1, 24)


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
    found = store.each_row(Selection(patient, since, until))
    rows = itertools.islice(found, limit or None)
    if as_json:
        for result in results_of(store, rows):
            write_stdout(msgspec.json.encode(result) + b"\n")
    elif listed := list(rows):
        _print_rows(Console(), listed, configured_unit())
    else:
        filtered = (patient, since, until) != (None, None, None)
        tell("No measurement matches." if filtered else f"No measurements yet in {store.root}.", err=False)
    if next(found, None):
        tell(f"These are the newest {limit}. There are more: --limit 0 shows all.")
    if patient and (hint := store.similar_hint(patient)):
        tell(hint)
    if warning := store.space_warning():
        tell(f"Warning: {warning.message}")


def _print_rows(console: Console, rows: Sequence[Row], unit: Unit) -> None:
    widths = _widths(console, rows, unit)
    headings = ("Time", "Patient", listing.outcome_heading(unit), "Pulse", "", "ID")
    # Fixed widths let a long list start at once, in pieces that line up.
    for first in range(0, len(rows), ROWS_AT_A_TIME):
        table = Table(box=None, padding=(0, 1, 0, 0), pad_edge=False, show_header=first == 0, header_style="bold")
        for column, (heading, width) in enumerate(zip(headings, widths, strict=True)):
            table.add_column(heading, width=width, overflow="fold", justify="right" if column == _PULSE else "left")
        for row in rows[first : first + ROWS_AT_A_TIME]:
            if mean := row.series:
                cells = (
                    f"mean of {row.series_count}",
                    printable(row.patient),
                    unit.pressures(mean),
                    words.number(mean.hr),
                )
                table.add_row(*map(Text, cells), style="cyan")
            table.add_row(*_cells(console, row, widths[_OUTCOME], unit))
        console.print(table)
    if legend := listing.legend("".join({mark for row in rows for mark in listing.row_marks(row)})):
        console.print(Text(spelled_for(console, legend), "dim"))
    for line in _trends(console, rows, unit):
        console.print(line)


def _widths(console: Console, rows: Sequence[Row], unit: Unit) -> list[int]:
    """Spare columns go to long patient IDs first, and then to the causes of failures."""
    widths = list(_LEAST_WIDTHS)
    widths[_MARKS] = max(widths[_MARKS], *(len(listing.row_marks(row)) for row in rows))
    widths[_OUTCOME] = max(widths[_OUTCOME], *(len(unit.pressures(row.series or row)) for row in rows))
    wanted = {
        _PATIENT: min(MAX_PATIENT_WIDTH, max(Text(printable(one)).cell_len for one in {row.patient for row in rows})),
        _OUTCOME: max(len(_failure(row)) for row in rows),
    }
    for column, width in wanted.items():
        widths[column] += max(0, min(width - widths[column], console.width - sum(widths) - len(widths) + 1))
    return widths


def _failure(row: Row) -> str:
    return printable(f"{words.STATUS_WORDS[row.status]}: {row.reason_code}") if row.reason_code else ""


def _cells(console: Console, row: Row, outcome_width: int, unit: Unit) -> tuple[Text, ...]:
    if row.status == "ok":
        outcome = Text(listing.outcome(row, unit), "dim strike" if row.void else "bold red" if row.alarms else "bold")
    else:
        fits = 0 < len(_failure(row)) <= outcome_width
        outcome = Text(_failure(row) if fits else listing.outcome(row, unit), STATUS_STYLES[row.status])
    return (
        Text(words.wall_time(row.time)),
        Text(printable(row.patient)),
        outcome,
        Text("" if row.hr is None else str(row.hr), "dim strike" if row.void else ""),
        Text(spelled_for(console, listing.row_marks(row)), "magenta"),
        Text(printable(row.id), "dim"),
    )


def _trends(console: Console, rows: Sequence[Row], unit: Unit) -> Iterator[Text]:
    """One for each of the latest patients. Simulated and real readings never share one."""
    groups: dict[tuple[str, bool], list[Row]] = {}
    for row in rows:
        if row.counts:
            groups.setdefault((row.patient, row.simulated), []).append(row)
    blocks = _ASCII_BLOCKS if console.options.ascii_only else _BLOCKS
    for (patient, simulated), group in [item for item in groups.items() if len(item[1]) > 1][:MAX_TRENDS]:
        shown = group[: max(10, console.width - 25)][::-1]
        whose = (printable(patient) or words.NO_PATIENT) + (f", {words.SIMULATED}" if simulated else "")
        yield Text.assemble("\n", (whose, "bold"), (f": last {len(shown)} readings, oldest first", "dim"))
        for key, label in _TRENDS.items():
            values = [getattr(row, key) for row in shown]
            if len(known := [value for value in values if value is not None]) > 1:
                low, high = min(known), max(known)
                span = f"  {unit.vital(key, low)} to {unit.vital(key, high)}"
                yield Text.assemble(f"{label:10}", (_sparkline(values, low, high, blocks), "cyan"), span)


def _sparkline(values: Sequence[int | None], low: int, high: int, blocks: str) -> str:
    span = max(high - low, MIN_TREND_SPAN)
    bottom = (low + high - span) / 2
    return "".join(" " if v is None else blocks[round((v - bottom) / span * (len(blocks) - 1))] for v in values)
