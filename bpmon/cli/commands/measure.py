"""`bpmon measure`."""

import sys
from contextlib import suppress
from typing import get_args

import click
import msgspec
from rich.console import Console

from bpmon.cli.alarm_lines import alarm_line
from bpmon.cli.operator_console import OperatorConsole
from bpmon.cli.options import Number, answer_options, fast_option, json_option, sim_option
from bpmon.cli.prompts import complete
from bpmon.cli.stored import write_stdout
from bpmon.config.loading import load_settings
from bpmon.config.paths import data_dir
from bpmon.errors import BpmonError, Exit
from bpmon.ipc.client import connect, require_rig
from bpmon.ipc.messages import INTERVAL_RANGE_MIN, Finished, Start, State
from bpmon.model.alarm import Alarm
from bpmon.model.events import Phase
from bpmon.model.request import Answers, Repeat, cuff_size
from bpmon.model.result import EXIT_STATUS, Result
from bpmon.present.console import print_result
from bpmon.present.units import configured_unit
from bpmon.store.store import Store
from bpmon.text import printable


@click.command()
@answer_options
@click.option("--every", type=Number(*INTERVAL_RANGE_MIN), metavar="MINUTES", help="Repeat at this interval.")
@click.option("--stat", is_flag=True, help="Back-to-back readings for five minutes.")
@click.option("--series", is_flag=True, help="Three readings and their mean.")
@click.option("--detach", is_flag=True, help="Start the cycle on the service, and leave.")
@sim_option
@fast_option
@json_option
def measure(
    answers: Answers,
    every: float | None,
    stat: bool,
    series: bool,
    detach: bool,
    sim: str | None,
    fast: bool,
    as_json: bool,
) -> Exit:
    """Measure, through the running service or on the rig, and log the result.

    Escape, x or Ctrl-C stops and vents. Exits 0 with a result, 1 with no reading, 2 on bad usage, 3 on a rig or
    safety fault and 130 when stopped.
    """
    chosen = [repeat for repeat, wanted in zip(get_args(Repeat)[1:], (every, stat, series), strict=True) if wanted]
    if len(chosen) > 1:
        raise click.UsageError("Choose one of --every, --stat and --series.")
    with connect(sim, fast, load_settings()) as connection:
        operator = OperatorConsole(connection)
        require_rig(operator.state)
        unattended = operator.state.service and bool(chosen)
        if detach and not unattended:
            raise click.UsageError("--detach needs a running `bpmon serve`, and one of --every, --stat and --series.")
        request = complete(answers)
        _point_out_similar_ids(request.patient)
        start = Start(request, chosen[0] if chosen else "once", every or 5)
        if detach:
            operator.ask(start)
            click.echo("The cycle has started. `bpmon status` shows it, and `bpmon stop` ends it.", err=True)
            return Exit.OK
        if not as_json and answers.arm_cm is not None:
            click.echo(f"Cuff size: {cuff_size(request.arm_cm)}", err=True)
        return _follow(operator, start, unattended, as_json)


def _point_out_similar_ids(patient: str) -> None:
    with suppress(BpmonError):
        if patient and (similar := Store(data_dir()).similar_patients(patient)):
            note = f"Note: {patient} differs only in case from {', '.join(similar)}, and is kept as another patient."
            click.echo(printable(note), err=True)


def _follow(operator: OperatorConsole, start: Start, unattended: bool, as_json: bool) -> Exit:
    unsent: Start | None = start
    result: Result | None = None
    told: set[Alarm] = set()
    while True:
        # Losing the terminal ends an operator's own measurement, but not a cycle on the service.
        with operator.attending(hangup_stops=not unattended):
            if unsent:
                operator.ask(unsent)
                unsent = None
            message = operator.next_message()
            while not (isinstance(message, Finished) or (isinstance(message, State) and message.phase == Phase.IDLE)):
                message = operator.next_message()
        if isinstance(message, State):
            _sound_alarms(operator.state, result, told, as_json)
            return _exit_status(operator, start, result)
        result = message.result
        _report(result, as_json)
        state = operator.next_state()  # the first that knows of this result
        _sound_alarms(state, result, told, as_json)
        if start.repeat == "once":
            return EXIT_STATUS[result.status]
        if state.phase == Phase.IDLE:
            return _exit_status(operator, start, result)


def _sound_alarms(state: State, result: Result | None, told: set[Alarm], as_json: bool) -> None:
    """Rings, and shows the alarms that neither the result nor an earlier call has."""
    console, unit = Console(stderr=True, highlight=False), configured_unit()
    in_result = {one.code for one in (result.reason, *result.warnings, *result.alarms) if one} if result else set()
    for alarm in state.alarms:
        if alarm not in told and alarm.code not in in_result:
            console.print(alarm_line(alarm, state, unit), soft_wrap=True)
    told.update(state.alarms)
    if state.bell and (sys.stderr.isatty() or (sys.stdout.isatty() and not as_json)):
        click.echo("\a", nl=False, err=sys.stderr.isatty())


def _exit_status(operator: OperatorConsole, start: Start, last: Result | None) -> Exit:
    """The engine has gone idle: the cycle is over, or was stopped between readings."""
    if problem := operator.state.rig.problem:
        click.echo(f"Error: {printable(problem.message)}", err=True)
        return Exit.FAULT
    if last and last.status == "fault":
        return Exit.FAULT
    return Exit.STOPPED if last is None or operator.stopped or start.repeat == "interval" else EXIT_STATUS[last.status]


def _report(result: Result, as_json: bool) -> None:
    if as_json:
        write_stdout(msgspec.json.encode(result) + b"\n")
    else:
        console = Console(highlight=False)
        console.print()
        print_result(console, result)
