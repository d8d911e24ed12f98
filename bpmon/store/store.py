"""The data folder: journals of measurements in progress, a folder for each finished one, and the log of them all.

A journal is deleted only once its folder and its row are on disk, so whatever a crash leaves undone is named by a
file in `unfinished`. Whoever changes the log, or a folder that they did not begin, holds the lock on `unfinished`.
"""

import contextlib
import itertools
import os
import sqlite3
from collections.abc import Callable, Iterator
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from bpmon import files
from bpmon.errors import BpmonError
from bpmon.model.result import Note, Reference, Result
from bpmon.store import journal, log
from bpmon.store.folder import Entry, Folder, clock_sequence, unreadable
from bpmon.store.ids import ID_PATTERN, new_id
from bpmon.store.journal import Header, Journal
from bpmon.store.log import DamagedLogError, Row

if TYPE_CHECKING:
    from bpmon.model.recording import Recording

__all__ = ["LATEST", "Journal", "Row", "Store"]

LATEST = "latest"
MAX_NOTE_LENGTH = 2000
BRIEF_WAIT_S = 2.0  # for the lock, where the work can be left to a later recovery
LONG_WAIT_S = 60.0
T = TypeVar("T")


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self._measurements = self.root / "measurements"
        self._unfinished = self.root / "unfinished"
        self._log = self.root / "results.sqlite"

    def make_root(self) -> None:
        files.make_root(self.root)

    def begin(self, draft: Result, rate_hz: float, channels: tuple[str, ...]) -> Journal:
        """Raises OSError on a full or read-only disk, as the journal's methods do."""
        self.make_root()
        files.make_dir(self._unfinished)
        # Journals first: one that finishes meanwhile is then found in the log.
        begun = [header.sequence for path in self._journals() if (header := _header_at(path))]
        sequence = max(clock_sequence(draft), max([*begun, self._query(log.last_sequence)]) + 1)
        header = Header(sequence, draft, float(rate_hz), channels)
        return Journal(self._journal_path(str(draft.id)), header, self._commit)

    def recover(self) -> list[Result]:
        """Saves the measurements whose writers died, and returns them as `aborted`.

        Never raises: what cannot be saved now stays in its journal, where `rows`, `load` and `recording` find it.
        """
        recovered = []
        for path in self._journals():
            with contextlib.suppress(OSError, BpmonError), path.open("rb") as file:
                if not journal.is_live(file.fileno()):
                    with self._locked(BRIEF_WAIT_S):
                        if os.fstat(file.fileno()).st_nlink and (result := self._salvage(path, file.read())):
                            recovered.append(result)
        return recovered

    def rebuild(self) -> int:
        """Writes the log anew from the folders, and returns how many there are."""
        if not self.root.exists():
            return 0
        with self._explained("rebuild the results log"), self._locked():
            return self._rebuild()

    def rows(
        self, patient: str | None = None, since: date | None = None, until: date | None = None, limit: int | None = None
    ) -> list[Row]:
        """Newest first, in the order of measuring. Both bounds are dates or datetimes, and are included."""
        return self._read(lambda connection: log.select(connection, patient, since, until, limit))

    def resolve(self, text: str) -> str:
        """The full ID, given an ID, the start of just one, or `latest`. Every method that takes an ID takes these."""
        wanted = text.strip().lower()
        if wanted == LATEST:
            found = [row.id for row in self.rows(limit=1)]
        elif not ID_PATTERN.fullmatch(wanted):
            found = []
        elif os.path.isdir(self._folder(wanted).path):  # noqa: PTH112 (Path.is_dir raises without permission)
            found = [wanted]
        else:
            found = self._read(lambda connection: log.ids_starting(connection, wanted, limit=2))
        if not found:
            message = f"There is no measurement {text!r} in {self.root}."
            raise BpmonError("unknown-id", message, "`bpmon history` lists the IDs.")
        if len(found) > 1:
            message = f"Several IDs start with {text!r}, such as {' and '.join(found)}."
            raise BpmonError("ambiguous-id", message, "Type more of the ID.")
        return found[0]

    def load(self, measurement_id: str) -> Result:
        full_id = self.resolve(measurement_id)
        if stranded := self._stranded(self._journal_path(full_id)):
            return journal.interrupted_entry(stranded[0]).result
        return self._folder(full_id).entry().result

    def recording(self, measurement_id: str) -> "Recording":
        full_id = self.resolve(measurement_id)
        if stranded := self._stranded(self._journal_path(full_id)):
            return journal.interrupted_recording(*stranded)
        return self._folder(full_id).recording()

    def annotate(self, measurement_id: str, note: str | None = None, reference: Reference | None = None) -> Result:
        """Adds a note to those that the measurement has, or replaces its reference reading."""
        if note and len(note) > MAX_NOTE_LENGTH:
            raise BpmonError("long-note", f"The note has {len(note)} characters.", f"Use at most {MAX_NOTE_LENGTH}.")
        folder = self._folder(self.resolve(measurement_id))
        with self._explained("save the note or reference"), self._locked():
            earlier = folder.entry().result
            notes = [*earlier.notes, _note(note)] if note and note.strip() else earlier.notes
            # An empty journal has recovery refresh the row, should we die between the folder and the log.
            os.close(files.open_private(self._journal_path(folder.path.name), os.O_RDONLY))
            files.sync_dir(self._unfinished)
            folder.amend(notes=notes, reference=reference or earlier.reference)
            return self._index(folder)

    def _commit(self, entry: Entry, recording: "Recording") -> Result:
        folder = self._folder(str(entry.result.id))
        self.make_root()
        folder.write(entry, recording)
        with contextlib.suppress(OSError), self._locked(BRIEF_WAIT_S):
            self._index(folder)
        return folder.entry_or_stand_in().result

    def _salvage(self, path: Path, data: bytes) -> Result | None:
        folder, header = self._folder(path.stem), journal.read_header(data)
        folder.remove_leftovers()
        if folder.is_whole():
            self._index(folder)
        elif header:
            folder.write(journal.interrupted_entry(header), journal.interrupted_recording(header, data))
            return self._index(folder)
        elif not data:
            path.unlink()
        elif not journal.is_newer(data):
            path.rename(path.with_suffix(".damaged"))
        return None

    def _index(self, folder: Folder) -> Result:
        """The last step of every change, under the lock. If it fails, the journal stays and stands in for the row."""
        entry = folder.entry_or_stand_in()
        with contextlib.suppress(OSError):
            try:
                with log.opened(self._log) as connection:
                    log.put(connection, [entry])
            except DamagedLogError:
                self._rebuild(keep_old=True)
            self._journal_path(folder.path.name).unlink(missing_ok=True)
        return entry.result

    def _rebuild(self, *, keep_old: bool = False) -> int:
        with log.in_memory(self._entries()) as connection:
            image, count = connection.serialize(), connection.total_changes
        if keep_old and self._log.exists():
            self._log.rename(f"{self._log}.damaged-{new_id(datetime.now())}")
        # The old log's rollback journal would be played into the new one.
        if (rollback := Path(f"{self._log}-journal")).exists():
            self._log.unlink(missing_ok=True)
            rollback.unlink(missing_ok=True)
        files.write_atomically(self._log, image)
        return count

    def _read(self, question: Callable[[sqlite3.Connection], T]) -> T:
        try:
            return self._query(question)
        except OSError as error:
            raise unreadable(self.root, error) from error

    def _query(self, question: Callable[[sqlite3.Connection], T]) -> T:
        """Asks the log, after mending it if need be, or else the folders themselves."""
        dead = [entry for path in self._journals() if (entry := self._unindexed(path))]

        def ask() -> T:
            with log.opened(self._log) as connection:
                if not dead:
                    return question(connection)
                with log.in_memory(dead, copy_of=connection) as copy:
                    return question(copy)

        with contextlib.suppress(OSError):
            return ask()
        if self._measurements.exists():
            with contextlib.suppress(OSError), self._locked():
                with contextlib.suppress(DamagedLogError):
                    return ask()  # another process may have mended it while we waited
                self._rebuild(keep_old=True)
                return ask()
        with log.in_memory(itertools.chain(self._entries(), dead)) as connection:
            return question(connection)

    def _entries(self) -> Iterator[Entry]:
        """Folders that are still being written are left to their journals."""
        months = self._measurements.iterdir() if self._measurements.exists() else ()
        for path in (path for month in months if month.is_dir() for path in month.iterdir()):
            entry = Folder(path).entry_or_stand_in()
            if entry.result.status != "unreadable" or (path.is_dir() and not self._journal_path(path.name).exists()):
                yield entry

    def _unindexed(self, path: Path) -> Entry | None:
        """What recovery would put in the log for this journal."""
        with contextlib.suppress(OSError):
            if (folder := self._folder(path.stem)).is_whole():
                return folder.entry_or_stand_in()
        stranded = self._stranded(path)
        return journal.interrupted_entry(stranded[0]) if stranded else None

    def _stranded(self, path: Path) -> tuple[Header, bytes] | None:
        """The contents of a dead journal that has not been saved as a folder."""
        with contextlib.suppress(OSError), path.open("rb") as file:
            if not journal.is_live(file.fileno()) and not self._folder(path.stem).is_whole():
                header = journal.read_header(data := file.read())
                return (header, data) if header else None
        return None

    def _folder(self, measurement_id: str) -> Folder:
        return Folder(self._measurements / f"{measurement_id[:4]}-{measurement_id[4:6]}" / measurement_id)

    def _journal_path(self, measurement_id: str) -> Path:
        return self._unfinished / f"{measurement_id}{journal.SUFFIX}"

    def _journals(self) -> list[Path]:
        with contextlib.suppress(OSError):
            return sorted(self._unfinished.glob(f"*{journal.SUFFIX}"))
        return []

    def _locked(self, timeout_s: float = LONG_WAIT_S) -> contextlib.AbstractContextManager[None]:
        files.make_dir(self._unfinished)
        return files.locked(self._unfinished, timeout_s)

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"Cannot {action} in {self.root}: {error.strerror or error}."
            raise BpmonError("not-saved", message, "Make sure that the disk has room and can be written.") from error


def _header_at(path: Path) -> Header | None:
    with contextlib.suppress(OSError):
        return journal.read_header(path.read_bytes())
    return None


def _note(text: str) -> Note:
    # Bytes that the locale could not decode arrive as surrogates, which JSON cannot hold.
    storable = text.strip().encode("utf-8", "backslashreplace").decode()
    return Note(datetime.now().astimezone().isoformat(timespec="seconds"), storable)
