"""Decides which keys stop a run and which are dropped, before any screen sees them."""

import math
import time
from collections import deque
from collections.abc import Callable

from textual.events import Key

# After a form's end, keys are dropped until the keyboard has been quiet for this long.
QUIET_S = 0.5
QUIET_AFTER_DROPPING_S = 1.0
_ALWAYS_STOP = ("escape", "ctrl+c")
_STOP_LETTER = ("x", "X")
_LEAD_TO_NO_TEXT_FIELD = frozenset("sdhb?maz15")


class KeyRouter:
    def __init__(self, stop_run: Callable[[], bool]) -> None:
        self._stop_run = stop_run
        self.typing = False  # the focus is in a text field, as of the last key handled
        self._waiting: deque[Key] = deque()  # passed on by the keyboard's thread, and not yet handled
        self._quiet_at_s = -math.inf

    def intercept(self, event: Key) -> bool:
        """On the keyboard's thread, ahead of a busy event loop. True if the key stopped a run.

        An x behind a key that may open a text field could be text, so it waits its turn.
        """
        may_be_text = any(earlier.character not in _LEAD_TO_NO_TEXT_FIELD for earlier in tuple(self._waiting))
        if self.stops(event, may_be_text or self.typing):
            return True
        self._waiting.append(event)
        return False

    def stops(self, event: Key, typing: bool) -> bool:
        return (event.key in _ALWAYS_STOP or (event.key in _STOP_LETTER and not typing)) and self._stop_run()

    def handled(self, event: Key, typing: bool) -> None:
        self.typing = typing
        if self._waiting and self._waiting[0] is event:
            self._waiting.popleft()

    def end_form(self) -> None:
        self._quiet_at_s = time.monotonic() + QUIET_S

    def typed_ahead(self, event: Key) -> bool:
        """The key was meant for a form that has ended."""
        if event.key in _ALWAYS_STOP or event.time >= self._quiet_at_s:
            return False
        self._quiet_at_s = max(self._quiet_at_s, event.time + QUIET_AFTER_DROPPING_S)
        return True
