"""Opens the engine's socket, and makes sure that no second engine does."""

import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bpmon.config.paths import data_dir
from bpmon.errors import EngineError
from bpmon.files import make_root
from bpmon.ipc.address import known_paths, short_address, socket_path, spare_paths
from bpmon.ipc.server import MAX_PEERS


@contextmanager
def listening_anywhere() -> Iterator[tuple[socket.socket, Path]]:
    """In the usual place, or in a spare one if that cannot be written. Raises the first `OSError` if none can."""
    for path in known_paths():
        # An engine in another place holds another lock.
        with suppress(OSError), _only_engine(path, create=False):
            pass
    errors = []
    with ExitStack() as stack:
        for path in (socket_path(), *spare_paths()):
            try:
                if path != socket_path():
                    _make_spare(path.parent)
                    stack.callback(_remove_spare, path)
                listener = stack.enter_context(listening(path))
            except OSError as error:
                errors.append(error)
            else:
                yield listener, path
                return
        raise errors[0]


@contextmanager
def listening(path: Path) -> Iterator[socket.socket]:
    """Takes the lock that makes this the rig's only engine, and listens for its user and group."""
    make_root(path.parent)
    with _only_engine(path), socket.socket(socket.AF_UNIX) as listener:
        path.unlink(missing_ok=True)
        with short_address(path) as address:
            listener.bind(address)
        path.chmod(0o660)  # before listen(), so nobody can connect under looser rights
        listener.listen(MAX_PEERS)
        listener.setblocking(False)
        try:
            yield listener
        finally:
            with suppress(OSError):
                path.unlink()


@contextmanager
def _only_engine(path: Path, create: bool = True) -> Iterator[None]:
    lock = os.open(path.with_suffix(".lock"), os.O_RDONLY | os.O_CREAT * create, 0o660)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise EngineError(
                "engine-running",
                f"Another bpmon engine is already running on this rig ({path}).",
                "Run `bpmon` or `bpmon status` to attach to it, or end it first.",
            ) from None
        yield
    finally:
        os.close(lock)


def _make_spare(folder: Path) -> None:
    """Gives it the data folder's group, so that the same people can reach the engine."""
    make_root(folder)
    if folder.is_symlink() or folder.stat().st_uid != os.geteuid():
        raise PermissionError(f"{folder} belongs to another user")
    with suppress(OSError):
        os.chown(folder, -1, data_dir().stat().st_gid)


def _remove_spare(path: Path) -> None:
    with suppress(OSError, EngineError), _only_engine(path):
        path.with_suffix(".lock").unlink()
        path.parent.rmdir()
