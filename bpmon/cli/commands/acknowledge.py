"""`bpmon acknowledge`."""

import click

from bpmon.cli.running_engine import ask_engine
from bpmon.ipc.messages import Acknowledge


@click.command()
def acknowledge() -> None:
    """Acknowledge every present alarm. A limit alarm stays on show until a reading is back in range."""
    ask_engine(Acknowledge())
    click.echo("Acknowledged.")
