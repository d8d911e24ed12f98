"""The monitor's end of the engine's socket: the latest state, and whose run it is."""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from bpmon.errors import BpmonError, EngineError
from bpmon.ipc.messages import (
    Accepted,
    Acknowledge,
    Bench,
    Command,
    Heartbeat,
    MeasureNow,
    Message,
    NewPatient,
    Refused,
    SetLimits,
    Silence,
    Start,
    State,
    Stop,
    Watch,
)
from bpmon.model.events import Phase

# The engine answers each of these, in order, with `Accepted` or `Refused`.
_ANSWERED = (Start, Bench, Stop, Acknowledge, Silence, NewPatient, SetLimits, MeasureNow)
HEARTBEAT_S = 0.4
SILENT_S = 3.0
STARTING_S = 20.0  # a new engine on a Pi needs a while before its first message
REATTACH_S = 1.0
READS_PER_POLL = 20  # a fast simulation must not starve the keys


class EngineSocket(Protocol):
    @property
    def owns_engine(self) -> bool: ...
    def send(self, command: Command, /) -> None: ...
    def receive(self, timeout_s: float, /) -> list[Message]: ...
    def close(self) -> None: ...


class EngineLink:
    def __init__(
        self,
        connection: EngineSocket,
        attach: Callable[[], EngineSocket | None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._connection: EngineSocket | None = connection
        self._attach, self._clock = attach, clock
        self._sending = threading.Lock()  # the stop key comes from the keyboard's thread
        self._heard_s, self._beat_s, self._tried_s = clock(), -math.inf, -math.inf
        self._unanswered: deque[Command] = deque()
        self._starting = False  # accepted, and no state has said so yet
        self._ours: Start | Bench | None = None
        self.stops = 0  # how many were asked for here
        self.state: State | None = None  # the latest, however old
        self.error: EngineError | None = None
        self.send(Watch())

    @property
    def silent_s(self) -> float:
        return self._clock() - self._heard_s

    @property
    def lost(self) -> bool:
        return self._connection is None or self.silent_s > (SILENT_S if self.state else STARTING_S)

    @property
    def running(self) -> bool:
        """A cuff may be pressurised, or is about to be, and a `Stop` may still reach it."""
        if self._connection is None:
            return False
        if self._starting or self._asked:
            return True
        state = self.state
        return state is not None and (
            state.running or (state.phase != Phase.IDLE and not (state.cycle and state.cycle.next_in_s))
        )

    @property
    def busy(self) -> bool:
        """Running, or resting within a cycle."""
        return self.running or bool(self._connection and self.state and self.state.cycle)

    @property
    def operating(self) -> bool:
        """What is under way ends when this monitor goes: all but the service's cycles and other people's runs."""
        if (connection := self._connection) and connection.owns_engine:
            return self.busy
        command = self._ours or self._asked
        outlives_us = self.state and self.state.service and isinstance(command, Start) and command.repeat != "once"
        return self.busy and command is not None and not outlives_us

    @property
    def _asked(self) -> Start | Bench | None:
        return next((command for command in tuple(self._unanswered) if isinstance(command, Start | Bench)), None)

    def send(self, command: Command) -> bool:
        with self._sending:
            self.stops += isinstance(command, Stop)
            if self._connection is None:
                return False
            try:
                self._connection.send(command)
            except EngineError:
                return False  # The next poll finds it out too, after the engine's last words.
            if isinstance(command, _ANSWERED):
                self._unanswered.append(command)
            return True

    def stop_run(self) -> bool:
        """True if there was one. Any thread may call this."""
        return self.running and self.send(Stop())

    def heartbeat(self) -> None:
        if not self.lost and self._clock() - self._beat_s >= HEARTBEAT_S:
            self._beat_s = self._clock()
            self.send(Heartbeat())

    def poll(self) -> list[Message]:
        """What has arrived, without waiting."""
        messages: list[Message] = []
        if self._connection is None:
            self._reattach()
            return messages
        try:
            for _ in range(READS_PER_POLL):
                if not (batch := self._connection.receive(0)):
                    break
                messages += batch
        except EngineError as error:
            self.error = error
            self.close()
        for message in messages:
            self._note(message)
        return messages

    def close(self) -> None:
        with self._sending:
            connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _note(self, message: Message) -> None:
        self._heard_s = self._clock()
        if isinstance(message, State):
            self.state, self._starting = message, False
            if message.phase == Phase.IDLE and not (message.running or message.cycle):
                self._ours = None
        elif isinstance(message, Accepted | Refused) and self._unanswered:
            command = self._unanswered[0]
            if isinstance(message, Accepted) and isinstance(command, Start | Bench):
                self._ours, self._starting = command, True
            self._unanswered.popleft()

    def _reattach(self) -> None:
        if self._clock() - self._tried_s < REATTACH_S:
            return
        self._tried_s, self._starting, self._ours = self._clock(), False, None
        self._unanswered.clear()
        with contextlib.suppress(BpmonError):
            self._connection = self._attach()
            self.send(Watch())
