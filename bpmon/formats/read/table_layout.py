"""Works out from a table's first lines how it is laid out: separator, decimal mark, headings and first data row."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bpmon.decoding import western
from bpmon.errors import BpmonError
from bpmon.formats.read import cells
from bpmon.formats.read.cells import SEPARATORS, SPACES
from bpmon.formats.read.headings import IGNORED, Heading, Match, understand, unit_named

LAYOUT_LINES = 2000
SAMPLED_ROWS = 60
SAMPLED_SPAN_LINES = 500
MAX_COLUMNS = 1000
DENSE_SHARE = 0.8  # of rows that have a value in a column that is not sparse
_MAX_UNIT_LENGTH = 5
_DATA_RUN = 3  # this many data rows in a row are the table, and not figures in its preamble
_COMMENT_MARK = re.compile(r"^\s*(#+|%+|//+)\s*(?=[^\s,;|])")
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|^rate)[\W_]{0,4}(?P<before>k?hz)?[\W_]{0,6}"
    r"(?P<rate>\d{1,6}(?:\.\d+|,\d{1,2}(?!\d))?)(?![.,]?\d)[ ,;\t\"]{0,3}(?P<after>[^\W\d]*)",
    re.IGNORECASE,
)
_RATE_UNITS_HZ = {"": 1, "hz": 1, "sps": 1, "khz": 1000}

Row = list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    first_data_line: int  # counted from 0
    headings: list[Heading]
    decimal_marks: list[str]
    clock_columns: frozenset[int]
    dense_columns: list[int]
    event_column: int | None
    stated_rate_hz: float | None


def find_layout(lines: Sequence[str], separator: str | None = None) -> Layout:
    lines = [western(line).replace("\ufeff", "") for line in lines[:LAYOUT_LINES]]
    numeric = [line for line in lines if re.search(r"\d", line)]
    # The later lines are clear of the preamble.
    later = numeric[len(numeric) // 2 :][-SAMPLED_SPAN_LINES:]
    sample = later[:: len(later) // SAMPLED_ROWS + 1]
    separator = separator or _separator(sample, lines)
    sampled = [row for line in sample if any(map(cells.is_value, row := cells.split(line, separator)[:MAX_COLUMNS]))]
    if not sampled:
        message = "it holds no rows of numbers." if any(map(str.strip, lines)) else "the file is empty."
        raise BpmonError("no-data", message, "Export the recording again, as text, EDF or a MATLAB file.")
    filled = Counter(index for row in sampled for index, cell in enumerate(row) if cells.is_value(cell))
    dense = sorted(index for index, count in filled.items() if count >= DENSE_SHARE * max(filled.values()))
    first_run = _first_run(lines, separator, dense)
    names, units, below_header = _header(lines[:first_run], separator, dense, max(filled) + 1)
    start = first_run
    if names or units:
        start = next((at for at in range(below_header, start) if _has_values(lines[at], separator, dense[:1])), start)
    columns = [_column(sampled, index) for index in range(max(len(names), max(filled) + 1))]
    if separator == "," and names:
        _check_commas_are_separators(len(names), columns, dense)
    first_rows = [cells.split(line, separator) for line in lines[start : start + SAMPLED_ROWS]]
    decimal_marks = _decimal_marks([_column(first_rows, at) + column for at, column in enumerate(columns)])
    return Layout(
        separator,
        start,
        [_heading(cells.at(names, at), cells.at(units, at), column) for at, column in enumerate(columns)],
        decimal_marks,
        frozenset(at for at in filled if 2 * sum(map(cells.is_clock, columns[at])) > filled[at]),
        dense,
        next((at for at, name in enumerate(names) if name.lower() == "event" and at not in dense), None),
        _stated_rate_hz(lines[:start]),
    )


def _column(rows: list[Row], index: int) -> list[str]:
    return [cell for row in rows if not cells.is_missing(cell := cells.at(row, index))]


def _separator(sample: list[str], lines: list[str]) -> str:
    """The one that leaves the most digits inside cells that are values."""
    present = [sep for sep in SEPARATORS if sep == SPACES or 2 * sum(sep in line for line in sample) > len(sample)]
    best = max(present, key=lambda separator: sum(_digits_in_values(line, separator) for line in sample))
    return SPACES if best == "," and _one_column_with_decimal_comma(sample, lines) else best


def _digits_in_values(line: str, separator: str) -> int:
    # Between commas, `105 190` is the end of one number and the start of the next, not a hundred thousand.
    values = (
        cell
        for cell in cells.split(line, separator)[:MAX_COLUMNS]
        if cells.is_clock(cell) or (cells.is_value(cell) and not (separator == "," and re.search(r"\d \d", cell)))
    )
    return sum(char.isdigit() for cell in values for char in cell)


def _one_column_with_decimal_comma(sample: list[str], lines: list[str]) -> bool:
    """`120,5` is one number or two."""
    matches = [re.fullmatch(r"\s*([-−]?\d{1,18})(?:,(\d{1,18})(?:[eE][-+]?\d+)?)?\s*", line) for line in sample]
    pairs = [match.groups() for match in matches if match and match[2]]
    if sum(match is not None for match in matches) < DENSE_SHARE * len(sample) or not pairs:
        return False
    if len(pairs) < len(sample) * DENSE_SHARE or any(len(tail) > 1 and tail[0] == "0" for _, tail in pairs):
        return True
    worded = (cells.split(line, ",") for line in lines if any(map(str.isalpha, line)))
    labelled = [row for row in worded if any(understand(cell).role for cell in row[:2])]
    if labelled:
        return len(labelled[-1]) == 1
    wholes = [cells.number(whole, ".") for whole, _ in pairs]
    tenths = all(len(tail) == 1 for _, tail in pairs) and len({tail for _, tail in pairs}) > 1
    return tenths and not all(before < after for before, after in itertools.pairwise(wholes))


def _has_values(line: str, separator: str, columns: list[int]) -> bool:
    row = cells.split(line, separator)
    return all(cells.is_value(cells.at(row, index)) for index in columns)


def _first_run(lines: list[str], separator: str, dense: list[int]) -> int:
    run: list[int] = []
    for at, line in enumerate(lines):
        if _has_values(line, separator, dense):
            # Data frames without names number their columns.
            if run or len(dense) == 1 or cells.split(line, separator) != list(map(str, range(len(dense)))):
                run.append(at)
        elif any(map(str.isalpha, line)) and not _has_values(line, separator, dense[:1]):
            run = []
        if len(run) == _DATA_RUN:
            break
    return run[0] if run else next(at for at, line in enumerate(lines) if _has_values(line, separator, dense[:1]))


def _header(preamble: list[str], separator: str, dense: list[int], width: int) -> tuple[Row, Row, int]:
    """The row of names, the row of units, and the number of the line below them."""
    names: Row = []
    units: Row = []
    best_score = below = 0
    for at, line in enumerate(preamble):
        row = _header_cells(_COMMENT_MARK.sub("", line), separator, width)
        if not any(row) or any(cells.is_value(cells.at(row, index)) for index in dense):
            continue
        headings = [understand(cell) for cell in row]
        if _is_units_row(row, headings):
            units, below = row, at + 1
            continue
        roles = len({heading.role for heading in headings} - {None, IGNORED})
        if not roles and _STATED_RATE.search(line):
            continue
        covers_columns = sum(not cells.at(row, index) for index in dense) <= (len(dense) > 1 and not row[0])
        if (covers_columns or roles > 1) and roles >= best_score:
            names, best_score, below = row, roles, at + 1
    return names, units, below


def _header_cells(line: str, separator: str, width: int) -> Row:
    """Where spaces separate the numbers, they may also be inside the headings."""
    row = cells.split(line, separator)[:MAX_COLUMNS]
    if separator != SPACES or len(row) == width:
        return row
    if width == 1:
        return [line.strip()]
    for pattern in (r"\s{2,}|\t", r"[,;]", r"(?<=[)\]])\s+", r"\s+(?![(\[/]|Hg|in )"):
        if len(parts := re.split(pattern, " ".join(line.split()) if "?" in pattern else line.strip())) == width:
            return [part.strip() for part in parts]
    return []


def _is_units_row(row: Row, headings: list[Heading]) -> bool:
    others = [heading for cell, heading in zip(row, headings, strict=True) if not unit_named(cell)]
    return (
        len(others) < len(row)
        and all(heading.match == Match.NONE for heading in others)
        and (2 * sum(len(heading.text) > _MAX_UNIT_LENGTH for heading in others) <= len(row))
    )


def _heading(name: str, unit: str, column: list[str]) -> Heading:
    heading = understand(name, unit)
    if heading.unit is None and column and unit_named(typed := cells.typed_unit(column[0])):
        return understand(name, typed)
    return heading


def _check_commas_are_separators(named: int, columns: list[list[str]], dense: list[int]) -> None:
    surplus = [at for at in dense if at >= named]
    if surplus and all(re.fullmatch(r"-?\d+", cell) for at in (named - 1, surplus[0]) for cell in columns[at]):
        message = "its rows have more cells than its header: commas seem to be both separator and decimal mark."
        raise BpmonError("bad-table", message, "Save it with semicolons or decimal points, or name every column.")


def _decimal_marks(columns: list[list[str]]) -> list[str]:
    """Each column's own, else that of the others. Where nothing shows which, `1,234` is near one."""
    proven = [cells.decimal_mark(column) for column in columns]
    common = next(filter(None, proven), None)
    return [
        mark or common or ("," if any("," in cell for cell in column) else ".")
        for mark, column in zip(proven, columns, strict=True)
    ]


def _stated_rate_hz(preamble: list[str]) -> float | None:
    for stated in filter(None, (_STATED_RATE.search(line) for line in preamble)):
        unit = (stated["before"] or stated["after"]).lower()
        if unit in _RATE_UNITS_HZ:
            return float(stated["rate"].replace(",", ".")) * _RATE_UNITS_HZ[unit]
    return None
