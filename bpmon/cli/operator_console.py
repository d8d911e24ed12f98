"""Stays with a run for a command that has no full screen: heartbeats, signals, keys and progress."""

import signal
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from bpmon.cli.progress import ProgressDisplay, progress_display
from bpmon.errors import EngineError
from bpmon.ipc.client import Connection, engine_lost
from bpmon.ipc.messages import (
    Accepted,
    Acknowledge,
    Answer,
    Command,
    Heartbeat,
    Mark,
    Message,
    Refused,
    Silence,
    State,
    Stop,
)
from bpmon.model.events import Korotkoff, Notice

HEARTBEAT_EVERY_S = 0.4
ENGINE_SILENT_S = 10.0
STOP_KEYS = ("\x1b", "x", "X", "\x03", "q")


class OperatorConsole:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._inbox: deque[Message] = deque()
        self._display: ProgressDisplay | None = None
        self._typed = ""
        self._beat_s = 0.0
        self.state = connection.first_state()
        self.stopped = False

    def ask(self, command: Command) -> None:
        """Sends a command and waits until it has taken effect."""
        self._connection.send(command)
        while not isinstance(self.next_message(), Accepted):
            pass

    def next_state(self) -> State:
        while not isinstance(self.next_message(), State):
            pass
        return self.state

    @contextmanager
    def attending(self, hangup_stops: bool = True) -> Iterator[None]:
        stop_signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if hangup_stops else (signal.SIGINT,)
        before = {number: signal.signal(number, lambda *_: self._stop()) for number in stop_signals}
        try:
            with progress_display() as self._display:
                yield
        finally:
            self._display = None
            for number, handler in before.items():
                signal.signal(number, handler)

    def next_message(self) -> Message:
        """Raises `EngineError` for a refusal, and for an engine that is gone."""
        silent_s = 0.0
        while not self._inbox:
            self._tend()
            self._inbox += self._connection.receive(0.02 if self._display else HEARTBEAT_EVERY_S)
            silent_s += 0.02 if self._display else HEARTBEAT_EVERY_S
            if silent_s > ENGINE_SILENT_S:
                raise engine_lost()
        message = self._inbox.popleft()
        if isinstance(message, State):
            self.state = message
        elif isinstance(message, Refused):
            _refuse(message.reason)
        return message

    def answer(self, mmhg: float) -> None:
        self._connection.send(Answer(mmhg))

    @property
    def has_keyboard(self) -> bool:
        return self._display is not None

    def _tend(self) -> None:
        if self._display:
            for key in self._display.read_keys():
                self._press(key)
            self._display.show(self.state, self._typed)
        now_s = time.monotonic()
        if now_s - self._beat_s >= HEARTBEAT_EVERY_S and (self._display is None or self._display.flowing):
            self._beat_s = now_s
            with suppress(EngineError):  # its last messages may still be waiting; receiving finds the end
                self._connection.send(Heartbeat())

    def _press(self, key: str) -> None:
        if key in STOP_KEYS:
            self._stop()
        elif not self.state.question:
            if key in ("a", "z"):
                self._connection.send(Acknowledge() if key == "a" else Silence())
            elif key in ("1", "5"):
                self._connection.send(Mark(Korotkoff.FIRST if key == "1" else Korotkoff.FIFTH))
        elif key in ("\r", "\n"):
            typed, self._typed = self._typed.replace(",", ".") or self.state.simulated_gauge_mmhg, ""
            with suppress(ValueError):
                if typed is not None and -50 <= float(typed) <= 400:
                    self.answer(float(typed))
        elif key in "0123456789.,-":
            self._typed += key
        elif key in ("\x7f", "\b"):
            self._typed = self._typed[:-1]

    def _stop(self) -> None:
        self.stopped = True
        with suppress(EngineError):
            self._connection.send(Stop())


def _refuse(reason: Notice) -> NoReturn:
    raise EngineError(reason.code, reason.message, "")
