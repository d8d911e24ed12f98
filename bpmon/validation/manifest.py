"""A table of recordings with their reference readings."""

import contextlib
import csv
import io
import os
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bpmon.decoding import as_text, opened, western
from bpmon.errors import BpmonError
from bpmon.formats.read import cells
from bpmon.formats.read.headings import MMHG_PER_UNIT, understand, unit_named, words

MAX_MANIFEST_MB = 20
REFERENCE_RANGE = (10, 400)  # mmHg, or beats a minute
_HEADER_WITHIN_LINES = 100
_LEGACY_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "mac-roman")
_SPELLINGS = {
    "file": "file filename filepath path recording recordingfile",
    "subject": "subject subjectid patient patientid participant participantid person",
    "sbp": "sbp sys systolic",
    "dbp": "dbp dia diastolic",
    "map": "map mean meanarterial",
    "hr": "hr pulse pulserate heartrate",
}
_KEYS = {spelling: key for key, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FILLER_WORDS = {"ref", "reference", "blood", "pressure", "bp", "beats", "per"}
_SUMMARY_WORDS = {"total", "sum", "mean", "average"}


@dataclass(frozen=True, kw_only=True)
class ManifestRow:
    file: Path  # a relative name starts at the manifest's folder
    subject: str | None
    sbp: float | None
    dbp: float | None
    map: float | None
    hr: float | None
    columns: dict[str, str]  # every cell as text, by its heading in lower case


def read_manifest(path: Path) -> list[ManifestRow]:
    with opened(path, MAX_MANIFEST_MB) as file, as_text(file) as text:
        lines = text.read().replace("\0", "").split("\n")
        header_at, separator = _find_header(lines)
        names = [_tidy(cell) for cell in cells.split(lines[header_at].lstrip("#"), separator)]
        places = _places(names)
        units = {key: understand(names[at]).unit for key, at in places.items()}
        rows = []
        for number, raw in _records(lines, header_at + 1, separator):
            row = raw + [""] * (len(names) - len(raw))
            if _is_remark(row, places["file"]):
                units |= {key: unit for key, at in places.items() if (unit := unit_named(row[at]))}
            elif any(row[len(names) :]):
                message = f"line {number} has more cells than the header."
                raise BpmonError("bad-manifest", message, f'Put quotes around any cell that holds "{separator}".')
            else:
                rows.append(_row(row, names, places, units, path.parent, number))
        if not rows:
            raise BpmonError("bad-manifest", "it lists no recordings.", "Add a row for each file under the header.")
        return rows


def _tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", western(cell)).split())


def _key(heading: str) -> str | None:
    return _KEYS.get("".join(word for word in words(heading) if word not in _FILLER_WORDS and not unit_named(word)))


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The line and separator that give a file column and the most other known columns."""
    found = [
        (len(keys), -at, -cells.SEPARATORS.index(separator))
        for at, line in enumerate(lines[:_HEADER_WITHIN_LINES])
        for separator in cells.SEPARATORS
        if "file" in (keys := {_key(cell) for cell in cells.split(line[:10_000], separator)} - {None})
        and (separator != cells.SPACES or not any(other in line for other in cells.SEPARATORS[:-1]))
    ]
    if not found:
        remedy = "Start it with a header such as file,subject,sbp,dbp,hr."
        raise BpmonError("bad-manifest", 'no header names a "file" column.', remedy)
    _, at, separator = max(found)
    return -at, cells.SEPARATORS[-separator]


def _places(names: list[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for key in _SPELLINGS:
        exact = [at for at, name in enumerate(names) if name.lower() == key]
        claims = exact or [at for at, name in enumerate(names) if _key(name) == key]
        if len(claims) > 1:
            rivals = " and ".join(f'"{names[at]}"' for at in claims[:2])
            raise BpmonError("bad-manifest", f"both {rivals} could be {key}.", f'Name only the right one "{key}".')
        if claims:
            places[key] = claims[0]
    if "file" not in places:
        raise BpmonError("bad-manifest", 'no header names a "file" column.', 'Name the column of files "file".')
    return places


def _records(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line number. A quoted note may span lines, but an unclosed quote must not swallow rows."""
    body = "\n".join(line.strip() if separator == cells.SPACES else line.rstrip(" ") for line in lines[start:])
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for row in reader:
            yield number, [cell.strip() for cell in row]
            number = start + reader.line_num + 1
    except csv.Error as error:
        message = f"line {number} has an unmatched quote, or a very long cell."
        raise BpmonError("bad-manifest", message, "Close the quote at the end of its cell, or remove it.") from error


def _is_remark(row: list[str], file_at: int) -> bool:
    """A blank row, a comment, a row of units or a spreadsheet's totals."""
    name, first = row[file_at], next(filter(None, row), "")
    if name.lower().rstrip(":") in _SUMMARY_WORDS or (
        first.startswith(("#", "```")) and not Path(name).suffix[1:].isalpha()
    ):
        return True
    return cells.is_missing(name) and (first.lower() in _SUMMARY_WORDS or not any(map(cells.is_value, row)))


def _row(
    row: list[str], names: list[str], places: dict[str, int], units: dict[str, str | None], folder: Path, number: int
) -> ManifestRow:
    if not row[places["file"]]:
        raise BpmonError("bad-manifest", f"line {number} names no file.", "Fill in its file, or delete the row.")
    known = {key: _tidy(row[at]) for key, at in places.items()}
    sbp, dbp, mean, hr = (
        _reference(key, known.get(key, ""), units.get(key), number) for key in ("sbp", "dbp", "map", "hr")
    )
    if sbp and dbp and sbp <= dbp:
        message = f"line {number} has sbp {sbp:g}, which is not above its dbp {dbp:g}."
        raise BpmonError("bad-manifest", message, "Check whether the two are swapped.")
    return ManifestRow(
        file=_located(row[places["file"]], folder),
        subject=None if cells.is_missing(subject := known.get("subject", "")) else subject,
        sbp=sbp,
        dbp=dbp,
        map=mean,
        hr=hr,
        columns={name.lower(): _tidy(cell) for name, cell in zip(names, row, strict=False) if name} | known,
    )


def _reference(key: str, cell: str, unit: str | None, number: int) -> float | None:
    if cells.is_missing(cell) and "inf" not in cell.lower():
        return None
    unit = unit_named(cells.typed_unit(cell)) or unit
    value = cells.number(cell, "," if "," in cell else ".") * MMHG_PER_UNIT.get(unit or "", 1.0)
    low, high = REFERENCE_RANGE
    if not low <= value <= high:
        message = f'line {number} has "{cell[:40]}" for {key}.'
        raise BpmonError("bad-manifest", message, f"Give one number from {low} to {high}, or leave the cell empty.")
    return value


def _located(name: str, folder: Path) -> Path:
    """A name may have Windows' slashes, macOS's accents or a legacy code page. The file that exists shows which."""
    spellings = [name]
    for code_page in _LEGACY_CODE_PAGES if not name.isascii() else ():
        with contextlib.suppress(UnicodeError):
            spellings.append(name.encode("utf-8", "surrogateescape").decode(code_page))
    paths = (
        folder / os.path.expanduser(unicodedata.normalize(form, spelling).replace("\\", slash))  # noqa: PTH111 (Path's raises)
        for spelling in spellings
        for slash in ("\\", "/")
        for form in ("NFC", "NFD")
    )
    return next(filter(os.path.exists, paths), folder / western(name))
