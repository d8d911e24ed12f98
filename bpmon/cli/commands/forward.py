"""`bpmon forward`."""

import logging
import signal
import threading

import click

from bpmon.cli.stored import open_store
from bpmon.config.loading import load_settings
from bpmon.forward import forwarder


@click.command()
@click.option("--skip", metavar="ID", help="Give up on a result that a destination refuses, and exit.")
def forward(skip: str | None) -> None:
    """Send results to other systems by MQTT and HL7, oldest first, until stopped.

    The config's [forward] table says where. State and alarms go by MQTT too. `bpmon status` shows the backlog.
    """
    settings, store = load_settings(), open_store()
    if skip is not None:
        names = forwarder.skip(store, settings, skip)
        click.echo(f"It will not be sent by {' or '.join(map(str.upper, names))}, unless it is corrected.")
        return
    # Not into bpmon's log file: a receiver's reply may name a patient.
    log = logging.getLogger("bpmon.forward")
    log.handlers, log.propagate = [logging.StreamHandler()], False
    log.setLevel(logging.INFO)
    # Both end it as Ctrl-C does. A handler that set an event could deadlock with the wait for it.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        forwarder.forward_until(threading.Event(), store, settings)
    except KeyboardInterrupt:
        log.info("Stopped. What was not acknowledged is sent at the next start.")
