"""Finishes what a kill, a power cut or a full disk left undone."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import replace as with_events
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from bpmon.errors import BpmonError
from bpmon.model.events import Notice
from bpmon.model.result import RECOVERED, Result
from bpmon.store import journal
from bpmon.store.corrections import refresh_series
from bpmon.store.folder import Entry
from bpmon.store.index import Index
from bpmon.store.layout import BRIEF_WAIT_S, StoreLayout

if TYPE_CHECKING:
    from bpmon.model.recording import Recording

# Takes a recording and the draft of its result. Gives the result, and the recording with the findings as events.
Analyse = Callable[["Recording", Result], tuple[Result, "Recording"]]
RECOVERY = Notice(RECOVERED, "Recovered: bpmon stopped, or lost its disk, after the deflation and before saving.")


def recover(layout: StoreLayout, index: Index, analyse: Analyse | None) -> list[Result]:
    recovered = []
    for path in layout.journals():
        with contextlib.suppress(OSError, ValueError, BpmonError), path.open("rb") as file:
            if journal.is_live(file.fileno()):
                continue
            data = file.read()
            remains = None if layout.folder(path.stem).is_whole() else journal.remains_of(data)
            found = _measurement_in(remains, analyse) if remains else None  # slow, so not under the lock
            with layout.locked(BRIEF_WAIT_S):
                if os.fstat(file.fileno()).st_nlink and (result := _salvage(layout, index, path, data, found)):
                    recovered.append(result)
    return recovered


def _measurement_in(remains: journal.Remains, analyse: Analyse | None) -> tuple[Entry, "Recording"]:
    draft = remains.header.draft
    if analyse and remains.holds_whole_deflation():
        # Whatever goes wrong in the analysis, the samples must still be saved.
        with contextlib.suppress(Exception):
            result, recording = analyse(remains.recording(), draft)
            if result.status == "ok":
                events = (*recording.events, RECOVERY.as_event("warning", recording.duration_s))
                result = replace(result, warnings=[RECOVERY, *result.warnings, *draft.warnings])
                return Entry(remains.header.sequence, result), with_events(recording, events=events)
    return remains.interrupted_entry(), remains.interrupted_recording()


def _salvage(
    layout: StoreLayout, index: Index, path: Path, data: bytes, found: tuple[Entry, "Recording"] | None
) -> Result | None:
    folder = layout.folder(path.stem)
    folder.remove_leftovers()
    if folder.is_whole():
        if not data:  # a correction was under way
            folder.relabel_recording()
            refresh_series(layout, index, folder)
        index.put(folder)
    elif found:
        folder.write(*found)
        return index.put(folder)
    elif not data:
        path.unlink()
    elif not journal.is_newer(data):
        path.rename(path.with_suffix(".damaged"))
    return None
