"""The engine as a headless service."""

import logging
from contextlib import ExitStack

from bpmon.engine.hosting import hosted, shut_down_on_signals
from bpmon.errors import BpmonError, EngineError
from bpmon.ipc.address import socket_path
from bpmon.ipc.launch import Launch
from bpmon.ipc.listener import listening_anywhere
from bpmon.logs import logging_to_file

_log = logging.getLogger(__name__)


def serve(launch: Launch) -> None:
    """Runs until a signal. With no rig it waits for one; a rig that another program holds is refused."""
    launch = launch.settled()
    with ExitStack() as stack:
        try:
            listener, path = stack.enter_context(listening_anywhere())
        except OSError as error:
            message = f"Cannot listen on {socket_path()} ({error.strerror}), or in /tmp."
            raise BpmonError("no-socket", message, "Set BPMON_DATA_DIR to a writable folder.") from error
        stack.enter_context(logging_to_file(logging.INFO, also_stderr=True))
        engine = stack.enter_context(hosted(launch, listener, service=True))
        if (problem := engine.context.link.problem) and problem.code == "device-busy":
            raise EngineError(problem.code, problem.message, "")
        shut_down_on_signals(engine)
        _log.info("Listening on %s%s", path, " with a SIMULATED rig" if engine.context.link.state.simulated else "")
        while not engine.has_shut_down:
            engine.turn()
        _log.info("Stopped with the rig unpowered")
