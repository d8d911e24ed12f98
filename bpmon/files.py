"""Files and folders that only their user and group can open, whatever the umask."""

import contextlib
import fcntl
import itertools
import os
import stat
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

DIRECTORY_MODE = 0o2770  # setgid: what one member writes, the whole group can read
FILE_MODE = 0o660
TEMPORARY_PATTERN = ".*.tmp"
LOCK_POLL_S = 0.02


def make_dir(path: Path) -> None:
    """Creates the folder and its missing parents. One that exists is left as it is."""
    if path.is_dir():
        return
    make_dir(path.parent)
    try:
        path.mkdir(DIRECTORY_MODE)
    except FileExistsError:
        if not path.is_dir():
            raise
        return
    _set_mode(path, DIRECTORY_MODE)
    sync_dir(path.parent)


def make_root(path: Path) -> None:
    """Like `make_dir`, for a folder whose parents are not ours. One that holds other files may be shared on purpose."""
    path.parent.mkdir(parents=True, exist_ok=True)
    make_dir(path)
    mode = stat.S_IMODE(path.stat().st_mode)
    if mode & stat.S_IRWXO and not mode & stat.S_ISVTX and not any(path.iterdir()):
        _set_mode(path, mode & ~stat.S_IRWXO | stat.S_ISGID)


def open_private(path: Path, flags: int) -> int:
    descriptor = os.open(path, flags | os.O_CREAT | os.O_NOFOLLOW, FILE_MODE)
    _set_mode(descriptor, FILE_MODE)
    return descriptor


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """After a crash or an error at any moment, `path` holds either what it held before or all that was written."""
    make_dir(path.parent)
    temporary = path.with_name(TEMPORARY_PATTERN.replace("*", os.urandom(6).hex()))
    try:
        with os.fdopen(open_private(temporary, os.O_WRONLY | os.O_EXCL), "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise
    sync_dir(path.parent)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def append_line(path: Path, text: str) -> None:
    """Adds one line durably. A line that a crash tore is ended first, so that it spoils no other."""
    make_dir(path.parent)
    with os.fdopen(open_locked(path, os.O_RDWR | os.O_APPEND), "ab") as file:
        size = os.fstat(file.fileno()).st_size
        torn = size > 0 and os.pread(file.fileno(), 1, size - 1) != b"\n"
        file.write(b"\n" * torn + text.removesuffix("\n").encode("utf-8", "backslashreplace") + b"\n")
        file.flush()
        os.fsync(file.fileno())
    if size == 0:
        sync_dir(path.parent)


def drop_lines(path: Path, unwanted: Callable[[bytes], bool]) -> int:
    """Writes the file anew without them, and returns how many they were. No line of `append_line` is lost."""
    with os.fdopen(open_locked(path, os.O_RDONLY), "rb") as file:
        if count := sum(map(unwanted, file)):
            file.seek(0)
            with replacing(path) as new:
                new.writelines(itertools.filterfalse(unwanted, file))
    return count


def open_locked(path: Path, flags: int) -> int:
    """Like `open_private`, with an exclusive lock that lasts until the file is closed."""
    while True:
        descriptor = open_private(path, flags)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        # Until it was locked, another process could remove or replace the file.
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)


def sync_dir(path: Path) -> None:
    """Makes new names durable, where the folder can be opened and its file system can do so."""
    with contextlib.suppress(OSError), _opened(path) as descriptor:
        os.fsync(descriptor)


@contextlib.contextmanager
def locked(folder: Path, timeout_s: float) -> Iterator[None]:
    """Keeps out other threads and processes that ask for the same folder. A killed holder lets go at once."""
    deadline = time.monotonic() + timeout_s
    with _opened(folder) as descriptor:
        while not try_lock(descriptor, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise TimeoutError(f"another bpmon process has held {folder} for over {timeout_s:.0f} s")
            time.sleep(LOCK_POLL_S)
        yield


def try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _set_mode(target: Path | int, mode: int) -> None:
    # Another member's file has its mode already, and a FAT stick has no modes.
    with contextlib.suppress(OSError):
        os.chmod(target, mode)  # noqa: PTH101
