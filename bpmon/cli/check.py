"""One line of `bpmon doctor`."""

from typing import Literal

from msgspec import Struct

from bpmon.text import printable

Status = Literal["ok", "warn", "fail"]


class Check(Struct):
    name: str
    status: Status
    message: str
    fix: str | None = None

    def __post_init__(self) -> None:
        self.message, self.fix = printable(self.message), printable(self.fix) if self.fix else None
