"""An alarm as clients see it."""

from typing import Literal

from msgspec import Struct

Priority = Literal["high", "medium", "low"]
MARKS: dict[Priority, str] = {"high": "***", "medium": "**", "low": "*"}


class Alarm(Struct, frozen=True):
    code: str
    message: str
    priority: Priority
    kind: Literal["physiological", "technical"]
    acknowledged: bool = False
