"""`bpmon stop`."""

import click

from bpmon.cli.running_engine import ask_engine
from bpmon.errors import EngineError
from bpmon.ipc.messages import Stop
from bpmon.model.alarm import CUFF_PRESSURISED


@click.command()
def stop() -> None:
    """Vent the cuffs, and end any cycle or bench test."""
    state = ask_engine(Stop())
    if not state.rig.pumps:
        click.echo("Stopped. This rig cannot vent itself: OPEN THE VALVE.")
        return
    click.echo("Stopped: the pumps are off, the dump valves are unpowered, and no cycle is running.")
    for alarm in state.alarms:
        if alarm.code == CUFF_PRESSURISED:
            raise EngineError(alarm.code, alarm.message, "")
