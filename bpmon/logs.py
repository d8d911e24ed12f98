"""The log file in the data folder: what the engine did, every traceback, and with `--debug` every packet."""

import logging
import os
import queue
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener

from bpmon.config.paths import data_dir
from bpmon.files import make_root, open_private

DEBUG_VARIABLE = "BPMON_DEBUG"  # so that an engine started by the command inherits it
NAME = "engine.log"
MAX_BYTES = 5_000_000  # then it becomes engine.log.1, and the one before that is lost
_OURS = ("bpmon", "bpmon_drivers")


class _LogFile(logging.Handler):
    """Opens the file for each record, since several processes share it. A full disk costs only the log."""

    def emit(self, record: logging.LogRecord) -> None:
        path = data_dir() / NAME
        with suppress(OSError):
            make_root(path.parent)
            with os.fdopen(open_private(path, os.O_WRONLY | os.O_APPEND), "ab") as file:
                file.write(f"{self.format(record)}\n".encode("utf-8", "backslashreplace"))
                full = file.tell() > MAX_BYTES
            if full:
                path.replace(path.with_suffix(".log.1"))


class _Console(logging.StreamHandler):  # type: ignore[type-arg]
    def format(self, record: logging.LogRecord) -> str:
        """The first line only: the traceback is in the file."""
        return record.getMessage().partition("\n")[0]


@contextmanager
def logging_to_file(level: int, also_stderr: bool = False) -> Iterator[None]:
    """Through a queue: a disk, journal or terminal that stalls must not block the engine's loop."""
    file, console = _LogFile(), _Console()
    file.setFormatter(logging.Formatter("%(asctime)s %(process)d %(levelname)s %(name)s: %(message)s"))
    console.setLevel(logging.INFO)
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    writer = QueueListener(records, file, *[console] * also_stderr, respect_handler_level=True)
    root = logging.getLogger()
    before, root.handlers = root.handlers, [QueueHandler(records)]
    for name in _OURS:
        logging.getLogger(name).setLevel(logging.DEBUG if os.environ.get(DEBUG_VARIABLE) else level)
    writer.start()
    try:
        yield
    finally:
        root.handlers = before
        writer.stop()


def start_debugging() -> None:
    os.environ[DEBUG_VARIABLE] = "1"
    for name in _OURS:
        logging.getLogger(name).setLevel(logging.DEBUG)
