"""One exchange with the running engine, for the commands that only ask or tell it something."""

from bpmon.errors import EngineError
from bpmon.ipc.client import attach, engine_lost
from bpmon.ipc.messages import Accepted, Command, State

REPLY_TIMEOUT_S = 5.0


def ask_engine(command: Command | None) -> State:
    """Reads no config, so that a broken one cannot stand between an operator and `stop`."""
    connection = attach()
    if connection is None:
        raise EngineError("no-service", "No bpmon service is running.", "Start one with `bpmon serve`.")
    with connection:
        if command:
            connection.send(command)
        state = connection.first_state(REPLY_TIMEOUT_S)
        while command:
            if not (replies := connection.receive(REPLY_TIMEOUT_S)):
                raise engine_lost()
            if any(isinstance(reply, Accepted) for reply in replies):
                break
        return state
