"""Writes to the terminal without ever blocking, and tells whether it keeps up.

Buffers on the way (a pty holds about 20 kB, SSH megabytes) accept output long after the far end has stopped reading.
So we ask the terminal where its cursor is: the reply proves that all before the question was shown.
"""

import math
import os
import time
from collections import deque
from collections.abc import Callable

QUESTION = b"\x1b[6n"
BYTES_PER_QUESTION = 1024  # a slow link goes on answering during a full repaint
QUESTION_INTERVAL_S = 0.3
QUESTION_LOST_S = 3.0
ANSWER_FRESH_S = 1.2
BEHIND_S = 0.5
# A terminal that never answers shows a stall only once the pty is full. This rate fills it in two or three seconds.
FILL_BYTES_S = 9000
FILL_BURST_S = 0.5


class Output:
    def __init__(self, descriptor: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._descriptor, self._clock = descriptor, clock
        self._pending = bytearray()
        self._questions_s: deque[float] = deque()
        self._asked_s = self._answered_s = self._filled_s = -math.inf
        self._moved_s = clock()
        self._since_question = self._since_fill = 0
        self.lag_s = 0.0

    @property
    def _answers(self) -> bool:
        return self._answered_s > -math.inf

    @property
    def behind(self) -> bool:
        """More frames would only queue up."""
        waiting = self._answers and self._questions_s and self._clock() - self._questions_s[0] > BEHIND_S
        return bool(self._pending or waiting)

    @property
    def flowing(self) -> bool:
        """The terminal takes output. This is up to date only while `pump` is told to test it."""
        if self._answers:
            return self._clock() - self._answered_s < ANSWER_FRESH_S
        return not self._pending or self._clock() - self._moved_s < BEHIND_S

    def write(self, text: str) -> None:
        data = text.encode("utf-8", "replace")
        while self._answers and (cut := data.find(b"\x1b", BYTES_PER_QUESTION)) > 0:
            self._queue(data[:cut])
            self._ask()
            data = data[cut:]
        self._queue(data)

    def answered(self) -> None:
        self._answered_s = self._clock()
        if self._questions_s:
            self.lag_s = self._answered_s - self._questions_s.popleft()

    def pump(self, ask: bool = False, fill: bool = False) -> None:
        """Call several times a second. `ask` and `fill` test the terminal even while nothing is drawn."""
        now = self._clock()
        if now - max(self._answered_s, self._questions_s[0] if self._questions_s else now) > QUESTION_LOST_S:
            self._questions_s.clear()
        due = now - self._asked_s >= QUESTION_INTERVAL_S and not self._pending
        if due and (ask or self._asked_s == -math.inf or (self._answers and self._since_question)):
            self._ask()
        if fill and not self._answers and not self._pending:
            owed = int(min(now - self._filled_s, FILL_BURST_S) * FILL_BYTES_S) - self._since_fill
            self._pending += bytes(max(owed, 0))  # NUL is the terminals' own padding
        self._filled_s, self._since_fill = now, 0
        self.flush()

    def flush(self) -> None:
        try:
            while self._pending:
                del self._pending[: os.write(self._descriptor, self._pending)]
                self._moved_s = self._clock()
        except OSError:
            pass  # Full, or gone: either way it stays pending, and the heartbeat stops.

    def finish(self, text: str, timeout_s: float) -> None:
        """The last words, in place of any frames that still wait. CAN ends a sequence that was cut short."""
        self._pending = bytearray((b"\x18" if self._pending else b"") + text.encode())
        deadline_s = self._clock() + timeout_s
        self.flush()
        while self._pending and self._clock() < deadline_s:
            time.sleep(0.02)
            self.flush()

    @property
    def unanswered(self) -> int:
        return len(self._questions_s) if self._answers else 0

    def _queue(self, data: bytes) -> None:
        self._pending += data
        self._since_question += len(data)
        self._since_fill += len(data)

    def _ask(self) -> None:
        self._pending += QUESTION
        self._asked_s, self._since_question = self._clock(), 0
        self._questions_s.append(self._asked_s)
