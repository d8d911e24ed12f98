"""`bpmon doctor`."""

import textwrap

import click
import msgspec

from bpmon import __version__
from bpmon.cli.check import Check
from bpmon.cli.diagnosis import run_checks
from bpmon.cli.options import json_option
from bpmon.config.paths import config_path, data_dir
from bpmon.errors import Exit
from bpmon.text import printable

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}
_USAGE_CHECKS = {"config", "alarms", "data", "disk"}
_DOUBTS = ("device", "bench", "engine")
_INDENT = " " * 15


@click.command()
@json_option
@click.pass_context
def doctor(ctx: click.Context, as_json: bool) -> None:
    """Check the rig and what its driver needs, the config, the data folder, the disk and the terminal.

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
        click.echo(f"\nTo fix: {', '.join(failed)}." if failed else _verdict(checks))
    if failed:
        ctx.exit(Exit.USAGE if _USAGE_CHECKS.intersection(failed) else Exit.FAULT)


def _verdict(checks: list[Check]) -> str:
    """A rig whose readings or limits are in doubt is not called ready."""
    doubts = dict.fromkeys(check.name for check in checks if check.status == "warn" and check.name in _DOUBTS)
    return f"\nBefore measuring, see: {', '.join(doubts)}." if doubts else "\nReady to measure."


def _show(check: Check) -> None:
    """Long lines are left for the terminal to wrap, so that a path or a command can be copied whole."""
    status = click.style(f"{check.status.upper():4}", fg=_COLOURS[check.status], bold=True)
    click.echo(f"{status} {check.name:9} {check.message}")
    if check.fix:
        click.echo(textwrap.indent(f"Fix: {check.fix}", _INDENT))
