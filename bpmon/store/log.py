"""The SQLite results log. It is only an index: everything in it can be rebuilt from the folders."""

import contextlib
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from bpmon.model.log_row import Row, row_of
from bpmon.model.result import DOUBTFUL_TIME, Result
from bpmon.store.folder import Entry, clock_sequence
from bpmon.store.ids import patient_key

VERSION = 2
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
    sequence INTEGER NOT NULL, epoch_ms INTEGER NOT NULL,
    void TEXT, alarms TEXT NOT NULL, side TEXT, posture TEXT,
    series_sbp INTEGER, series_map INTEGER, series_dbp INTEGER, series_hr INTEGER, series_count INTEGER,
    revision INTEGER NOT NULL, series_ids TEXT, has_recording INTEGER NOT NULL
);
CREATE INDEX by_sequence ON results (sequence);
CREATE INDEX by_patient ON results (patient, sequence);
PRAGMA user_version = {VERSION};
"""
_COLUMNS = (*Row._fields, "sequence", "epoch_ms", "series_ids", "has_recording")
_SIMULATED_COLUMN = Row._fields.index("simulated")
_TRUSTED_TIME = f"instr(warnings, '{DOUBTFUL_TIME}') = 0 AND status != 'unreadable'"
Position = tuple[int, str]  # a row's sequence and ID


class Selection(NamedTuple):
    """Which measurements. Both bounds are dates or datetimes, and are included."""

    patient: str | None = None
    since: date | None = None
    until: date | None = None


class DamagedLogError(OSError):
    """The log is missing, corrupt or of another version."""


class OutdatedLogError(DamagedLogError):
    """The log is whole, but an earlier release wrote it."""


@contextlib.contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection whose errors are OSErrors. The rollback journal, unlike WAL, can be read on a read-only disk."""
    if not path.exists():
        raise DamagedLogError(f"{path} is missing")
    try:
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", BUSY_TIMEOUT_S, uri=True)) as log:
            # A measurement's journal is deleted right after its row is committed, so the commit must be durable.
            log.execute("PRAGMA synchronous = EXTRA")
            if (version := log.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
                kind = OutdatedLogError if 0 < version < VERSION else DamagedLogError
                raise kind(f"{path} is not a results log of version {VERSION}")
            yield log
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise (OSError if is_unavailable(error) else DamagedLogError)(f"{path}: {error}") from error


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


def is_unavailable(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _UNAVAILABLE


def put(log: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    def values(sequence: int, result: Result) -> tuple[object, ...]:
        series_ids = " ".join([*result.series.ids, *result.series.left_out]) if result.series else None
        return (*row_of(result), sequence, clock_sequence(result), series_ids, result.files.recording is not None)

    statement = f"REPLACE INTO results ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"
    with log:
        log.executemany(statement, (values(*entry) for entry in entries))


def select(
    log: sqlite3.Connection, selection: Selection, limit: int | None, before: Position | None = None
) -> tuple[list[Row], Position | None]:
    """Rows, newest first, and the position to pass as `before` for the next page."""
    conditions, values = ["1"], list[Any]()
    if selection.patient is not None:
        conditions.append("patient IN (?, ?, ?)")
        key = patient_key(selection.patient)
        values += [selection.patient.strip(), key, unicodedata.normalize("NFD", key)]
    for bound, operator, time_of_day in ((selection.since, ">=", time.min), (selection.until, "<=", time.max)):
        if bound is not None:
            column, value = _comparable(bound if isinstance(bound, datetime) else datetime.combine(bound, time_of_day))
            conditions.append(f"{column} {operator} ?")
            values.append(value)
    if before:
        conditions.append("(sequence, id) < (?, ?)")
        values += before
    query = f"SELECT {', '.join(Row._fields)}, sequence FROM results WHERE {' AND '.join(conditions)}"
    found = log.execute(f"{query} ORDER BY sequence DESC, id DESC LIMIT ?", (*values, -1 if limit is None else limit))
    rows, position = [], None
    for *cells, sequence in found:
        cells[_SIMULATED_COLUMN] = bool(cells[_SIMULATED_COLUMN])
        rows.append(Row._make(cells))
        position = (sequence, rows[-1].id)
    return rows, position


def patients(log: sqlite3.Connection) -> list[str]:
    return [found for (found,) in log.execute("SELECT DISTINCT patient FROM results")]


def series_holding(log: sqlite3.Connection, measurement_id: str) -> list[str]:
    """The IDs of the results that carry the mean of a series with this reading."""
    return [found for (found,) in log.execute("SELECT id FROM results WHERE instr(series_ids, ?)", (measurement_id,))]


def expired(log: sqlite3.Connection, before: datetime, limit: int) -> list[str]:
    """Recordings from before this time. One whose time is in doubt counts as old once a later measurement does."""
    old = f"epoch_ms < ?1 AND {_TRUSTED_TIME}"
    newest_old = f"SELECT sequence FROM results WHERE {old} ORDER BY sequence DESC LIMIT 1"
    query = f"""SELECT id FROM results WHERE has_recording AND epoch_ms < ?1 AND sequence <= ({newest_old})
        ORDER BY sequence LIMIT ?2"""
    return [found for (found,) in log.execute(query, (before.timestamp() * 1000, limit))]


def note_recordings_removed(log: sqlite3.Connection, ids: list[str]) -> None:
    with log:
        log.executemany("UPDATE results SET has_recording = 0 WHERE id = ?", [(one,) for one in ids])


def ids_starting(log: sqlite3.Connection, prefix: str, limit: int) -> list[str]:
    query = "SELECT id FROM results WHERE id >= ?1 AND id < ?1 || char(0x10FFFF) ORDER BY id LIMIT ?2"
    return [found for (found,) in log.execute(query, (prefix, limit))]


def end_of(log: sqlite3.Connection) -> tuple[int, str | None]:
    """The last sequence number, and the time of the last measurement whose time is not in doubt."""
    trusted = f"SELECT time FROM results WHERE {_TRUSTED_TIME} AND void IS NULL ORDER BY sequence DESC LIMIT 1"
    sequence, latest_time = log.execute(f"SELECT coalesce(max(sequence), 0), ({trusted}) FROM results").fetchone()
    return sequence, latest_time


def _comparable(moment: datetime) -> tuple[str, str | float]:
    """A time without a zone means the wall clock where the measurement was taken, which is what history shows."""
    if moment.tzinfo is None:
        return "substr(time, 1, 19)", moment.isoformat(timespec="seconds")
    return "epoch_ms", moment.timestamp() * 1000
