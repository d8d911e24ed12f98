"""The SQLite results log. It is only an index: everything in it can be rebuilt from the folders."""

import contextlib
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from bpmon.model.request import Mode
from bpmon.model.result import Reference, Status
from bpmon.store.folder import Entry, clock_sequence

VERSION = 1
BUSY_TIMEOUT_S = 3.0
# These say that the disk or another process is in the way. Any other error means that the file is damaged.
_UNAVAILABLE = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_READONLY,
}
_SCHEMA = f"""
CREATE TABLE results (
    id TEXT PRIMARY KEY, time TEXT NOT NULL, patient TEXT NOT NULL, mode TEXT, status TEXT NOT NULL,
    sbp INTEGER, map INTEGER, dbp INTEGER, hr INTEGER, simulated INTEGER NOT NULL,
    reason_code TEXT, reason TEXT, warnings TEXT NOT NULL,
    reference_sbp REAL, reference_map REAL, reference_dbp REAL, reference_hr REAL, notes TEXT NOT NULL,
    sequence INTEGER NOT NULL, epoch_ms INTEGER NOT NULL
);
CREATE INDEX by_sequence ON results (sequence);
CREATE INDEX by_patient ON results (patient, sequence);
PRAGMA user_version = {VERSION};
"""


class Row(NamedTuple):
    id: str
    time: str  # ISO 8601 with offset
    patient: str
    mode: Mode | None
    status: Status
    sbp: int | None
    map: int | None
    dbp: int | None
    hr: int | None
    simulated: bool
    reason_code: str | None
    reason: str | None  # the message
    warnings: str  # their codes, separated by spaces
    reference_sbp: float | None
    reference_map: float | None
    reference_dbp: float | None
    reference_hr: float | None
    notes: str  # one a line

    @property
    def has_reference(self) -> bool:
        return (self.reference_sbp, self.reference_map, self.reference_dbp, self.reference_hr) != (None,) * 4


_SIMULATED_COLUMN = Row._fields.index("simulated")


class DamagedLogError(OSError):
    """The log is missing, corrupt or of another version."""


@contextlib.contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection whose errors are OSErrors. The rollback journal, unlike WAL, can be read on a read-only disk."""
    if not path.exists():
        raise DamagedLogError(f"{path} is missing")
    try:
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", BUSY_TIMEOUT_S, uri=True)) as log:
            # A measurement's journal is deleted right after its row is committed, so the commit must be durable.
            log.execute("PRAGMA synchronous = EXTRA")
            if log.execute("PRAGMA user_version").fetchone() != (VERSION,):
                raise DamagedLogError(f"{path} is not a results log of version {VERSION}")
            yield log
    except (sqlite3.Error, UnicodeDecodeError) as error:
        unavailable = getattr(error, "sqlite_errorcode", 0) & 0xFF in _UNAVAILABLE
        raise (OSError if unavailable else DamagedLogError)(f"{path}: {error}") from error


@contextlib.contextmanager
def in_memory(entries: Iterable[Entry], copy_of: sqlite3.Connection | None = None) -> Iterator[sqlite3.Connection]:
    """A log to read from when the one on disk cannot be brought up to date."""
    with contextlib.closing(sqlite3.connect(":memory:")) as log:
        if copy_of is None:
            log.executescript(_SCHEMA)
        else:
            copy_of.backup(log)
        put(log, entries)
        yield log


def put(log: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    values = ((*row_of(entry), entry.sequence, clock_sequence(entry.result)) for entry in entries)
    with log:
        log.executemany(f"INSERT OR REPLACE INTO results VALUES ({'?, ' * len(Row._fields)}?, ?)", values)


def row_of(entry: Entry) -> Row:
    result, reference = entry.result, entry.result.reference or Reference()
    return Row(
        id=result.id or "",
        time=result.time or "",
        patient=result.patient,
        mode=result.mode,
        status=result.status,
        sbp=result.sbp,
        map=result.map,
        dbp=result.dbp,
        hr=result.hr,
        simulated=result.simulated,
        reason_code=result.reason.code if result.reason else None,
        reason=result.reason.message if result.reason else None,
        warnings=" ".join(warning.code for warning in result.warnings),
        reference_sbp=reference.sbp,
        reference_map=reference.map,
        reference_dbp=reference.dbp,
        reference_hr=reference.hr,
        notes="\n".join(note.text for note in result.notes),
    )


def select(
    log: sqlite3.Connection, patient: str | None, since: date | None, until: date | None, limit: int | None
) -> list[Row]:
    conditions, values = ["1"], list[Any]()
    if patient is not None:
        # Keyboards differ in how they compose accents.
        conditions.append("patient IN (?, ?, ?)")
        values += [patient, unicodedata.normalize("NFC", patient), unicodedata.normalize("NFD", patient)]
    for bound, operator, time_of_day in ((since, ">=", time.min), (until, "<=", time.max)):
        if bound is not None:
            column, value = _comparable(bound if isinstance(bound, datetime) else datetime.combine(bound, time_of_day))
            conditions.append(f"{column} {operator} ?")
            values.append(value)
    query = f"SELECT {', '.join(Row._fields)} FROM results WHERE {' AND '.join(conditions)}"
    found = log.execute(f"{query} ORDER BY sequence DESC, id DESC LIMIT ?", (*values, -1 if limit is None else limit))
    return [Row._make((*r[:_SIMULATED_COLUMN], bool(r[_SIMULATED_COLUMN]), *r[_SIMULATED_COLUMN + 1 :])) for r in found]


def ids_starting(log: sqlite3.Connection, prefix: str, limit: int) -> list[str]:
    query = "SELECT id FROM results WHERE id >= ?1 AND id < ?1 || char(0x10FFFF) ORDER BY id LIMIT ?2"
    return [found for (found,) in log.execute(query, (prefix, limit))]


def last_sequence(log: sqlite3.Connection) -> int:
    return int(log.execute("SELECT coalesce(max(sequence), 0) FROM results").fetchone()[0])


def _comparable(moment: datetime) -> tuple[str, str | float]:
    """A time without a zone means the wall clock where the measurement was taken, which is what history shows."""
    if moment.tzinfo is None:
        return "substr(time, 1, 19)", moment.isoformat(timespec="seconds")
    return "epoch_ms", moment.timestamp() * 1000
