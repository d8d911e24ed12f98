"""Errors that a user can act on, and the exit statuses of every command."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    NO_READING = 1
    USAGE = 2
    FAULT = 3
    STOPPED = 130


class BpmonError(Exception):
    """Bad usage, file or config. `message` names the cause and `remedy` says what to do."""

    exit_status = Exit.USAGE

    def __init__(self, code: str, message: str, remedy: str) -> None:
        super().__init__(f"{message} {remedy}".strip())
        self.code, self.message, self.remedy = code, message, remedy


class EngineError(BpmonError):
    """The rig, or the engine that drives it, cannot be used."""

    exit_status = Exit.FAULT
