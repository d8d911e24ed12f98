"""`bpmon silence`."""

import click

from bpmon.cli.running_engine import ask_engine
from bpmon.ipc.messages import Silence


@click.command()
def silence() -> None:
    """Stop the bell for the configured time. The alarms stay on show."""
    ask_engine(Silence())
    click.echo("Silenced. `bpmon status` shows for how long.")
