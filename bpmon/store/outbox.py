"""What one destination has yet to accept.

A ledger holds the ID and revision of every result that the destination took. Whatever the log has beyond that is
pending. No position or time is kept, so a rebuilt log, a restore or a clock that goes back cannot hide a result.
"""

import contextlib
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bpmon import files
from bpmon.errors import BpmonError
from bpmon.model.result import Result
from bpmon.store import log
from bpmon.store.store import Store

SUFFIX = ".sqlite"
_SCHEMA = "CREATE TABLE accepted (id TEXT PRIMARY KEY, revision INTEGER NOT NULL) WITHOUT ROWID"
_PENDING = """
FROM results LEFT JOIN ledger.accepted USING (id)
WHERE results.revision > coalesce(accepted.revision, -1) AND status != 'unreadable' AND simulated <= ?
"""
_PAGE = 500
_RECHECK_S = 30  # a file's time stamp is coarse, and may miss a change


class Outbox:
    """`destination` becomes a file's name. Simulated results are passed over, but not forgotten, unless asked for."""

    def __init__(self, store: Store, destination: str, *, simulated: bool) -> None:
        self._store, self._simulated = store, simulated
        self._ledger = store.layout.outboxes / f"{destination}{SUFFIX}"
        self._empty_at: object = None

    def backlog(self) -> int:
        """Only reads, so any process may ask."""
        return int(self._select("count(*)")[0][0])

    def pending(self) -> Iterator[Result]:
        """New and corrected results as they now stand, oldest first, read one at a time.

        While nothing changes, most calls cost two `stat`s. One that cannot be read is passed over, and tried next time.
        """
        state: object = (self._state(), time.monotonic() // _RECHECK_S)
        if state == self._empty_at:
            return
        after: tuple[int, str] = (-(2**62), "")
        rest = f"AND (sequence, id) > (?, ?) ORDER BY sequence, id LIMIT {_PAGE}"
        while page := self._select("sequence, id", rest, after):
            state, after = None, page[-1]
            for _, measurement_id in page:
                result = self._store.layout.folder(measurement_id).entry_or_stand_in().result
                if result.status != "unreadable":
                    yield result
        self._empty_at = state

    def accept(self, results: Iterable[Result]) -> None:
        """Notes durably that the destination has these. One call is one sync, so pass a batch where there is one."""
        with self._store.layout.explained("note what was forwarded"):
            if not self._ledger.exists():
                self._store.make_root()
                with contextlib.closing(sqlite3.connect(":memory:")) as new:
                    new.execute(_SCHEMA)
                    files.write_atomically(self._ledger, new.serialize())
            with _opened(self._ledger) as ledger, ledger:
                ledger.executemany("REPLACE INTO accepted VALUES (?, ?)", [(r.id, r.revision) for r in results])

    def _select(self, columns: str, rest: str = "", values: tuple[object, ...] = ()) -> list[Any]:
        def query(connection: sqlite3.Connection) -> list[Any]:
            try:
                if self._ledger.exists():
                    connection.execute("ATTACH ? AS ledger", (str(self._ledger),))
                else:
                    connection.execute("ATTACH ':memory:' AS ledger")
                    connection.execute(_SCHEMA.replace("accepted", "ledger.accepted"))
                return connection.execute(f"SELECT {columns} {_PENDING} {rest}", (self._simulated, *values)).fetchall()
            except sqlite3.Error:
                self._check_ledger()  # or else the log is to blame, and the index mends it
                raise

        # A stranded journal may yet turn out to hold a reading, so it waits for recovery.
        return self._store.index.read(query, with_stranded=False)

    def _check_ledger(self) -> None:
        if self._ledger.exists():
            with _opened(self._ledger) as ledger:
                ledger.execute("SELECT sum(revision) FROM accepted").fetchall()

    def _state(self) -> list[tuple[int, int, int] | None]:
        """Every change to the store writes the log, or else leaves a journal."""
        layout = self._store.layout
        return [_stamp(layout.log), _stamp(layout.unfinished)]


def copy_of_ledger(path: Path) -> bytes:
    """Consistent, even while a forwarder writes to it."""
    with _opened(path) as ledger, contextlib.closing(sqlite3.connect(":memory:")) as copy:
        ledger.backup(copy)
        return copy.serialize()


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", log.BUSY_TIMEOUT_S, uri=True)) as ledger:
            yield ledger
    except sqlite3.Error as error:
        remedy = "Check the disk." if log.is_unavailable(error) else "Delete it: every result is then sent again."
        raise BpmonError("bad-ledger", f"Cannot use {path}, the list of what was sent: {error}.", remedy) from error


def _stamp(path: Path) -> tuple[int, int, int] | None:
    with contextlib.suppress(OSError):
        found = path.stat()
        return found.st_ino, found.st_size, found.st_mtime_ns
    return None
