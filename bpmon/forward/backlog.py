"""How far behind each destination is, for `bpmon status`. It loads no network library."""

import contextlib
import fcntl
import os
from pathlib import Path

from msgspec import Struct

from bpmon import files
from bpmon.config.schema import ForwardSettings
from bpmon.errors import BpmonError
from bpmon.store.outbox import Outbox
from bpmon.store.store import Store


class Backlog(Struct, frozen=True):
    destination: str  # mqtt or hl7
    waiting: int | None  # results and corrections that it has not accepted; None if that cannot be told
    running: bool  # `bpmon forward` is
    problem: str | None

    def __str__(self) -> str:
        count = "unknown" if self.waiting is None else f"{self.waiting:,} waiting"
        trouble = self.problem or ("" if self.running else "`bpmon forward` is not running.")
        return f"{self.destination.upper()} backlog: {count}" + (f". {trouble}" if trouble else "")


def outboxes(store: Store, settings: ForwardSettings) -> dict[str, Outbox]:
    """One for each destination that is configured."""
    urls = {"mqtt": settings.mqtt, "hl7": settings.hl7}
    return {name: Outbox(store, name, simulated=settings.simulated) for name, url in urls.items() if url}


def backlogs(store: Store, settings: ForwardSettings) -> list[Backlog]:
    """Empty if nothing is configured. Never raises."""
    found, running = [], _is_running(store)
    for name, outbox in outboxes(store, settings).items():
        try:
            found.append(Backlog(name, outbox.backlog(), running, _noted_problem(store, name) if running else None))
        except BpmonError as error:
            found.append(Backlog(name, None, running, str(error)))
    return found


def note_problem(store: Store, destination: str, problem: str | None) -> None:
    """A full disk must not stop the sending, and the log has the problem too."""
    with contextlib.suppress(OSError):
        if problem:
            files.write_atomically(_problem_path(store, destination), problem.encode("utf-8", "backslashreplace"))
        else:
            _problem_path(store, destination).unlink(missing_ok=True)


def _noted_problem(store: Store, destination: str) -> str | None:
    with contextlib.suppress(OSError):
        return _problem_path(store, destination).read_text("utf-8", "replace")
    return None


def _problem_path(store: Store, destination: str) -> Path:
    return store.layout.outboxes / f"{destination}.problem"


def _is_running(store: Store) -> bool:
    """The forwarder holds the lock on the ledgers' folder."""
    try:
        folder = os.open(store.layout.outboxes, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        return False
    try:
        return not files.try_lock(folder, fcntl.LOCK_SH)
    finally:
        os.close(folder)
