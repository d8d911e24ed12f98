"""The event file: a version comment, then seconds, a tab and a label on each line, in UTF-8."""

from collections.abc import Iterable
from pathlib import Path

from bpmon.errors import BpmonError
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


def read_events(path: Path) -> tuple[Event, ...]:
    try:
        lines = path.read_text("utf-8-sig", "replace").splitlines()
    except OSError as error:
        raise BpmonError("bad-events", f"Cannot read {path}: {error.strerror}.", "Check the path.") from error
    if lines and lines[0].startswith(_VERSION_PREFIX) and lines[0].rstrip() != f"{_VERSION_PREFIX}{VERSION}":
        raise BpmonError("newer-format", f"{path} was written by a newer bpmon.", "Upgrade bpmon to read it.")
    return tuple(_event(line, path, number) for number, line in enumerate(lines, 1) if line.strip()[:1] not in "#")


def _event(line: str, path: Path, number: int) -> Event:
    try:
        seconds, label = line.split(maxsplit=1)
        return Event(float(seconds), label)
    except ValueError as error:
        message = f"Line {number} of {path} is not seconds and a label."
        raise BpmonError("bad-events", message, "Correct or delete that line.") from error
