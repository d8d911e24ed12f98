"""What the commands that read the data folder share."""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, timedelta

import click

from bpmon.cli.options import checked_patient
from bpmon.config.paths import data_dir
from bpmon.engine.jobs.reanalysis import reanalyse
from bpmon.errors import BpmonError
from bpmon.model.events import Notice
from bpmon.model.result import Result
from bpmon.store.store import Row, Store
from bpmon.text import printable

_DAYS_AGO = {"today": 0, "yesterday": 1}


def _moment(text: str) -> date:
    typed = text.strip()
    if typed.lower() in _DAYS_AGO:
        return date.today() - timedelta(days=_DAYS_AGO[typed.lower()])
    for parse in (date.fromisoformat, datetime.fromisoformat):
        try:
            return parse(typed)
        except ValueError:
            continue
    raise click.BadParameter(f"{text!r} is not a date such as 2026-03-31, 2026-03-31T14:30, today or yesterday.")


_FILTER_OPTIONS = (
    click.option("--patient", type=checked_patient, metavar="TEXT", help="Only this patient ID."),
    click.option("--since", type=_moment, metavar="DATE", help="From this day or time on, such as 2026-03-31."),
    click.option("--until", type=_moment, metavar="DATE", help="Up to and including this day or time."),
)


def filter_options(command: Callable[..., None]) -> Callable[..., None]:
    return functools.reduce(lambda wrapped, option: option(wrapped), reversed(_FILTER_OPTIONS), command)


def open_store() -> Store:
    """The user's store, with whatever a crash left behind put in order."""
    store = Store(data_dir())
    for result in store.recover(reanalyse):
        what = "the reading of " if result.status == "ok" else ""
        click.echo(f"Recovered {what}the interrupted measurement {result.id}.", err=True)
    return store


def results_of(store: Store, rows: Iterable[Row]) -> Iterator[Result]:
    """One folder that cannot be read does not hide the others."""
    for row in rows:
        try:
            yield store.load(row.id)
        except BpmonError as error:
            tell(f"Warning: {error}")
            reason = Notice(error.code, str(error))
            yield Result(id=row.id, time=row.time, simulated=row.simulated, status="unreadable", reason=reason)


def tell(text: str, *, err: bool = True) -> None:
    """One line for people, which may hold users' text."""
    click.echo(printable(text), err=err)


def write_stdout(data: bytes) -> None:
    """JSON and CSV are UTF-8 in any locale."""
    try:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise  # click ends quietly
    except OSError as error:
        # Or Python would try the write again on leaving, and complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise BpmonError("not-written", f"Cannot write the output: {error.strerror}.", "Check the disk.") from error
