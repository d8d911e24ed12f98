"""The data folder: journals of measurements in progress, a folder for each finished one, and the log of them all."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bpmon import files
from bpmon.errors import BpmonError
from bpmon.model.events import Notice
from bpmon.model.log_row import Row
from bpmon.model.result import Reference, Result
from bpmon.store import journal, log, recovery, unsaved, upkeep
from bpmon.store.clock import with_time_checked
from bpmon.store.corrections import MAX_NOTE_LENGTH, changed_fields, refresh_series
from bpmon.store.folder import Entry, clock_sequence
from bpmon.store.ids import ID_PATTERN, patient_key
from bpmon.store.index import Index
from bpmon.store.journal import Header, Journal
from bpmon.store.layout import BRIEF_WAIT_S, StoreLayout
from bpmon.store.log import Selection

if TYPE_CHECKING:
    from bpmon.model.recording import Recording

__all__ = ["LATEST", "MAX_NOTE_LENGTH", "Journal", "Row", "Selection", "Store"]

LATEST = "latest"
ROWS_AT_A_TIME = 1000


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self.layout = StoreLayout(self.root)
        self.index = Index(self.layout)

    def make_root(self) -> None:
        files.make_root(self.root)

    def begin(self, draft: Result, rate_hz: float, channels: tuple[str, ...]) -> Journal:
        """Raises OSError on a full or read-only disk, as the journal's methods do. `latest` is then refused."""
        try:
            self.make_root()
            files.make_dir(self.layout.unfinished)
            # Journals first: one that finishes meanwhile is then found in the log.
            begun = [header.sequence for path in self.layout.journals() if (header := journal.header_at(path))]
            last_sequence, latest_time = self.index.ask(log.end_of)
            sequence = max(clock_sequence(draft), max([*begun, last_sequence]) + 1)
            header = Header(sequence, with_time_checked(draft, latest_time), float(rate_hz), channels)
            return Journal(self.layout.journal(str(draft.id)), header, self._commit)
        except OSError:
            with contextlib.suppress(BpmonError):
                for newest in self.rows(limit=1):
                    unsaved.mark_loss(self.root, newest.id)
            raise

    def recover(self, analyse: recovery.Analyse | None = None) -> list[Result]:
        """Saves the measurements whose writers died: with a reading if `analyse` finds one, or else as `aborted`.

        Never raises: what cannot be saved now stays in its journal, where `rows`, `load` and `recording` find it.
        """
        return recovery.recover(self.layout, self.index, analyse)

    def rebuild(self) -> int:
        """Writes the log anew from the folders, and returns how many there are."""
        if not self.root.exists():
            return 0
        with self.layout.explained("rebuild the results log"), self.layout.locked():
            return self.index.rebuild()

    def prune(self, keep_days: int, now: datetime | None = None) -> int:
        """Removes a batch of raw recordings older than this, and returns how many. 0 keeps them all."""
        with self.layout.explained("remove old recordings"):
            return upkeep.prune(self.layout, self.index, keep_days, now or datetime.now().astimezone())

    def space_warning(self) -> Notice | None:
        return upkeep.space_warning(self.root)

    def rows(
        self, patient: str | None = None, since: date | None = None, until: date | None = None, limit: int | None = None
    ) -> list[Row]:
        """Newest first, in the order of measuring, with those that were struck out: see `Row.counts`."""
        return self.index.read(partial(log.select, selection=Selection(patient, since, until), limit=limit))[0]

    def each_row(self, selection: Selection) -> Iterator[Row]:
        """Like `rows`, in flat memory. The log is not held between pages, so a slow reader delays no writer."""
        before = None
        while True:
            page, before = self.index.read(
                partial(log.select, selection=selection, limit=ROWS_AT_A_TIME, before=before)
            )
            yield from page
            if len(page) < ROWS_AT_A_TIME:
                return

    def last_reading(self, patient: str, since: datetime, simulated: bool) -> Row | None:
        """The patient's newest pressures that were not struck out, for an inflation target."""
        rows = self.each_row(Selection(patient, since)) if patient.strip() else ()
        return next((row for row in rows if row.counts and row.sbp is not None and row.simulated == simulated), None)

    def similar_patients(self, patient: str) -> list[str]:
        """Stored IDs that differ from this one only in case."""
        wanted = patient_key(patient)
        alike = (known for known in self.index.read(log.patients) if patient_key(known).casefold() == wanted.casefold())
        return [known for known in alike if patient_key(known) != wanted]

    def similar_hint(self, patient: str) -> str:
        """`similar_patients` as a sentence, or nothing."""
        similar = ", ".join(self.similar_patients(patient))
        return f"There are measurements under {similar}, which differs only in case." if similar else ""

    def resolve(self, text: str) -> str:
        """The full ID, given an ID, the start of just one, or `latest`. Every method that takes an ID takes these."""
        wanted = text.strip().lower()
        if wanted == LATEST:
            found = [row.id for row in self.rows(limit=1)]
            if found and unsaved.lost_after(self.root, found[0]):
                message = "The latest measurement was not saved, and the one before it may be another patient's."
                raise BpmonError("latest-not-saved", message, f"If you mean that one, give its ID: {found[0]}.")
        elif not ID_PATTERN.fullmatch(wanted):
            found = []
        elif os.path.isdir(self.layout.folder(wanted).path):  # noqa: PTH112 (Path.is_dir raises without permission)
            found = [wanted]
        else:
            found = self.index.read(lambda connection: log.ids_starting(connection, wanted, limit=2))
        if not found:
            message = f"There is no measurement {text!r} in {self.root}."
            raise BpmonError("unknown-id", message, "`bpmon history` lists the IDs.")
        if len(found) > 1:
            message = f"Several IDs start with {text!r}, such as {' and '.join(found)}."
            raise BpmonError("ambiguous-id", message, "Type more of the ID.")
        return found[0]

    def load(self, measurement_id: str) -> Result:
        full_id = self.resolve(measurement_id)
        if remains := self.index.stranded(self.layout.journal(full_id)):
            return remains.interrupted_entry().result
        return self.layout.folder(full_id).entry().result

    def recording(self, measurement_id: str) -> "Recording":
        """Raises `no-recording` once retention has removed it, and `damaged-recording` if it fails its checksum."""
        full_id = self.resolve(measurement_id)
        if remains := self.index.stranded(self.layout.journal(full_id)):
            return remains.interrupted_recording()
        folder = self.layout.folder(full_id)
        recording, result = folder.recording(), folder.entry_or_stand_in().result
        # A recording that came back from a backup may be older than a move to another patient.
        return dataclasses.replace(recording, request=result.request) if result.corrections else recording

    def annotate(
        self,
        measurement_id: str,
        note: str | None = None,
        reference: Reference | None = None,
        *,
        patient: str | None = None,
        void: str | None = None,
        clear_reference: bool = False,
    ) -> Result:
        """Adds a note, replaces or clears the reference, moves the measurement to a patient, or strikes it out.

        None leaves a field as it is. An empty `patient` is no patient, and an empty `void` takes a striking-out back.
        """
        folder = self.layout.folder(self.resolve(measurement_id))
        with self.layout.explained("save the change"), self.layout.locked():
            if self.index.stranded(self.layout.journal(folder.path.name)):
                raise OSError(f"{folder.path.name} itself could not be saved yet")
            fields = changed_fields(folder.entry().result, note, reference, patient, void, clear_reference)
            self.index.announce(folder)
            folder.amend(**fields)
            # The change is saved. Should the rest fail, the journal has recovery do it.
            with contextlib.suppress(OSError):
                if "corrections" in fields:
                    folder.relabel_recording()
                    refresh_series(self.layout, self.index, folder)
                self.index.put(folder)
            return folder.entry().result

    def _commit(self, entry: Entry, recording: "Recording") -> Result:
        folder = self.layout.folder(str(entry.result.id))
        self.make_root()
        folder.write(entry, recording)
        with contextlib.suppress(OSError), self.layout.locked(BRIEF_WAIT_S):
            if entry.result.series:  # an earlier reading of it may have been struck out meanwhile
                self.index.under_lock(lambda connection: log.put(connection, [folder.entry_or_stand_in()]))
                refresh_series(self.layout, self.index, folder)
            self.index.put(folder)
            unsaved.clear_marks(self.root)
        return folder.entry_or_stand_in().result
