"""The `bpmon` command. A subcommand's module loads only when it runs, so that each starts quickly."""

import importlib
import logging
import os
import sys

import click

from bpmon import __version__
from bpmon.cli.options import answer_options, debug_option, low_bandwidth_option
from bpmon.errors import BpmonError, Exit
from bpmon.logs import logging_to_file
from bpmon.model.request import Answers
from bpmon.text import printable

# Each is the attribute of its name in the module of its name, in bpmon.cli.commands.
_COMMANDS = {
    "demo": "The monitor, on the simulator.",
    "measure": "One measurement or a cycle, without the full screen.",
    "analyze": "Readings from recordings, ours or other instruments'.",
    "review": "Play back and inspect a recording.",
    "history": "The results log, newest first.",
    "annotate": "Add a note or a reference to a measurement, or correct it.",
    "export": "Results, recordings and reports for other programs.",
    "validate": "Agreement with reference readings.",
    "backup": "Write the data folder to one file.",
    "restore": "Check a backup, and add what it holds.",
    "erase": "Remove every trace of a patient.",
    "serve": "Run the headless service.",
    "status": "What the service is doing, and its alarms.",
    "stop": "Vent the cuffs and end any cycle.",
    "acknowledge": "Acknowledge the service's alarms.",
    "silence": "Stop the alarm bell for a while.",
    "forward": "Send results to other systems, by MQTT and HL7.",
    "ward": "Watch many beds.",
    "setup": "A new rig, from plugging in to proven.",
    "doctor": "Check the set-up and print each fix.",
    "bench": "The technician's tests and calibration.",
    "template": "Print the default config, or another file that ships with bpmon.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(importlib.import_module(f"bpmon.cli.commands.{cmd_name}"), cmd_name)
        return command if any(param.name == "debug" for param in command.params) else debug_option(command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_LazyGroup, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bpmon")
@answer_options
@low_bandwidth_option
@debug_option
@click.pass_context
def cli(ctx: click.Context, answers: Answers, low_bandwidth: bool) -> None:
    """A dual-cuff blood pressure monitor, for research and bench use. Not a certified medical device.

    With no command, opens the monitor on the running service or the rig.
    """
    if ctx.invoked_subcommand is None:
        from bpmon.cli.commands.demo import open_monitor

        open_monitor(answers, sim=None, fast=False, low_bandwidth=low_bandwidth)
    elif answers != Answers() or low_bandwidth:
        raise click.UsageError(f"Put the options after the command: bpmon {ctx.invoked_subcommand} OPTIONS.")


def main() -> None:
    # Our arrays are small: a BLAS thread pool would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        with logging_to_file(logging.WARNING):
            status = cli.main(prog_name="bpmon", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = Exit.USAGE
    except click.Abort:
        status = Exit.STOPPED
    except BpmonError as error:
        click.echo(f"Error: {printable(error.message)}\n{printable(error.remedy)}".rstrip(), err=True)
        status = error.exit_status
    sys.exit(status)
