"""`bpmon bench`."""

import sys

import click
import msgspec

from bpmon.cli.operator_console import OperatorConsole
from bpmon.cli.options import fast_option, json_option, sim_option
from bpmon.cli.stored import write_stdout
from bpmon.config.loading import load_settings
from bpmon.config.paths import data_dir
from bpmon.errors import Exit
from bpmon.ipc.client import connect, require_rig
from bpmon.ipc.messages import Bench, BenchFinished, State
from bpmon.model.bench_tests import BENCH_TESTS, CUFFS, RIGID_FORM_QUESTION, BenchOutcome, Cuff
from bpmon.model.events import Phase
from bpmon.store.rig_records import read_reports
from bpmon.text import printable

_NEEDS_GAUGE = [name for name, test in BENCH_TESTS.items() if test.needs_gauge]
_CHOICES = {
    **{name: test.summary for name, test in BENCH_TESTS.items()},
    "all": "Every test that needs no reference gauge",
    "report": "Show the saved service reports",
}
_LISTING = "\b\nTests:\n" + "\n".join(f"  {name:14}{summary}" for name, summary in _CHOICES.items())
_COLOURS = {"pass": "green", "fail": "red", "stopped": "yellow"}


@click.command(epilog=_LISTING, no_args_is_help=True)
@click.argument("tests", nargs=-1, required=True, type=click.Choice(list(_CHOICES)), metavar="TEST...")
@click.option("--cuff", type=click.Choice(CUFFS), default="arm", show_default=True, help="Which cuff to test.")
@click.option("--on-rigid-form", is_flag=True, help="Confirm that the cuff is on a rigid form, not on a person.")
@sim_option
@fast_option
@json_option
def bench(tests: tuple[str, ...], cuff: Cuff, on_rigid_form: bool, sim: str | None, fast: bool, as_json: bool) -> Exit:
    """Test or calibrate the rig. Each outcome is added to its service report.

    Exits 0 when all pass, 3 when one fails and 130 when stopped.
    """
    names, outcomes = _run(tests, cuff, on_rigid_form, sim, fast, as_json) if set(tests) != {"report"} else ([], [])
    if "report" in tests:
        _show_reports(as_json)
    elif outcomes and outcomes[-1].report and not as_json:
        click.echo(f"Service report: {printable(outcomes[-1].report)}")
    verdicts = {outcome.verdict for outcome in outcomes}
    stopped = "stopped" in verdicts or len(outcomes) < len(names)
    return Exit.FAULT if "fail" in verdicts else Exit.STOPPED if stopped else Exit.OK


def _expand(chosen: str, pumps: bool) -> list[str]:
    every = [name for name, test in BENCH_TESTS.items() if not test.needs_gauge and (pumps or test.by_hand)]
    return every if chosen == "all" else [chosen] if chosen in BENCH_TESTS else []


def _run(
    tests: tuple[str, ...], cuff: Cuff, confirmed: bool, sim: str | None, fast: bool, as_json: bool
) -> tuple[list[str], list[BenchOutcome]]:
    """The tests that were meant, and the outcomes of those that ran."""
    outcomes: list[BenchOutcome] = []
    with connect(sim, fast, load_settings()) as connection:
        operator = OperatorConsole(connection)
        require_rig(operator.state)
        names = [name for test in tests for name in _expand(test, operator.state.rig.pumps)]
        if not confirmed and any(BENCH_TESTS[name].pressurises for name in names):
            confirmed = _confirm_rigid_form()
        if (
            not (sys.stdin.isatty() and sys.stderr.isatty())
            and not operator.state.rig.simulated
            and set(names) & set(_NEEDS_GAUGE)
        ):
            raise click.UsageError("This test asks for the reference gauge's readings. Run it on a terminal.")
        for name in names:
            with operator.attending():
                outcome = attend_test(operator, Bench(name, cuff, confirmed))
            if outcome:
                outcomes.append(outcome)
                show_outcome(outcome, as_json)
            if outcome is None or outcome.verdict == "stopped" or operator.stopped:
                break
    return names, outcomes


def _confirm_rigid_form() -> bool:
    if not sys.stdin.isatty():
        raise click.UsageError(
            "This pressurises the cuff. Put it on a rigid form, not on a person, and give --on-rigid-form."
        )
    return click.confirm(RIGID_FORM_QUESTION, abort=True, err=True)


def attend_test(operator: OperatorConsole, command: Bench) -> BenchOutcome | None:
    operator.ask(command)
    answered = None
    while True:
        message = operator.next_message()
        if isinstance(message, BenchFinished):
            return message.outcome
        if isinstance(message, State):
            if message.phase == Phase.IDLE:
                return None
            if message.simulated_gauge_mmhg is not None and not operator.has_keyboard and message.question != answered:
                answered = message.question
                operator.answer(message.simulated_gauge_mmhg)


def _show_reports(as_json: bool) -> None:
    outcomes, heading = read_reports(data_dir()), None
    if not outcomes:
        click.echo("There is no service report yet. `bpmon bench all` starts one.", err=True)
    for outcome in outcomes:
        if not as_json and heading != (heading := f"Rig {outcome.serial}, {(outcome.time or '')[:10]}"):
            click.secho(printable(str(heading)), bold=True)
        show_outcome(outcome, as_json)


def show_outcome(outcome: BenchOutcome, as_json: bool) -> None:
    if as_json:
        write_stdout(msgspec.json.encode(outcome) + b"\n")
        return
    verdict = click.style(f"{outcome.verdict.upper():8}", fg=_COLOURS[outcome.verdict], bold=True)
    mark = "  SIMULATED" * outcome.simulated
    click.echo(verdict + printable(f"{outcome.test} ({outcome.cuff}): {outcome.measured}{mark}"))
    click.echo(f"{'':8}limit: {printable(outcome.limit)}")
