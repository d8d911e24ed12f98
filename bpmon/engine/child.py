"""The engine that a monitor or `measure` starts for itself. Standard input is the socket to that client."""

import logging
import socket
from contextlib import ExitStack, suppress

import msgspec

from bpmon.engine.hosting import hosted, shut_down_on_signals
from bpmon.engine.reasons import OPERATOR_LEFT
from bpmon.errors import BpmonError
from bpmon.ipc.launch import Launch
from bpmon.ipc.listener import listening_anywhere
from bpmon.ipc.messages import Refused
from bpmon.logs import logging_to_file
from bpmon.model.events import Notice


def main() -> None:
    connection = socket.socket(fileno=0)
    # Unbuffered, so that the commands behind the first line stay in the socket.
    launch = msgspec.json.decode(connection.makefile("rb", buffering=0).readline(), type=Launch)
    with logging_to_file(logging.INFO):
        try:
            _run(launch, connection)
        except BpmonError as error:
            connection.sendall(msgspec.json.encode(Refused(Notice(error.code, str(error)))) + b"\n")
        except Exception:
            logging.getLogger("bpmon.engine").exception("The engine failed")  # it has no terminal to say so on
            raise


def _run(launch: Launch, connection: socket.socket) -> None:
    with ExitStack() as stack:
        listener = None
        if launch.sim is None:
            # On the rig, `bpmon stop` works from any terminal.
            with suppress(OSError):
                listener, _ = stack.enter_context(listening_anywhere())
        engine = stack.enter_context(hosted(launch, listener, service=False))
        shut_down_on_signals(engine)
        owner = engine.context.server.add(connection)
        while not owner.closed and not engine.shutting_down:
            engine.turn()
        if not engine.shutting_down and engine.busy:
            engine.stop(OPERATOR_LEFT)
        engine.shutting_down = True
        while not engine.has_shut_down:
            engine.turn()


if __name__ == "__main__":
    main()
