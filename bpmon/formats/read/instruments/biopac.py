"""AcqKnowledge's text export: `N msec/sample`, `K channels`, a name and a unit line for each, two rows, the data."""

import re
from dataclasses import replace

from bpmon.decoding import western
from bpmon.errors import BpmonError
from bpmon.formats.read import cells
from bpmon.formats.read.headings import IGNORED, Heading, interval_rate_hz, understand
from bpmon.formats.read.table_layout import Layout, find_layout

_INTERVAL = re.compile(r"([\d.,]+(?:[eE][-+]?\d+)? *\w+)/sample\b")
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) +channels?\b", re.IGNORECASE)
_CHANNEL_CELL = re.compile(r"\bCH\d+\b", re.IGNORECASE)
_SEARCHED_LINES = 20
_PADDING = ' \t,;|"'
_REMEDY = "In AcqKnowledge, save it again as text, with the header."


def biopac_layout(head: list[str]) -> Layout | None:
    """None if this is not AcqKnowledge's text."""
    top = [line.strip(_PADDING) for line in head[:_SEARCHED_LINES]]
    interval = next(filter(None, map(_INTERVAL.match, top)), None)
    counted = next(((at, int(found[1])) for at, line in enumerate(top) if (found := _CHANNEL_COUNT.match(line))), None)
    if not interval or not counted:
        return None
    count_line, count = counted
    # A unit's line may be blank, so blank lines are skipped only where an editor has put one after every line.
    stride = 1 if any(top[count_line + 1 : count_line + 2]) else 2
    described = [western(line).strip(_PADDING) for line in head[count_line + stride :: stride][: 2 * count]]
    start = count_line + 2 * count * stride + 1
    below = [at for at in range(start, min(len(head), start + _SEARCHED_LINES)) if head[at].strip(_PADDING)]
    named = next((at for at in below if _CHANNEL_CELL.search(head[at])), None)
    if named is None:
        layout = find_layout(head[start:])
        start, time_columns = start + layout.first_data_line, len(layout.headings) - count
    else:
        separator = next((mark for mark in cells.SEPARATORS if mark in head[named]), "\t")
        counts = [at for at in below if at > named][:1]
        start = 1 + (counts[0] if counts and _counts_samples(head[counts[0]], separator, count) else named)
        layout = find_layout(head[start:], separator)
        time_columns = int(not _CHANNEL_CELL.match(head[named].lstrip(_PADDING)))
    if len(described) < 2 * count or time_columns not in (0, 1) or len(layout.headings) != time_columns + count:
        raise BpmonError("bad-table", f"its rows do not hold the {count} channels that its header names.", _REMEDY)
    # The time column is rounded to six digits, and may be in minutes: the header's interval is exact.
    headings = [Heading("time", role=IGNORED)] * time_columns + list(map(understand, described[::2], described[1::2]))
    return replace(layout, headings=headings, first_data_line=start, stated_rate_hz=interval_rate_hz(interval[1]))


def _counts_samples(line: str, separator: str, count: int) -> bool:
    """Taking a first row of whole numbers for this one would lose just a sample."""
    row = [cell.removesuffix(" samples") for cell in cells.split(line, separator) if cell]
    return len(row) == count and all(any(cells.number(cell, mark).is_integer() for mark in ".,") for cell in row)
