"""A measurement in progress: an append-only file of checksummed frames, locked for as long as its writer lives."""

import contextlib
import fcntl
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from dataclasses import replace as with_events
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from bpmon.files import open_locked, sync_dir, try_lock
from bpmon.model.events import Event, Notice, Phase, PhaseBegan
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
_SAMPLE_TYPE, _SAMPLE_BYTES = "<f8", 8
_SAMPLES_LAG_S = 1.0  # events are written at once, and samples a few times a second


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
        self._unwritten_events = b""
        self._file = os.fdopen(open_locked(path, os.O_WRONLY | os.O_EXCL), "wb", buffering=0)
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
        """No event is written without those before it, or a dump that lost its fault would pass for a good end."""
        self._unwritten_events += _frame(_EVENT, msgspec.json.encode(Event(float(event.time_s), event.label)))
        self._write(self._unwritten_events)
        self._unwritten_events = b""

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def finish(self, result: Result, recording: "Recording") -> Result:
        """Saves the measurement under the draft's ID, and closes the journal whether or not that works."""
        draft = self._header.draft
        try:
            warnings = [*result.warnings, *(warning for warning in draft.warnings if warning not in result.warnings)]
            result = replace(result, id=draft.id, time=result.time or draft.time, warnings=warnings)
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
    """Whether a later release may read what this one cannot: another version, or a header with an unknown mode."""
    first_line, newline, _ = data.partition(b"\n")
    if data.startswith(_MAGIC):
        return any(_frames(data))
    return first_line.removeprefix(_FAMILY).isdigit() and bool(newline)


@dataclass(frozen=True)
class Remains:
    """What a dead journal holds, up to its first torn frame."""

    header: Header
    data: bytes

    def interrupted_entry(self) -> Entry:
        return Entry(self.header.sequence, replace(self.header.draft, status="aborted", reason=INTERRUPTED))

    def interrupted_recording(self) -> "Recording":
        """With an event that says why it ends."""
        found = self.recording()
        return with_events(found, events=(*found.events, INTERRUPTED.as_event("aborted", found.duration_s)))

    def recording(self) -> "Recording":
        import numpy as np

        from bpmon.model.recording import Recording

        header, width = self.header, len(self.header.channels)
        blocks, scans = [np.empty((0, width))], 0
        for first, samples in self._blocks():
            block = np.frombuffer(samples, _SAMPLE_TYPE).reshape(-1, width)
            blocks += [np.full((first - scans, width), np.nan), block]
            scans = first + len(block)
        channels = dict(zip(header.channels, np.concatenate(blocks).T, strict=True))
        draft = header.draft
        return Recording(header.rate_hz, channels, self._events(), simulated=draft.simulated, request=draft.request)

    def holds_whole_deflation(self) -> bool:
        """Whether the last deflation ran until the cuff was dumped, and the disk took all of its samples."""
        dumped_s, previous = None, None
        for event in self._events():
            if isinstance(began := event.detail, PhaseBegan):
                if began.phase in (Phase.INFLATE, Phase.TOP_UP, Phase.DEFLATE):
                    dumped_s = None
                elif (previous, began.phase) == (Phase.DEFLATE, Phase.DUMP):
                    dumped_s = event.time_s
                previous = began.phase
        scans = 0
        for first, samples in self._blocks():
            if first == scans:
                scans += len(samples) // (_SAMPLE_BYTES * len(self.header.channels))
        return dumped_s is not None and scans / self.header.rate_hz >= dumped_s - _SAMPLES_LAG_S

    def _events(self) -> tuple[Event, ...]:
        return tuple(msgspec.json.decode(payload, type=Event) for kind, payload in _frames(self.data) if kind == _EVENT)

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        for kind, payload in _frames(self.data):
            if kind == _SAMPLES:
                yield _FIRST_SCAN.unpack_from(payload)[0], payload[_FIRST_SCAN.size :]


def remains_of(data: bytes) -> Remains | None:
    """None if not even the header can be read."""
    kind, payload = next(_frames(data), (None, b""))
    header = _decode_header(payload) if kind == _HEADER else None
    return Remains(header, data) if header else None


def header_at(path: Path) -> Header | None:
    with contextlib.suppress(OSError):
        if remains := remains_of(path.read_bytes()):
            return remains.header
    return None


def _decode_header(payload: bytes) -> Header | None:
    with contextlib.suppress(ValueError):
        return msgspec.json.decode(payload, type=Header)
    return None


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
