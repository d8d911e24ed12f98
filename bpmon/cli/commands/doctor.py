"""`bpmon doctor`."""

import textwrap

import click
import msgspec

from bpmon import __version__
from bpmon.cli.diagnosis import Check, run_checks
from bpmon.cli.options import json_option
from bpmon.config.paths import config_path, data_dir
from bpmon.errors import Exit
from bpmon.text import printable

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}
_RIG_CHECKS = ("libusb", "udev", "device")
_INDENT = " " * 15


@click.command()
@json_option
@click.pass_context
def doctor(ctx: click.Context, as_json: bool) -> None:
    """Check libusb, the udev rule, the rig, the config, the data folder, the disk and the terminal.

    Powers no pump or valve. Exits 2 if the config, folder or disk fails, else 3 if the rig does.
    """
    checks = run_checks()
    failed = [check.name for check in checks if check.status == "fail"]
    if as_json:
        report = {
            "schema": 1,
            "version": __version__,
            "ok": not failed,
            "config": printable(str(config_path())),
            "data": printable(str(data_dir())),
            "checks": checks,
        }
        click.echo(msgspec.json.encode(report))
    else:
        for check in checks:
            _show(check)
        click.echo(f"\nTo fix: {', '.join(failed)}." if failed else "\nReady to measure.")
    if failed:
        ctx.exit(Exit.FAULT if set(failed) <= set(_RIG_CHECKS) else Exit.USAGE)


def _show(check: Check) -> None:
    """Long lines are left for the terminal to wrap, so that a path or a command can be copied whole."""
    status = click.style(f"{check.status.upper():4}", fg=_COLOURS[check.status], bold=True)
    click.echo(f"{status} {check.name:9} {check.message}")
    if check.fix:
        click.echo(textwrap.indent(f"Fix: {check.fix}", _INDENT))
