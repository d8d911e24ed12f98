"""Reads a recording from a spreadsheet workbook: .xlsx, .xls, .xlsb or .ods."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from bpmon.errors import BpmonError
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.table_rows import line_blocks
from bpmon.formats.read.text_table import read_text
from bpmon.model.events import Notice
from bpmon.model.recording import Recording

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MIN_ROW_SHARE = 0.1  # of the longest sheet; a shorter one holds notes or results


def looks_like_workbook(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


def read_workbook(path: Path, hints: Hints, warnings: list[Notice]) -> Recording:
    """Reads the one sheet that holds a recording, and asks if several do."""
    with TemporaryDirectory() as folder:
        heights = _dump(path, folder)
        names = list(heights)
        read: dict[int, tuple[Recording, list[Notice]]] = {}
        problems: list[BpmonError] = []
        for at in _sheets_to_try(heights, hints.sheet):
            noticed: list[Notice] = []
            try:
                with Path(folder, str(at)).open(encoding="utf-8") as text:
                    read[at] = read_text(line_blocks(text), hints, noticed), noticed
            except BpmonError as error:
                where = f"sheet {_listed(names, [at])}: " if len(names) > 1 else ""
                problems.append(BpmonError(error.code, where + error.message, error.remedy))
    if len(read) > 1:
        message = f"several sheets hold a recording: {_listed(names, sorted(read))}."
        raise BpmonError("needs-sheet", message, f"Add --sheet {min(read) + 1} for the first, or choose another.")
    if not read:
        raise problems[0]
    ((recording, noticed),) = read.values()
    warnings += noticed
    return recording


def _dump(path: Path, folder: str) -> dict[str, int]:
    command = [sys.executable, "-P", "-m", "bpmon.formats.read.sheet_dump", str(path.absolute()), folder]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    heights: dict[str, int] = json.loads(done.stdout) if done.returncode == 0 else {}
    if not heights:
        message = "this is a zip archive or an Office document, or a workbook that is damaged, locked or too large."
        raise BpmonError("unknown-format", message, "Save the sheet as CSV, or unpack the archive.")
    return heights


def _sheets_to_try(heights: dict[str, int], chosen: str | None) -> list[int]:
    """The longest first."""
    names, rows = list(heights), list(heights.values())
    if chosen is None:
        long = [at for at, count in enumerate(rows) if count >= _MIN_ROW_SHARE * max(rows)]
        return sorted(long, key=lambda at: -rows[at])
    found = [at for at in range(len(names)) if str(at + 1) == chosen]
    found += [at for at, name in enumerate(names) if name.casefold() == chosen.casefold()]
    if not found:
        message = f'--sheet "{chosen}" fits no sheet. The workbook has {_listed(names, list(range(len(names))))}.'
        raise BpmonError("needs-sheet", message, "Give one of these, by name or number.")
    return found[:1]


def _listed(names: list[str], sheets: list[int]) -> str:
    return ", ".join(f'{at + 1} "{names[at][:40]}"' for at in sheets[:12])
