"""A measurement in progress: an append-only file of checksummed frames, locked for as long as its writer lives."""

import fcntl
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from bpmon.files import open_private, sync_dir, try_lock
from bpmon.model.events import Event, Notice
from bpmon.model.result import Result
from bpmon.store.folder import Entry

if TYPE_CHECKING:
    from bpmon.model.recording import Floats, Recording

SUFFIX = ".journal"
INTERRUPTED = Notice(
    "interrupted", "bpmon stopped, or lost power or its disk, before this measurement was saved. Measure again."
)
_FAMILY = b"bpmon journal "
_MAGIC = _FAMILY + b"1\n"
_FRAME = struct.Struct("<II")  # the body's length and CRC-32; the body's first byte is its kind
_FIRST_SCAN = struct.Struct("<Q")
_HEADER, _SAMPLES, _EVENT = b"H", b"S", b"E"
_SAMPLE_TYPE = "<f8"


class Header(msgspec.Struct, frozen=True):
    sequence: int
    draft: Result
    rate_hz: float
    channels: tuple[str, ...]


class Journal:
    """Every method but `close` raises OSError on a full or read-only disk, and may be called again afterwards."""

    def __init__(self, path: Path, header: Header, commit: Callable[[Entry, "Recording"], Result]) -> None:
        self._header, self._commit = header, commit
        self._size = self._scans = 0
        self._file = os.fdopen(_create_locked(path), "wb", buffering=0)
        try:
            self._write(_MAGIC + _frame(_HEADER, msgspec.json.encode(header)))
            self.sync()
        except OSError:
            path.unlink(missing_ok=True)
            self.close()
            raise
        sync_dir(path.parent)

    def append(self, samples: "Floats") -> None:
        """One row a scan, one column a channel. Scans that could not be written come back as a gap."""
        first, self._scans = self._scans, self._scans + len(samples)
        self._write(_frame(_SAMPLES, _FIRST_SCAN.pack(first) + samples.astype(_SAMPLE_TYPE).tobytes()))

    def add_event(self, event: Event) -> None:
        self._write(_frame(_EVENT, msgspec.json.encode(Event(float(event.time_s), event.label))))

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def finish(self, result: Result, recording: "Recording") -> Result:
        """Saves the measurement under the draft's ID, and closes the journal whether or not that works."""
        draft = self._header.draft
        try:
            result = replace(result, id=draft.id, time=result.time or draft.time)
            return self._commit(Entry(self._header.sequence, result), recording)
        finally:
            self.close()

    def close(self) -> None:
        """Lets go of the journal. Unless it was finished, recovery lists it as interrupted."""
        self._file.close()

    def _write(self, data: bytes) -> None:
        # Writing at the end of the last whole frame overwrites one that a full disk tore.
        written = 0
        while written < len(data):
            written += os.pwrite(self._file.fileno(), data[written:], self._size + written)
        self._size += written


def is_live(descriptor: int) -> bool:
    """If not, the caller now holds a shared lock, which keeps a new writer out until the file is closed."""
    return not try_lock(descriptor, fcntl.LOCK_SH)


def is_newer(data: bytes) -> bool:
    first_line, newline, _ = data.partition(b"\n")
    return first_line.removeprefix(_FAMILY).isdigit() and bool(newline) and not data.startswith(_MAGIC)


def read_header(data: bytes) -> Header | None:
    kind, payload = next(_frames(data), (None, b""))
    return msgspec.json.decode(payload, type=Header) if kind == _HEADER else None


def interrupted_entry(header: Header) -> Entry:
    return Entry(header.sequence, replace(header.draft, status="aborted", reason=INTERRUPTED))


def interrupted_recording(header: Header, data: bytes) -> "Recording":
    """All that the journal holds up to its first torn frame, with an event that says why it ends."""
    import numpy as np

    from bpmon.model.recording import Recording

    width = len(header.channels)
    blocks, events, scans = [np.empty((0, width))], [], 0
    for kind, payload in _frames(data):
        if kind == _EVENT:
            events.append(msgspec.json.decode(payload, type=Event))
        elif kind == _SAMPLES:
            (first,) = _FIRST_SCAN.unpack_from(payload)
            block = np.frombuffer(payload, _SAMPLE_TYPE, offset=_FIRST_SCAN.size).reshape(-1, width)
            blocks += [np.full((first - scans, width), np.nan), block]
            scans = first + len(block)
    return Recording(
        rate_hz=header.rate_hz,
        channels=dict(zip(header.channels, np.concatenate(blocks).T, strict=True)),
        events=(*events, INTERRUPTED.as_event("aborted", scans / header.rate_hz)),
        simulated=header.draft.simulated,
        request=header.draft.request,
    )


def _create_locked(path: Path) -> int:
    while True:
        descriptor = open_private(path, os.O_WRONLY | os.O_EXCL)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        # Until it was locked, recovery could take the empty file for a leftover and remove it.
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)


def _frame(kind: bytes, payload: bytes) -> bytes:
    body = kind + payload
    return _FRAME.pack(len(body), zlib.crc32(body)) + body


def _frames(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    offset = len(_MAGIC) if data.startswith(_MAGIC) else len(data)
    while offset + _FRAME.size <= len(data):
        length, checksum = _FRAME.unpack_from(data, offset)
        start = offset + _FRAME.size
        body = data[start : start + length]
        if not body or len(body) != length or zlib.crc32(body) != checksum:
            return
        yield body[:1], body[1:]
        offset = start + length
