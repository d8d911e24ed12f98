"""Drains one destination's outbox, oldest first. A result leaves it only once the destination has acknowledged it."""

import itertools
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from bpmon.errors import BpmonError
from bpmon.forward.endpoints import LinkError
from bpmon.model.result import Result
from bpmon.store.outbox import Outbox
from bpmon.text import printable

POLL_S = 0.25
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 5.0

_log = logging.getLogger(__name__)


class Sender(Protocol):
    """`send` and `rest` connect as needed, and raise LinkError."""

    batch_size: int

    def send(self, results: Sequence[Result]) -> Iterator[Result]:
        """Yields each result once it is acknowledged."""

    def rest(self) -> None:
        """There is nothing to send for now."""

    def close(self) -> None: ...


class Delivery:
    def __init__(self, name: str, outbox: Outbox, sender: Sender, note_problem: Callable[[str | None], None]) -> None:
        self._name, self._outbox, self._sender, self._note_problem = name.upper(), outbox, sender, note_problem
        self._problem: str | None = None
        self._retry_s = FIRST_RETRY_S
        self._unrecorded: list[Result] = []

    def run(self, stop: threading.Event) -> None:
        self._note_problem(None)
        try:
            while not stop.is_set():
                try:
                    self._drain(stop)
                    stop.wait(POLL_S)
                except (LinkError, BpmonError) as error:
                    self._failed(error)
                    stop.wait(self._retry_s)
                    self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
        finally:
            self._sender.close()

    def _drain(self, stop: threading.Event) -> None:
        self._record()
        pending = self._outbox.pending()
        while not stop.is_set() and (batch := list(itertools.islice(pending, self._sender.batch_size))):
            try:
                for result in self._sender.send(batch):
                    self._unrecorded.append(result)
            finally:
                self._record()
            self._succeeded()
        self._sender.rest()
        self._succeeded()

    def _record(self) -> None:
        """On a full disk this fails first at each try, so the same results are not sent over and over."""
        if self._unrecorded:
            self._outbox.accept(self._unrecorded)
            self._unrecorded = []

    def _succeeded(self) -> None:
        self._retry_s = FIRST_RETRY_S
        if self._problem:
            _log.info("%s: sending again.", self._name)
            self._problem = None
            self._note_problem(None)

    def _failed(self, error: LinkError | BpmonError) -> None:
        """Each problem is logged once, however long it lasts."""
        reply = ""
        if isinstance(error, LinkError):
            self._sender.close()
            reply = f" It said: {error.reply}" if error.reply else ""
        if str(error) != self._problem:
            self._problem = str(error)
            _log.warning("%s: %s", self._name, printable(self._problem + reply))
            self._note_problem(self._problem)
