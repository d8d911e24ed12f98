"""The socket for programs: the client that `bpmon.api` makes public."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

import msgspec

from bpmon.config.loading import load_settings
from bpmon.errors import BpmonError, EngineError
from bpmon.ipc import client
from bpmon.ipc.messages import (
    Accepted,
    Command,
    Finished,
    Heartbeat,
    Message,
    Refused,
    Samples,
    Start,
    State,
    Stop,
    Watch,
)
from bpmon.model.events import Phase
from bpmon.model.request import Request
from bpmon.model.result import Result

HEARTBEAT_EVERY_S = 0.4
ENGINE_SILENT_S = 10.0


class Client:
    """A connection to the running service, or else to an engine of its own on the rig. Errors are `BpmonError`.

    `sim` takes the keys of `--sim`, and `fast` is `--fast`. Closing the client vents a measurement that it started.
    """

    def __init__(self, sim: str | None = None, fast: bool = False) -> None:
        self._connection = client.connect(sim, fast, load_settings())
        self._state = self._connection.first_state()
        self._inbox: list[Message] = []
        self._beat_s = 0.0
        self._requests = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def state(self) -> State:
        """The engine's present state."""
        self._ask(Heartbeat())
        return self._state

    def stop(self) -> None:
        """Vents, and ends any cycle. Call it from within the loop over `measure` to get that result as `aborted`."""
        self._connection.send(Stop())

    def measure(self, request: Request) -> Iterator[State | Samples | Result]:
        """Starts a measurement when first iterated, and yields its states and samples. The last item is its result.

        Iterating is what tells the engine that you are there: it vents after 5 s without, and when you leave the loop.
        """
        try:
            request = msgspec.convert(msgspec.to_builtins(request), Request)
        except (msgspec.ValidationError, TypeError) as error:
            raise BpmonError("bad-request", f"The request is not valid: {error}.", "Correct that field.") from error
        self._connection.send(Watch())
        self._ask(Start(request))
        running = False
        try:
            while not isinstance(message := self._next(), Finished):
                running |= (isinstance(message, State) and message.running) or (
                    isinstance(message, Samples) and message.first == 0
                )
                if isinstance(message, State) and message.phase == Phase.IDLE:
                    raise EngineError("stopped", "The measurement was stopped before it began.", "Start it again.")
                if isinstance(message, State) or (isinstance(message, Samples) and running):
                    yield message
        except BaseException:
            with suppress(EngineError):
                self.stop()
            raise
        yield message.result

    def _ask(self, command: Command) -> None:
        self._requests += 1
        self._connection.send(msgspec.structs.replace(command, id=self._requests))
        while not (isinstance(reply := self._next(), Accepted) and reply.id == self._requests):
            pass

    def _next(self) -> Message:
        waited_from_s = time.monotonic()
        while True:
            if (now_s := time.monotonic()) - self._beat_s >= HEARTBEAT_EVERY_S:
                self._beat_s = now_s
                with suppress(EngineError):  # its last messages may still be waiting
                    self._connection.send(Heartbeat())
            if self._inbox:
                break
            if now_s - waited_from_s > ENGINE_SILENT_S:
                raise client.engine_lost()
            self._inbox = self._connection.receive(HEARTBEAT_EVERY_S)[::-1]
        message = self._inbox.pop()
        if isinstance(message, Refused):
            raise EngineError(message.reason.code, message.reason.message, "")
        if isinstance(message, State):
            self._state = message
        return message
