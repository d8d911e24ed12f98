"""`bpmon serve`."""

import click

from bpmon.cli.options import fast_option, sim_option
from bpmon.config.loading import load_settings
from bpmon.ipc.launch import Launch


@click.command()
@sim_option
@fast_option
def serve(sim: str | None, fast: bool) -> None:
    """Own the rig with no terminal, until SIGTERM. It starts vented, and measures only when told to."""
    from bpmon.engine import service

    service.serve(Launch(load_settings(), sim, fast, follows_config=True))
