"""A table of recordings with their reference readings."""

import csv
from dataclasses import dataclass
from pathlib import Path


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
    with path.open(newline="") as lines:
        return [
            ManifestRow(
                file=path.parent / cells["file"],
                subject=cells.get("subject") or None,
                columns=cells,
                **{name: float(cells[name]) if cells.get(name) else None for name in ("sbp", "dbp", "map", "hr")},
            )
            for cells in csv.DictReader(lines)
        ]
