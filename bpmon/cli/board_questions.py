"""Works out [drivers.serial] from what a board prints, and asks only what that cannot show."""

import sys
from typing import Any, get_args

import click
import msgspec

from bpmon.cli.options import Number
from bpmon.config.schema import Settings
from bpmon.config.writing import Changes
from bpmon.errors import BpmonError, EngineError
from bpmon.limits import LARGEST_ZERO_OFFSET_MMHG
from bpmon.text import printable
from bpmon_drivers.serial.serial_table import SECONDS_PER_UNIT, SERIAL_RATES_HZ, Column, SerialTable
from bpmon_drivers.serial.sniffing import USUAL_BAUDS, Overheard, overhear

RATE_TOLERANCE = 0.03  # a configured rate that is this close is better than ours from a few seconds
_CUFF_COLUMNS = ("arm_mmhg", "wrist_mmhg")


def describe_board(settings: Settings, port: str, baud: int | None) -> Changes:
    known = settings.drivers.get("serial", {})
    click.echo(f"Listening to {printable(port)}. Leave the valves open and the cuffs empty.")
    heard = overhear(port, (baud,) if baud else tuple(dict.fromkeys((known.get("baud", USUAL_BAUDS[0]), *USUAL_BAUDS))))
    click.echo(f"It prints {heard.rate_hz:.0f} lines a second at {heard.baud} baud, such as: {printable(heard.line)}")
    if not SERIAL_RATES_HZ[0] * (1 - RATE_TOLERANCE) <= heard.rate_hz <= SERIAL_RATES_HZ[1]:
        message = "bpmon needs {} to {} lines a second.".format(*SERIAL_RATES_HZ)
        raise EngineError("bad-rate", message, "Change the sketch's delay, or raise its baud rate.")
    known_columns = known.get("columns", ["arm_mmhg"] if known else [])
    is_known = len(known_columns) == len(heard.columns)
    columns = _ask_columns(known_columns if is_known else list(heard.columns))
    before = msgspec.convert({**known, "port": ""}, SerialTable) if is_known else None
    cuffs = {name: columns.index(name) for name in _CUFF_COLUMNS if name in columns}
    table: dict[str, Any] = {"port": port, "baud": heard.baud, "columns": columns}
    if not SECONDS_PER_UNIT.keys() & set(columns) and abs(known.get("rate_hz", 0) / heard.rate_hz - 1) > RATE_TOLERANCE:
        table["rate_hz"] = max(round(heard.rate_hz, 1), float(SERIAL_RATES_HZ[0]))
    scales = {
        name: before.scale_of(name)
        if before and known.keys() & {"scale", "zero"}
        else _ask_scale(port, heard, name, column)
        for name, column in cuffs.items()
    }
    table["scale"] = _setting(scales, known.get("scale"), columns)
    table["zero"] = _setting({name: heard.levels[column] for name, column in cuffs.items()}, known.get("zero"), columns)
    return {"rig": {"driver": "serial"}, "drivers.serial": table}


def _ask_columns(guess: list[str]) -> list[str]:
    def checked(text: str) -> list[str]:
        names = text.replace(",", " ").split()
        if unknown := [name for name in names if name not in get_args(Column)]:
            raise click.BadParameter(f"{printable(unknown[0])} is not one of those names.")
        try:
            msgspec.convert({"columns": names}, SerialTable)
        except msgspec.ValidationError as error:
            raise click.BadParameter(f"{error}.") from error
        if len(names) != len(guess):
            raise click.BadParameter(f"Give {len(guess)} names, one for each number.")
        return names

    if len(guess) == 1 or not sys.stdin.isatty():
        return guess
    click.echo(f"Name each number, from: {', '.join(get_args(Column))}.")
    columns: list[str] = click.prompt("Columns", default=", ".join(guess), value_proc=checked)
    return columns


def _ask_scale(port: str, heard: Overheard, name: str, column: int) -> float:
    """A wrong scale also moves the pressure alarm, so it is never guessed from a level that could be counts."""
    cuff, rest = name.removesuffix("_mmhg"), heard.levels[column]
    could_be_mmhg = abs(rest) <= LARGEST_ZERO_OFFSET_MMHG
    if not sys.stdin.isatty():
        if could_be_mmhg:
            return 1.0
        message = f"The empty {cuff} cuff prints {rest:g}, so its numbers are not mmHg."
        raise BpmonError("no-scale", message, "Run this on a terminal, or set `scale` under [drivers.serial].")
    if click.confirm(f"The empty {cuff} cuff prints {rest:g}. Are its numbers mmHg?", default=could_be_mmhg):
        return 1.0
    if scale := click.prompt("mmHg for each unit (0 to measure it with a gauge)", type=Number(-1e6, 1e6), default=0):
        return float(scale)
    click.echo(f"With the {cuff} cuff on a rigid form, pump it to about 200 mmHg by the gauge, and let it settle.")
    gauge_mmhg: float = click.prompt("What does the gauge read?", type=Number(50, 300))
    levels = overhear(port, (heard.baud,)).levels
    click.echo("Open the valve.")
    if len(levels) != len(heard.levels) or abs(rise := levels[column] - rest) <= 1e-3 * abs(rest):
        message = f"The {cuff} cuff's number did not change with its pressure."
        raise EngineError("no-scale", message, "Check the sensor's hose, and the order of the columns.")
    click.confirm("Is the cuff empty again?", default=True, abort=True)
    return float(f"{gauge_mmhg / rise:.5g}")


def _setting(by_cuff: dict[str, float], known: object, columns: list[str]) -> float | dict[str, float]:
    """One number where that says it all. What the user gave for a distal sensor stays."""
    kept = {name: value for name, value in known.items() if name in columns} if isinstance(known, dict) else {}
    values = {**kept, **by_cuff}
    return values if "distal" in values or len(set(values.values())) > 1 else values["arm_mmhg"]
