"""`bpmon template`."""

import sysconfig
from pathlib import Path

import click

from bpmon.cli.stored import write_stdout
from bpmon.config.paths import PACKAGE_DATA
from bpmon_drivers.pico.pico_table import FIRMWARE_FILE

_TEMPLATES = {
    "config": PACKAGE_DATA / "config.toml",
    "styles": PACKAGE_DATA.parent / "ui" / "monitor.tcss",
    "udev": PACKAGE_DATA / "70-bpmon.rules",
    "systemd": PACKAGE_DATA / "bpmon.service",
    "systemd-forward": PACKAGE_DATA / "bpmon-forward.service",
    "firmware": FIRMWARE_FILE,
}
_SHIPPED_COMMAND = b"/opt/bpmon/bin/bpmon"


@click.command()
@click.argument("name", type=click.Choice(list(_TEMPLATES)))
def template(name: str) -> None:
    """Print a file that ships with bpmon.

    The firmware is the Pico's main.py; a systemd unit starts this very installation.
    """
    installed = Path(sysconfig.get_path("scripts")) / "bpmon"
    text = _TEMPLATES[name].read_bytes()
    write_stdout(text.replace(_SHIPPED_COMMAND, bytes(installed)) if installed.exists() else text)
