"""`bpmon serve`, and the commands that speak to it."""

import click
import msgspec

from bpmon.cli.options import fast_option, json_option, sim_option
from bpmon.cli.stored import open_store, write_stdout
from bpmon.config.loading import load_settings
from bpmon.errors import EngineError, Exit
from bpmon.ipc.client import attach, engine_lost
from bpmon.ipc.launch import Launch
from bpmon.ipc.messages import Accepted, Acknowledge, Command, LatestReading, Silence, State, Stop
from bpmon.model.alarm import MARKS
from bpmon.model.result import SCHEMA
from bpmon.present import words
from bpmon.present.states import describe_activity
from bpmon.text import printable

REPLY_TIMEOUT_S = 5.0
_ALARM_COLOURS = {"high": "red", "medium": "yellow", "low": "cyan"}


@click.command()
@sim_option
@fast_option
def serve(sim: str | None, fast: bool) -> None:
    """Own the rig with no terminal, until SIGTERM. It starts vented, and measures only when told to."""
    from bpmon.engine import service

    service.serve(Launch(load_settings(), sim, fast))


@click.command()
@json_option
def status(as_json: bool) -> Exit:
    """Show what the service is doing, the latest reading and the alarms. Exits 3 with no service or no rig."""
    open_store()
    try:
        state = _ask(None)
    except EngineError as error:
        if as_json:
            reason = {"code": error.code, "message": str(error)}
            write_stdout(msgspec.json.encode({"schema": SCHEMA, "engine": False, "reason": reason}) + b"\n")
        raise
    if as_json:
        fields = {name: value for name, value in msgspec.to_builtins(state).items() if name != "type"}
        write_stdout(msgspec.json.encode({"schema": SCHEMA, "engine": True, **fields}) + b"\n")
    else:
        _show(state)
    return Exit.OK if state.rig.connected else Exit.FAULT


@click.command()
def stop() -> None:
    """Vent the cuffs, and end any cycle or bench test."""
    _ask(Stop())
    click.echo("Stopped: the dump valves are open, and no cycle is running.")


@click.command()
def acknowledge() -> None:
    """Acknowledge every present alarm. A limit alarm stays on show until a reading is back in range."""
    _ask(Acknowledge())
    click.echo("Acknowledged.")


@click.command()
def silence() -> None:
    """Stop the bell for the configured time. The alarms stay on show."""
    _ask(Silence())
    click.echo("Silenced. `bpmon status` shows for how long.")


def _ask(command: Command | None) -> State:
    """Reads no config, so that a broken one cannot stand between an operator and `stop`."""
    connection = attach()
    if connection is None:
        raise EngineError("no-service", "No bpmon service is running.", "Start one with `bpmon serve`.")
    with connection:
        if command:
            connection.send(command)
        state = connection.first_state(REPLY_TIMEOUT_S)
        while command:
            if not (replies := connection.receive(REPLY_TIMEOUT_S)):
                raise engine_lost()
            if any(isinstance(reply, Accepted) for reply in replies):
                break
        return state


def _show(state: State) -> None:
    rig = state.rig
    lines = {
        "Rig": f"{rig.model}, serial {rig.serial}"
        if rig.connected
        else f"NOT CONNECTED. {rig.problem and rig.problem.message}"
    }
    if rig.simulated:
        lines["Rig"] += "  SIMULATED"
    lines["State"] = describe_activity(state)
    if state.running and state.arm_mmhg is not None and state.wrist_mmhg is not None:
        lines["Cuffs"] = f"arm {state.arm_mmhg:z.0f}, wrist {state.wrist_mmhg:z.0f} mmHg"
    if state.request and state.request.patient:
        lines["Patient"] = state.request.patient
    if cycle := state.cycle:
        kind = f"every {cycle.interval_min:g} min" if cycle.interval_min else cycle.repeat
        lines["Cycle"] = f"{kind}, {cycle.completed} done"
    lines["Reading"] = _describe_reading(state.reading) if state.reading else "none yet"
    for name, text in lines.items():
        click.echo(f"{name:9}{printable(text)}")
    for alarm in state.alarms:
        text = f"{MARKS[alarm.priority]} {printable(alarm.message)}{' (acknowledged)' * alarm.acknowledged}"
        click.echo(f"{'Alarm':9}{click.style(text, fg=_ALARM_COLOURS[alarm.priority], bold=not alarm.acknowledged)}")
    if not state.alarms:
        click.echo(f"{'Alarms':9}none")
    if state.silenced_s:
        click.echo(f"{'Bell':9}silenced for {state.silenced_s} s")


def _describe_reading(reading: LatestReading) -> str:
    numbers = words.reading(reading.sbp, reading.dbp, reading.map, reading.hr)
    age = f"{reading.age_s} s" if reading.age_s < 120 else f"{reading.age_s // 60} min"
    averaged = f", mean of {reading.averaged}" if reading.averaged > 1 else ""
    return f"{numbers}{averaged}, {age} ago{' (OLD)' * reading.old}"
