"""`bpmon stop`."""

import click

from bpmon.cli.running_engine import ask_engine
from bpmon.ipc.messages import Stop


@click.command()
def stop() -> None:
    """Vent the cuffs, and end any cycle or bench test."""
    ask_engine(Stop())
    click.echo("Stopped: the dump valves are open, and no cycle is running.")
