"""Opens the recording that a command names, with the flags that supply what a file does not say."""

import functools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from bpmon.cli.options import Number
from bpmon.config.paths import data_dir
from bpmon.formats.read.detection import read_recording
from bpmon.formats.read.headings import ARM, TIME
from bpmon.formats.read.hints import NO_HINTS, Hints
from bpmon.formats.read.size import RATE_RANGE_HZ
from bpmon.model.recording import CHANNELS, Recording
from bpmon.store.folder import NAMES
from bpmon.store.ids import ID_PATTERN
from bpmon.store.store import LATEST, Store

_ROLES = {spelling: role for role in (TIME, *CHANNELS) for spelling in (role, role.removesuffix("_mmhg"))} | {
    "time": TIME
}


class _AnyNumber(Number):
    def _describe_range(self) -> str:
        return ""


def _columns(ctx: click.Context, param: click.Parameter, choices: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for choice in choices:
        channel, equals, column = choice.partition("=")
        role = _ROLES.get(channel.strip().lower()) if equals else ARM
        if role is None:
            raise click.BadParameter(f"{channel!r} is no channel. Use one of {', '.join((TIME, *CHANNELS))}.")
        if role in columns:
            raise click.BadParameter(f"{role} is given twice. Name the other channel, as in distal={choice}.")
        columns[role] = (column if equals else choice).strip()
    if len(set(columns.values())) < len(columns):
        raise click.BadParameter("one column is given for two channels.")
    return columns


def _not_zero(ctx: click.Context, param: click.Parameter, scale: float | None) -> float | None:
    if scale == 0:
        raise click.BadParameter("it cannot be 0.")
    return scale


_HINT_OPTIONS = (
    click.option("--rate", type=Number(*RATE_RANGE_HZ), metavar="HZ", help="Sample rate, for a file without times."),
    click.option(
        "--column",
        multiple=True,
        callback=_columns,
        metavar="[CHANNEL=]COLUMN",
        help="The arm cuff's column, by name or by number from 1. Repeat for others, e.g. time=1 or distal=PPG.",
    ),
    click.option("--zero", type=_AnyNumber(), metavar="VALUE", help="The arm cuff column's value at 0 mmHg."),
    click.option(
        "--scale", type=_AnyNumber(), callback=_not_zero, metavar="FACTOR", help="mmHg = (value - zero) x scale."
    ),
    click.option("--sheet", metavar="SHEET", help="The workbook's sheet, by name or by number from 1."),
)


def hint_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --rate, --column, --zero, --scale and --sheet, and passes them on as one `hints` argument."""

    @functools.wraps(command)
    def gather(**options: Any) -> None:
        rate, columns, zero, scale, sheet = map(options.pop, ("rate", "column", "zero", "scale", "sheet"))
        command(hints=Hints(rate_hz=rate, columns=columns, zero=zero, scale=scale, sheet=sheet), **options)

    return functools.reduce(lambda wrapped, option: option(wrapped), reversed(_HINT_OPTIONS), gather)


def recording_path(file_or_id: str | Path) -> Path | None:
    """The file meant, which for a measurement's folder is the recording in it. None for a stored measurement's ID."""
    text = os.fspath(file_or_id)
    looks_like_id = text.lower() == LATEST or (text[:1].isdigit() and ID_PATTERN.fullmatch(text.lower()))
    if looks_like_id and not os.path.lexists(text):
        return None
    inside = Path(text, str(NAMES.recording))
    return inside if text and os.path.lexists(inside) else Path(text)


def load_recording(file_or_id: str | Path, hints: Hints = NO_HINTS, named_with: Iterable[str] = ()) -> Recording:
    """`named_with` are the command's other files, which may hold more signals of this recording."""
    path = recording_path(file_or_id)
    if path is None:
        return Store(data_dir()).recording(str(file_or_id))
    return read_recording(path, hints, map(Path, named_with))
