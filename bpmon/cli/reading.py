"""Opens the recording that a command names, with the flags that supply what a file does not say."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from bpmon.cli.options import Number
from bpmon.formats.hints import NO_HINTS, Hints
from bpmon.formats.read import read_recording
from bpmon.paths import data_dir
from bpmon.recording import Recording

_HINT_OPTIONS = (
    click.option("--rate", type=Number(1, 100_000), metavar="HZ", help="Samples a second."),
    click.option("--column", multiple=True, metavar="[CHANNEL=]COLUMN", help="The arm cuff's column."),
    click.option("--zero", type=Number(), help="The arm cuff's value at 0 mmHg."),
    click.option("--scale", type=Number(), help="mmHg = (value - zero) x scale."),
)


def hint_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --rate, --column, --zero and --scale, and passes them on as one `hints` argument."""

    @functools.wraps(command)
    def gather(
        rate: float | None, column: tuple[str, ...], zero: float | None, scale: float | None, **options: Any
    ) -> None:
        columns = {"arm_mmhg": name for name in column}
        command(hints=Hints(rate_hz=rate, columns=columns, zero=zero, scale=scale), **options)

    return functools.reduce(lambda wrapped, option: option(wrapped), reversed(_HINT_OPTIONS), gather)


def load_recording(file_or_id: str | Path, hints: Hints = NO_HINTS) -> Recording:
    if os.path.lexists(file_or_id):
        return read_recording(Path(file_or_id), hints)
    from bpmon.store.store import Store

    return Store(data_dir()).recording(str(file_or_id))
