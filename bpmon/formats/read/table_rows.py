"""Reads a table's rows a block at a time: through numpy where a block is clean, else cell by cell."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TextIO

import numpy as np

from bpmon.decoding import western
from bpmon.errors import BpmonError
from bpmon.formats.read import cells
from bpmon.formats.read.headings import SIMULATED
from bpmon.formats.read.size import check_sample_count
from bpmon.formats.read.table_layout import Layout
from bpmon.model.recording import Floats

BLOCK_CHARS = 1 << 18
MAX_LINE_CHARS = 1 << 24  # a recording saved as one row is one line
_BOOLEANS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass
class Rows:
    values: dict[int, Floats] = field(default_factory=dict)  # by column; NaN where a cell holds no number
    events: list[tuple[int, str]] = field(default_factory=list)  # the event column's cells, by row
    count: int = 0


def line_blocks(text: TextIO) -> Iterator[list[str]]:
    while block := text.read(BLOCK_CHARS):
        rest = text.readline(MAX_LINE_CHARS)
        if len(rest) == MAX_LINE_CHARS and rest.strip("\0"):
            raise BpmonError("bad-table", "a line is over 16 million characters long.", "Put one sample on each line.")
        # Loggers end a file with Ctrl-Z, and a power cut pads it with zeros.
        yield (block + rest).replace("\0", "").replace("\x1a", "").split("\n")


def read_rows(blocks: Iterator[list[str]], layout: Layout, columns: Sequence[int]) -> Rows:
    rows = Rows()
    parts: dict[int, list[Floats]] = {column: [np.empty(0)] for column in columns}
    for block in blocks:
        lines = list(filter(str.strip, block))
        if not lines:
            continue
        table = None if _has_events(lines, layout) else _clean_block(lines, layout, columns)
        if table is None:
            table = _untidy_block(lines, layout, columns, rows)
        rows.count += len(table[0])
        check_sample_count(rows.count)
        for column, values in zip(columns, table, strict=True):
            parts[column].append(values)
    rows.values = {column: np.concatenate(parts.pop(column)) for column in columns}
    return rows


def _has_events(lines: list[str], layout: Layout) -> bool:
    column = layout.event_column
    if column is None:
        return False
    if column == len(layout.headings) - 1 and all(line.endswith(layout.separator) for line in lines):
        return False
    return any(any(cells.split(line, layout.separator)[column : column + 1]) for line in lines)


def _clean_block(lines: list[str], layout: Layout, columns: Sequence[int]) -> list[Floats] | None:
    clocks = layout.clock_columns.intersection(columns)
    marks = {layout.decimal_marks[column] for column in columns if column not in clocks}
    if "," in marks:
        joined = "\n".join(lines)
        if layout.separator == "," or "." in joined:
            return None
        lines = joined.replace(",", ".").split("\n")
    try:
        table = np.loadtxt(
            lines,
            delimiter=None if layout.separator == cells.SPACES else layout.separator,
            usecols=columns,
            converters=dict.fromkeys(clocks, _strict_clock_s),
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    # A stray quote swallows the lines after it.
    return [np.where(np.isfinite(values), values, np.nan) for values in table.T] if len(table) == len(lines) else None


def _strict_clock_s(cell: str) -> float:
    if math.isnan(seconds := cells.clock_s(cell.strip())):
        raise ValueError(cell)
    return seconds


def _untidy_block(lines: list[str], layout: Layout, columns: Sequence[int], rows: Rows) -> list[Floats]:
    event_column = layout.event_column
    width = max(*columns, event_column or 0) + 1
    padding = [""] * width
    split = (cells.split(line, layout.separator) for line in lines if not _is_comment(line))
    table = [row[:width] + padding[len(row) :] for row in split if any(row)]
    if event_column is not None:
        rows.events += [
            (rows.count + at, western(row[event_column])) for at, row in enumerate(table) if row[event_column]
        ]
    parsed = []
    for column in columns:
        parse = _parser(layout, column)
        values = np.array([parse(row[column]) if row[column] else math.nan for row in table], dtype=np.float64)
        values[np.isinf(values)] = np.nan
        parsed.append(values)
    return parsed


def _is_comment(line: str) -> bool:
    """`#N/A` is a lost sample."""
    return line.startswith(("#", "%", "//", "```")) and not line.startswith(("#N", "#VAL", "#DIV", "#REF"))


def _parser(layout: Layout, column: int) -> Callable[[str], float]:
    if column in layout.clock_columns:
        return cells.clock_s
    number = partial(cells.number, decimal=layout.decimal_marks[column])
    if layout.headings[column].role == SIMULATED:
        return lambda cell: _BOOLEANS.get(cell.lower(), number(cell))
    return number
