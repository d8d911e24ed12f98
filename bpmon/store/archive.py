"""Backups: the data folder as one gzipped tar file. The log is left out, since the folders give it again."""

import contextlib
import gzip
import io
import json
import os
import re
import shutil
import tarfile
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, BinaryIO

from bpmon import __version__, files
from bpmon.errors import BpmonError
from bpmon.store import journal, outbox
from bpmon.store.folder import NAMES, Folder
from bpmon.store.store import Store

VERSION = 1
LABEL = "bpmon-backup.json"
COMPRESSION = 1  # higher levels cost a Raspberry Pi much time, and gain little on samples
# What a backup may hold. No part of a name starts with a dot, so none leads out of the data folder.
_KEPT = re.compile(r"alarms\.jsonl[\w.-]*|(measurements|unfinished|rigs|forwarded)(/[^./\0][^/\0]*)+")
_RESULT = str(NAMES.result)
_BLOCK_BYTES = 1 << 16


@dataclass
class Restored:
    measurements: int = 0
    files: int = 0
    differing: list[str] = field(default_factory=list)  # present with other contents, and left as they are


def write_backup(store: Store, target: BinaryIO) -> int:
    """Returns the number of measurements. One that is under way is left for the next backup."""
    count = 0
    with (
        gzip.GzipFile("", "wb", COMPRESSION, target) as packed,
        tarfile.open(fileobj=packed, mode="w|") as archive,
    ):
        label = json.dumps({"version": VERSION, "software": f"bpmon {__version__}"}).encode()
        _add(archive, LABEL, label)
        for path, data in _contents(store):
            if _KEPT.fullmatch(name := path.relative_to(store.root).as_posix()):
                _add(archive, name, data)
                count += path.name == _RESULT
    return count


def check_backup(path: Path) -> int:
    """Reads it to the end, where gzip's checksum is. Returns the number of measurements, or raises `BpmonError`."""
    return sum(name.endswith(f"/{_RESULT}") for name, _ in _members(path))


def restore_backup(store: Store, path: Path) -> Restored:
    """Adds the files that the data folder lacks, once the whole backup has proved sound. It may be run again."""
    check_backup(path)
    restored, layout = Restored(), store.layout
    with layout.explained("restore the backup"):
        store.make_root()
        try:
            for name, source in _members(path):
                with layout.locked():  # file by file, so that a running service can go on saving
                    _restore_file(store, name, source, restored)
        finally:
            with layout.locked():
                store.index.rebuild()
    return restored


def _restore_file(store: Store, name: str, source: IO[bytes], restored: Restored) -> None:
    path = store.root / name
    if os.path.lexists(path):
        if not _same(path, source):
            restored.differing.append(name)
        return
    with files.replacing(path) as file:
        shutil.copyfileobj(source, file)
    restored.files += 1
    restored.measurements += path.name == _RESULT


def _same(path: Path, source: IO[bytes]) -> bool:
    with contextlib.suppress(IsADirectoryError, FileNotFoundError), path.open("rb") as present:
        while (block := source.read(_BLOCK_BYTES)) == present.read(_BLOCK_BYTES):
            if not block:
                return True
    return False


def _contents(store: Store) -> Iterator[tuple[Path, bytes]]:
    layout = store.layout
    for path in sorted(layout.outboxes.glob(f"*{outbox.SUFFIX}")):
        with contextlib.suppress(BpmonError):  # without its ledger, a destination only gets repeats
            yield path, outbox.copy_of_ledger(path)
    # Journals before folders: one that is recovered meanwhile is then found as a folder.
    for path in sorted(layout.unfinished.glob("*")):
        with contextlib.suppress(FileNotFoundError, IsADirectoryError), path.open("rb") as file:
            data = b"" if journal.is_live(file.fileno()) else file.read()
            if data:
                yield path, data
    for folder in layout.folders():
        yield from _folder_contents(store, folder)
    for path in sorted((*store.root.glob("alarms.jsonl*"), *store.root.glob("rigs/**/*"))):
        if path.is_file():
            yield path, path.read_bytes()


def _folder_contents(store: Store, folder: Folder) -> list[tuple[Path, bytes]]:
    """Read under the lock, so that no correction is caught halfway. The result comes last, as when it was saved."""
    with contextlib.ExitStack() as held, contextlib.suppress(FileNotFoundError):
        if store.layout.unfinished.is_dir():
            held.enter_context(store.layout.locked())
        if folder.is_whole() or not store.layout.journal(folder.path.name).exists():
            paths = sorted(folder.path.iterdir(), key=lambda path: path.name == _RESULT)
            return [(path, path.read_bytes()) for path in paths if path.is_file()]
    return []


def _add(archive: tarfile.TarFile, name: str, data: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mode, member.mtime = len(data), files.FILE_MODE, int(time.time())
    archive.addfile(member, io.BytesIO(data))
    _forget_members(archive)


def _forget_members(archive: tarfile.TarFile) -> None:
    """tarfile would keep a record of each of a year's 300,000 files."""
    vars(archive)["members"].clear()


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    try:
        with gzip.open(path) as packed, tarfile.open(fileobj=packed, mode="r|") as archive:
            _check_label(path, archive)
            while member := archive.next():
                source = archive.extractfile(member) if member.isreg() else None
                if source is None or not _KEPT.fullmatch(member.name):
                    raise ValueError(f"it holds {member.name!r}, which does not belong in a data folder")
                yield member.name, source
                _forget_members(archive)
            while packed.read(_BLOCK_BYTES):
                pass
    except (gzip.BadGzipFile, zlib.error, tarfile.TarError, EOFError, ValueError) as error:
        message = f"{path} is damaged, or is not a bpmon backup: {error}."
        raise BpmonError("bad-backup", message, "Copy it again, or use another backup.") from error
    except OSError as error:
        raise BpmonError("bad-backup", f"Cannot read {path}: {error.strerror}.", "Check the path.") from error


def _check_label(path: Path, archive: tarfile.TarFile) -> None:
    first = archive.next()
    source = archive.extractfile(first) if first and first.name == LABEL and first.isreg() else None
    label = json.loads(source.read(1000)) if source else None
    if not isinstance(label, dict) or not isinstance(label.get("version"), int):
        raise ValueError(f"it does not start with {LABEL}")
    if label["version"] > VERSION:
        raise BpmonError("newer-format", f"{path} was written by a newer bpmon.", "Upgrade bpmon to restore it.")
