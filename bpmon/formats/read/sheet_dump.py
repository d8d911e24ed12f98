"""Writes each sheet of a workbook as tab-separated text: `python -m bpmon.formats.read.sheet_dump BOOK FOLDER`.

It is a process of its own because calamine holds a sheet as one dense block, and ends the process if memory runs out.
One stray cell in a far corner is enough for that.
"""

import json
import resource
import sys
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook

MAX_MEMORY_BYTES = 3 * 10**9


def _text(cell: object) -> str:
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, date):  # a date and time that falls on midnight
        return f"{cell}T00:00:00"
    return " ".join(cell.split()) if isinstance(cell, str) else repr(cell).removesuffix(".0")


def main(book: str, folder: str) -> None:
    """Prints each sheet's name and number of rows, as JSON."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, resource.RLIM_INFINITY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with Path(book).open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    heights = {}
    for at, name in enumerate(workbook.sheet_names):
        sheet = workbook.get_sheet_by_index(at)
        heights[name] = sheet.height
        with Path(folder, str(at)).open("w", encoding="utf-8") as text:
            text.writelines("\t".join(map(_text, row)) + "\n" for row in (sheet.iter_rows() if sheet.height else ()))
    print(json.dumps(heights))


if __name__ == "__main__":
    main(*sys.argv[1:])
