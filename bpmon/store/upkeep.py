"""Keeps room on the disk: the warning that it is filling, and the removal of old raw recordings."""

import contextlib
import shutil
from datetime import datetime, timedelta
from pathlib import Path

from bpmon.model.events import Notice
from bpmon.store import log
from bpmon.store.index import Index
from bpmon.store.layout import BRIEF_WAIT_S, StoreLayout

MEASUREMENT_BYTES = 100_000  # a reading with its waveform, as stored
LOW_SPACE_BYTES = 200_000_000  # a week of 5-minute cycles
REMOVALS_AT_A_TIME = 1000  # so that a measurement that is being saved never waits long


def space_warning(root: Path) -> Notice | None:
    with contextlib.suppress(OSError):
        free_bytes = shutil.disk_usage(next(path for path in (root, *root.parents) if path.exists())).free
        if free_bytes < LOW_SPACE_BYTES:
            room = f"{free_bytes / 1e6:.0f} MB left, for about {free_bytes // MEASUREMENT_BYTES} measurements"
            remedy = "Free some space, or run `bpmon backup` and set storage.keep_recordings_days."
            return Notice("disk-filling", f"The disk is filling up: {room}. {remedy}")
    return None


def prune(layout: StoreLayout, index: Index, keep_days: int, now: datetime) -> int:
    if keep_days <= 0 or not layout.measurements.exists():
        return 0
    before = now - timedelta(days=keep_days)
    with layout.locked(BRIEF_WAIT_S):
        expired = index.under_lock(lambda connection: log.expired(connection, before, REMOVALS_AT_A_TIME))
        # The files go first, since a full disk has no room to change the log.
        for measurement_id in expired:
            layout.folder(measurement_id).remove_recording()
        index.under_lock(lambda connection: log.note_recordings_removed(connection, expired))
    return len(expired)
