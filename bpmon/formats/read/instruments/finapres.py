"""The Finapres NOVA's export: a file for each signal, which share a header that names the measurement."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from bpmon.decoding import as_text, opened
from bpmon.errors import BpmonError
from bpmon.formats.read import cells
from bpmon.formats.read.headings import ARM, IGNORED, Heading, Match, words
from bpmon.formats.read.size import MAX_FILE_MB
from bpmon.formats.read.table_layout import Layout

FINGER = "finger_mmhg"
# The others are derived, such as reBAP and fiSYS, or are no pressure of ours, such as Height.
_ROLES = {"arm": ARM, "fiap": FINGER}
_HEADER_LINES = 20
_MAX_HEADER_LINE_CHARS = 2000


@dataclass(frozen=True)
class NovaSignal:
    measurement: tuple[str, ...]  # the header lines, which all files of one measurement share
    heading: str

    @property
    def role(self) -> str:
        return _role(self.heading)


def nova_signal(head: list[str]) -> NovaSignal | None:
    """None if this is not a NOVA's file."""
    lines = [line.strip() for line in head[:_HEADER_LINES]]
    if not any(line.lstrip('"').startswith("NOVAScope") for line in lines):
        return None
    for at, line in enumerate(lines):
        if line.lstrip('"').startswith("Time("):
            row = max((cells.split(line, separator) for separator in cells.SEPARATORS[:-1]), key=len)
            return NovaSignal(tuple(lines[:at]), cells.at(row, 1))
    return None


def nova_layout(layout: Layout) -> Layout:
    names = [heading.text for heading in layout.headings]
    headings = [
        heading if at == 0 else Heading(heading.text, heading.unit, _role(heading.text), Match.NAMED)
        for at, heading in enumerate(layout.headings)
    ]
    return replace(layout, headings=headings, event_column=names.index("Marker") if "Marker" in names else None)


def no_cuff(signal: NovaSignal) -> BpmonError:
    what = "a finger signal" if signal.role == FINGER else "one signal"
    message = f'this Finapres file holds {what}, "{signal.heading[:60]}", and no cuff.'
    return BpmonError("no-cuff", message, "Export the Arm signal too, and name both files, or their folder.")


def nova_files(path: Path, named_with: Iterable[Path]) -> dict[str, Path]:
    """The files of one measurement by channel, given its folder or any of its files. Empty without the cuff's."""
    if own := _signal_in(path):
        # Later files replace earlier ones of their channel, so neighbours come after strangers, and `path` last.
        others = sorted(named_with, key=lambda other: other.parent == path.parent)
        signals = [(file, signal) for file in (*others, path) if (signal := _signal_in(file))]
        files = {signal.role: file for file, signal in signals if signal.measurement == own.measurement}
        return files if ARM in files else {}
    signals = [(file, signal) for file in _tables_in(path) if (signal := _signal_in(file))]
    if len({signal.measurement for _, signal in signals}) > 1:
        message = f"{path}: this folder holds the Finapres files of several measurements."
        raise BpmonError("not-a-file", message, "Name the files, and each is joined to those of its measurement.")
    files = {signal.role: file for file, signal in signals}
    if files and ARM not in files:
        raise BpmonError("no-cuff", f"{path}: these Finapres files hold no cuff.", "Export the Arm signal too.")
    return files


def _tables_in(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if file.suffix.lower() == ".csv")
    except (OSError, ValueError):
        return []  # no folder


def _role(heading: str) -> str:
    return _ROLES.get("".join(words(heading.partition("(")[0])), IGNORED)


def _signal_in(path: Path) -> NovaSignal | None:
    try:
        return _remembered_signal(path, path.stat().st_mtime_ns)
    except (OSError, ValueError, BpmonError):
        return None  # reading the file itself reports this


@lru_cache(maxsize=4096)
def _remembered_signal(path: Path, _changed_ns: int) -> NovaSignal | None:
    """Each file of a batch asks about all the others."""
    with opened(path, MAX_FILE_MB) as file, as_text(file) as text:
        return nova_signal([text.readline(_MAX_HEADER_LINE_CHARS) for _ in range(_HEADER_LINES)])
