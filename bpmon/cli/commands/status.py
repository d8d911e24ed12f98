"""`bpmon status`."""

import click
import msgspec
from rich.console import Console

from bpmon.cli.alarm_lines import alarm_line
from bpmon.cli.options import json_option
from bpmon.cli.running_engine import ask_engine
from bpmon.cli.stored import open_store, write_stdout
from bpmon.config.loading import load_settings
from bpmon.errors import BpmonError, EngineError, Exit
from bpmon.forward.backlog import Backlog, backlogs
from bpmon.ipc.messages import LatestReading, State
from bpmon.model.alarm import CUFF_PRESSURISED
from bpmon.model.result import SCHEMA
from bpmon.present.states import describe_activity
from bpmon.present.units import Unit, configured_unit
from bpmon.store.store import Store
from bpmon.text import printable


@click.command()
@json_option
def status(as_json: bool) -> Exit:
    """Show what the service is doing, the latest reading and the alarms. Exits 3 with no service or no rig."""
    forwarding = _backlogs(open_store())
    try:
        state = ask_engine(None)
    except EngineError as error:
        if as_json:
            reason = {"code": error.code, "message": str(error)}
            write_stdout(
                msgspec.json.encode({"schema": SCHEMA, "engine": False, "reason": reason, "forward": forwarding})
                + b"\n"
            )
        else:
            _show_backlogs(forwarding)
        raise
    if as_json:
        fields = {name: value for name, value in msgspec.to_builtins(state).items() if name != "type"}
        write_stdout(msgspec.json.encode({"schema": SCHEMA, "engine": True, **fields, "forward": forwarding}) + b"\n")
    else:
        _show(state)
        _show_backlogs(forwarding)
    return Exit.OK if state.rig.connected else Exit.FAULT


def _backlogs(store: Store) -> list[Backlog]:
    """`bpmon forward` needs no engine. A broken config must not hide the engine's state."""
    try:
        return backlogs(store, load_settings().forward)
    except BpmonError:
        return []


def _show_backlogs(forwarding: list[Backlog]) -> None:
    for backlog in forwarding:
        click.echo(f"{'Forward':9}{printable(str(backlog))}")


def _show(state: State) -> None:
    rig, unit = state.rig, configured_unit()
    lines = {
        "Rig": f"{rig.model}, serial {rig.serial}"
        if rig.connected
        else f"NOT CONNECTED. {rig.problem and rig.problem.message}"
    }
    if rig.simulated:
        lines["Rig"] += "  SIMULATED"
    lines["State"] = describe_activity(state)
    if state.running or any(alarm.code == CUFF_PRESSURISED for alarm in state.alarms):
        cuffs = (("arm", state.arm_mmhg), ("wrist", state.wrist_mmhg))
        lines["Cuffs"] = ", ".join(f"{name} {unit.amount(mmhg)}" for name, mmhg in cuffs if mmhg is not None)
    if state.request and state.request.patient:
        lines["Patient"] = state.request.patient
    if cycle := state.cycle:
        kind = f"every {cycle.interval_min:g} min" if cycle.interval_min else cycle.repeat
        lines["Cycle"] = f"{kind}, {cycle.completed} done"
    lines["Reading"] = _describe_reading(state.reading, unit) if state.reading else "none yet"
    for name, text in lines.items():
        click.echo(f"{name:9}{printable(text)}")
    for alarm in state.alarms:
        Console(highlight=False).print(f"{'Alarm':9}", alarm_line(alarm, state, unit), sep="", soft_wrap=True)
    if not state.alarms:
        click.echo(f"{'Alarms':9}none")
    if state.silenced_s:
        click.echo(f"{'Bell':9}silenced for {state.silenced_s} s")


def _describe_reading(reading: LatestReading, unit: Unit) -> str:
    numbers = unit.reading(reading)
    age = f"{reading.age_s} s" if reading.age_s < 120 else f"{reading.age_s // 60} min"
    averaged = f", mean of {reading.averaged}" if reading.averaged > 1 else ""
    return f"{numbers}{averaged}, {age} ago{' (OLD)' * reading.old}"
