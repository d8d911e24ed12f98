"""Reads a recording from lines of text: tells which instrument wrote them, and reads its header as what it is."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

from bpmon.formats.read import cells
from bpmon.formats.read.headings import ARM
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.instruments import arduino
from bpmon.formats.read.instruments.biopac import biopac_layout
from bpmon.formats.read.instruments.finapres import no_cuff, nova_layout, nova_signal
from bpmon.formats.read.instruments.labchart_text import labchart_separator, read_labchart_text
from bpmon.formats.read.instruments.labjack import with_labjack_headings
from bpmon.formats.read.table import load_table, recording_of
from bpmon.formats.read.table_layout import find_layout
from bpmon.model.events import Notice
from bpmon.model.recording import Recording

# A file with so few lines, and so many values on one, has a signal on each line.
_MAX_SIGNAL_LINES = 40
_MIN_SAMPLES_ON_A_LINE = 200

Blocks = Iterator[list[str]]


def read_text(blocks: Blocks, hints: Hints, warnings: list[Notice], needs_cuff: bool = True) -> Recording:
    """Without `needs_cuff`, the file is one signal of a recording whose cuff is in another."""
    head, blocks = _peek(blocks)
    if separator := labchart_separator(head):
        return read_labchart_text(blocks, separator, hints, warnings)
    nova = nova_signal(head)
    if nova and nova.role != ARM and needs_cuff and not hints.columns:
        raise no_cuff(nova)
    stamps_s: list[float] = []
    if arduino.is_stamped(head):
        head, blocks = _peek(arduino.without_stamps(blocks, stamps_s))
    if labels := arduino.plotter_labels(head):
        head, blocks = _peek(arduino.pairs_as_rows(blocks, labels))
        separator = "\t"
    elif columns := _lines_as_columns(head):
        head, blocks = _peek(iter([columns]))
        separator = "\t"
    layout = biopac_layout(head) or find_layout(head, separator)
    if nova:
        layout = nova_layout(layout)
    table = load_table(itertools.chain([next(blocks)[layout.first_data_line :]], blocks), layout, hints)
    if layout.first_data_line == 0:
        arduino.drop_torn_first_row(table)
    if stamps_s and not table.stated_rate_hz:
        row_count = max(map(len, table.values.values()))
        table = replace(table, stated_rate_hz=arduino.stamped_rate_hz(stamps_s, row_count))
    return recording_of(with_labjack_headings(table), hints, warnings)


def _peek(blocks: Blocks) -> tuple[list[str], Blocks]:
    """The first lines, and the blocks with those still in them. If the lines are few, they are all that there is."""
    head: list[str] = []
    for lines in blocks:
        head += lines
        if sum(map(bool, head)) > _MAX_SIGNAL_LINES:
            break
    return head, itertools.chain([head], blocks)


def _lines_as_columns(head: list[str]) -> list[str]:
    """Empty unless the signals run along the lines. Shorter lines, such as a title, stay above the table."""
    lines = [line for line in head if line.strip()]
    if not 0 < len(lines) <= _MAX_SIGNAL_LINES:
        return []
    longest = max(lines, key=len)
    separator = next((mark for mark in cells.SEPARATORS if longest.count(mark) >= _MIN_SAMPLES_ON_A_LINE), None)
    if separator is None:
        return []
    if separator == "," and re.search(r"\d,\d+ +-?\d+,\d", longest[:200]):  # decimal commas, between spaces
        separator = cells.SPACES
    rows = [cells.split(line.strip("[]{} "), separator) for line in lines]
    signals = [row for row in rows if sum(map(bool, row)) >= _MIN_SAMPLES_ON_A_LINE]
    if not signals or not all(cells.is_value(row[_MIN_SAMPLES_ON_A_LINE // 2]) for row in signals):
        return []
    titles = [line for line, row in zip(lines, rows, strict=True) if row not in signals]
    return titles + ["\t".join(column) for column in itertools.zip_longest(*signals, fillvalue="")]
