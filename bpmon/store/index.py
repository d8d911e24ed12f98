"""Keeps the results log true to the folders, and answers from the folders themselves where it cannot.

A journal is deleted only once its folder and its row are on disk, so whatever a crash leaves undone is named by a
file in `unfinished`. Methods that write expect the caller to hold the layout's lock.
"""

import contextlib
import itertools
import os
import sqlite3
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from bpmon import files
from bpmon.model.result import Result
from bpmon.store import journal, log
from bpmon.store.folder import Entry, Folder, unreadable
from bpmon.store.ids import new_id
from bpmon.store.layout import StoreLayout
from bpmon.store.log import DamagedLogError, OutdatedLogError

T = TypeVar("T")
Query = Callable[[sqlite3.Connection], T]


class Index:
    def __init__(self, layout: StoreLayout) -> None:
        self._layout = layout

    def read(self, query: Query[T], *, with_stranded: bool = True) -> T:
        try:
            return self.ask(query, with_stranded=with_stranded)
        except OSError as error:
            raise unreadable(self._layout.root, error) from error

    def ask(self, query: Query[T], *, with_stranded: bool = True) -> T:
        """Asks the log, after mending it if need be, or else the folders. The caller must not hold the lock."""
        layout = self._layout
        unindexed = [entry for path in layout.journals() if (entry := self._unindexed(path, with_stranded))]

        def ask_log() -> T:
            with log.opened(layout.log) as connection:
                if not unindexed:
                    return query(connection)
                with log.in_memory(unindexed, copy_of=connection) as copy:
                    return query(copy)

        with contextlib.suppress(OSError):
            return ask_log()
        if layout.measurements.exists():
            with contextlib.suppress(OSError), layout.locked():
                return self._mending(ask_log)  # another process may have mended it while we waited
        with log.in_memory(itertools.chain(self._entries(), unindexed)) as connection:
            return query(connection)

    def under_lock(self, query: Query[T]) -> T:
        """Runs a query or a change on the log itself."""

        def run() -> T:
            with log.opened(self._layout.log) as connection:
                return query(connection)

        return self._mending(run)

    def announce(self, folder: Folder) -> None:
        """The first step of a change: an empty journal has recovery refresh the row, should we die before `put`."""
        folder.remove_leftovers()
        os.close(files.open_private(self._layout.journal(folder.path.name), os.O_RDONLY))
        files.sync_dir(self._layout.unfinished)

    def put(self, folder: Folder) -> Result:
        """The last step of every change. If it fails, the journal stays and stands in for the row."""
        entry = folder.entry_or_stand_in()
        with contextlib.suppress(OSError):
            self.under_lock(lambda connection: log.put(connection, [entry]))
            self._layout.journal(folder.path.name).unlink(missing_ok=True)
        return entry.result

    def rebuild(self, *, keep_old: bool = False) -> int:
        """Writes a new file, so nothing of the old one's rows or free pages is left in it."""
        path = self._layout.log
        with log.in_memory(self._entries()) as connection:
            image, count = connection.serialize(), connection.total_changes
        if keep_old and path.exists():
            path.rename(f"{path}.damaged-{new_id(datetime.now())}")
        # The old log's rollback journal would be played into the new one.
        if (rollback := Path(f"{path}-journal")).exists():
            path.unlink(missing_ok=True)
            rollback.unlink(missing_ok=True)
        files.write_atomically(path, image)
        return count

    def stranded(self, path: Path) -> journal.Remains | None:
        """The contents of a dead journal that has not been saved as a folder."""
        with contextlib.suppress(OSError), path.open("rb") as file:
            if not journal.is_live(file.fileno()) and not self._layout.folder(path.stem).is_whole():
                return journal.remains_of(file.read())
        return None

    def _mending(self, action: Callable[[], T]) -> T:
        try:
            return action()
        except DamagedLogError as error:
            self.rebuild(keep_old=not isinstance(error, OutdatedLogError))
            return action()

    def _entries(self) -> Iterator[Entry]:
        """Folders that are still being written are left to their journals."""
        for folder in self._layout.folders():
            entry = folder.entry_or_stand_in()
            if entry.result.status != "unreadable" or not self._layout.journal(folder.path.name).exists():
                yield entry

    def _unindexed(self, path: Path, with_stranded: bool) -> Entry | None:
        """What stands in for this journal's row until recovery has written it."""
        with contextlib.suppress(OSError):
            if (folder := self._layout.folder(path.stem)).is_whole():
                return folder.entry_or_stand_in()
        remains = self.stranded(path) if with_stranded else None
        return remains.interrupted_entry() if remains else None
