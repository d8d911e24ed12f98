"""`python -m benchmarks [NAME...]` prints each figure beside its target and its baseline from the same run."""

import importlib
import logging
import os

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

QUICK = (
    "screen",
    "stop_latency",
    "service",
    "analysis_speed",
    "simulator",
    "accuracy",
    "wrist_accuracy",
    "patients",
    "faults",
)
LONG = ("reader_scaling", "history_speed", "export_memory", "ward_screen", "forward_backlog", "week")
VERDICTS = {True: Text("met", "green"), False: Text("MISSED", "bold red"), None: Text()}


@click.command(epilog=f"Names: {', '.join(QUICK + LONG)}.")
@click.argument("names", nargs=-1, type=click.Choice(QUICK + LONG), metavar="[NAME]...")
@click.option("--long", is_flag=True, help="Add the long benchmarks, and run the others on more cases.")
def main(names: tuple[str, ...], long: bool) -> None:
    """Runs the named benchmarks, or the quick ones. Exits 1 if a target is missed."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if long:
        os.environ["BPMON_BENCH_LONG"] = "1"
    logging.disable()  # the engine logs every alarm
    console, missed = Console(), False
    for name in names or QUICK + LONG * long:
        table = Table("Figure", "Measured", "Target", "Baseline", "", title=name, title_justify="left")
        for *words, met in importlib.import_module(f"benchmarks.{name}").figures():
            table.add_row(*map(Text, words), VERDICTS[None if met is None else bool(met)])
            missed |= met is not None and not met
        console.print(table)
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
