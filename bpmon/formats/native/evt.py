"""The event file: a version comment, then seconds, a tab and a label on each line, in UTF-8."""

from collections.abc import Iterable
from pathlib import Path

from bpmon.model.events import Event
from bpmon.text import printable

VERSION = 1
_VERSION_PREFIX = "# bpmon events "


def encode_events(events: Iterable[Event], *, simulated: bool = False) -> bytes:
    lines = [f"{_VERSION_PREFIX}{VERSION}", *(["# SIMULATED"] if simulated else [])]
    lines += [f"{event.time_s:.3f}\t{printable(event.label)}" for event in sorted(events, key=lambda e: e.time_s)]
    return "".join(f"{line}\n" for line in lines).encode()


def write_events(path: Path, events: Iterable[Event], *, simulated: bool = False) -> None:
    path.write_bytes(encode_events(events, simulated=simulated))
