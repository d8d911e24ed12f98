"""One exchange with the running engine, for the commands that only ask or tell it something."""

from contextlib import ExitStack

from bpmon.errors import EngineError
from bpmon.ipc.client import Connection, engine_lost, reach_engines
from bpmon.ipc.messages import Accepted, Command, Refused, State, Stop

REPLY_TIMEOUT_S = 5.0


def ask_engine(command: Command | None) -> State:
    """Reads no config, so that a broken one cannot stand between an operator and `stop`, which goes to every engine."""
    connections, obstacles = reach_engines(first_only=not isinstance(command, Stop))
    with ExitStack() as stack:
        for connection in connections:
            stack.enter_context(connection)
            if command:
                connection.send(command)
        states = [_answer(connection, command) for connection in connections]
    for obstacle in obstacles:
        if not states or (obstacle.certain and isinstance(command, Stop)):
            raise obstacle.error
    if not states:
        raise EngineError("no-service", "No bpmon service is running.", "Start one with `bpmon serve`.")
    return states[0]


def _answer(connection: Connection, command: Command | None) -> State:
    state = connection.first_state(REPLY_TIMEOUT_S)
    while command:
        if not (replies := connection.receive(REPLY_TIMEOUT_S)):
            raise engine_lost()
        for reply in replies:
            if isinstance(reply, Refused):
                raise EngineError(reply.reason.code, reply.reason.message, "")
            if isinstance(reply, Accepted):
                return state
    return state
