"""Splits a table's lines, and reads numbers and clock times as people and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import lru_cache

SPACES = " "  # as a separator: any run of white space
SEPARATORS = ("\t", ";", "|", ",", SPACES)
DAY_S = 86_400.0

_MAX_VALUE_LENGTH = 64
_MIN_GROUPED_CELLS = 20
_MISSING = re.compile(r"|[-–—?.]+|[+-]?(nan|inf|infinity)|n\.?/?a\.?|null|none|nil|missing|#[\w/]+[!?]?", re.IGNORECASE)
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?)(?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)*\.?|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<after>[-)]?) ?(?P<unit>[^\W\d_][^\W_]*(?: ?[Hh][Gg])?)?"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|0 days)(?:T|,? +))?(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d{1,2}):"
    r"(?P<seconds>\d{1,2})(?:[.,:](?P<fraction>\d+))? ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|[-+]\d\d:?(?:\d\d)?)?"
)


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. A stray quote never reaches into the next line."""
    if '"' in line:
        try:
            quoted = line.strip() if separator == SPACES else line
            return [cell.strip() for cell in next(csv.reader([quoted], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return line.split() if separator == SPACES else [cell.strip() for cell in line.split(separator)]


def at(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return _number_parts(cell) is not None or is_clock(cell)


def is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell.strip("[]'")) is not None


def typed_unit(cell: str) -> str:
    """The `kPa` of `16.2 kPa`."""
    parts = _number_parts(cell)
    return parts["unit"] or "" if parts else ""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells prove to be the decimal one. `1,234` alone proves nothing."""
    votes = {".": 0, ",": 0}
    undecided = {".": 0, ",": 0}
    bare = set()
    for parts in filter(None, map(_number_parts, cells)):
        digits = parts["digits"]
        last = max(votes, key=digits.rfind)
        if digits.count(last) > 1:
            votes["," if last == "." else "."] += 1
        elif last in digits and not _GROUPED[last].fullmatch(digits):
            votes[last] += 1
        elif last in digits:
            undecided[last] += 1
        else:
            bare.add(digits)
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Three decimals always or none at all is how thousands look: 995, then 1,000.
    grouping = max(undecided, key=undecided.__getitem__)
    return ("," if grouping == "." else ".") if min(len(bare), undecided[grouping]) >= _MIN_GROUPED_CELLS else None


def number(cell: str, decimal: str) -> float:
    """NaN for a cell that holds no number."""
    if decimal == "." or "." not in cell:
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    parts = _number_parts(cell)
    if parts is None:
        return math.nan
    digits = re.sub("[ '’]", "", parts["digits"])
    grouping = "," if decimal == "." else "."
    if _GROUPED[grouping].fullmatch(digits.partition(decimal)[0]):
        digits = digits.replace(grouping, "")
    negative = parts["sign"] in ("-", "(") or parts["after"] == "-"
    try:
        return float(("-" if negative else "") + digits.replace(",", ".") + (parts["exponent"] or ""))
    except ValueError:
        return math.nan


def clock_s(cell: str) -> float:
    """Seconds from an arbitrary midnight; NaN for a cell that holds no time."""
    parts = _CLOCK.fullmatch(cell.strip("[]'")) if len(cell) <= _MAX_VALUE_LENGTH else None
    if parts is None:
        return math.nan
    date, hours_text, minutes, seconds, fraction, half, zone = parts.groups()
    hours = int(hours_text or 0)
    if half:
        hours = hours % 12 + (12 if half.lower() == "pm" else 0)
    return _midnight_s(date, zone) + hours * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


@lru_cache(maxsize=16)
def _midnight_s(date: str | None, zone: str | None) -> float:
    """Only ISO dates count: 01/02 is ambiguous, and the clock alone shows the passing of midnight."""
    try:
        midnight = datetime.fromisoformat(f"{date}T00:00{zone if zone and zone != 'UTC' else 'Z'}")
    except ValueError:
        return 0.0
    # A recent epoch leaves a float enough digits for microseconds.
    return (midnight - datetime.fromisoformat("2025-01-01T00:00Z")) / timedelta(seconds=1)


def _number_parts(cell: str) -> re.Match[str] | None:
    if len(cell) > _MAX_VALUE_LENGTH:
        return None
    plain = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return _NUMBER.fullmatch(plain.strip().strip("'"))
