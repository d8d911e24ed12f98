"""The engine as a headless service."""

import logging
import queue
from contextlib import ExitStack
from logging.handlers import QueueHandler, QueueListener

from bpmon.engine.hosting import hosted, shut_down_on_signals
from bpmon.errors import BpmonError, EngineError
from bpmon.ipc.address import socket_path
from bpmon.ipc.launch import Launch, parse_sim
from bpmon.ipc.server import listening

_log = logging.getLogger(__name__)


def serve(launch: Launch) -> None:
    """Runs until a signal. With no rig it waits for one; a rig that another program holds is refused."""
    parse_sim(launch.sim, launch.fast)
    path = socket_path()
    with ExitStack() as stack:
        try:
            listener = stack.enter_context(listening(path))
        except OSError as error:
            raise BpmonError(
                "no-socket", f"Cannot listen on {path}: {error.strerror}.", "Set BPMON_DATA_DIR to a writable folder."
            ) from error
        stack.callback(_start_logging().stop)
        engine = stack.enter_context(hosted(launch, listener, service=True))
        if (problem := engine.context.link.problem) and problem.code == "device-busy":
            raise EngineError(problem.code, problem.message, "")
        shut_down_on_signals(engine)
        _log.info("Listening on %s%s", path, " with a SIMULATED rig" if launch.sim is not None else "")
        while not engine.shutting_down or engine.busy:
            engine.turn()
        _log.info("Stopped with the cuffs vented")


def _start_logging() -> QueueListener:
    """Through a queue: a journal or a terminal that stops reading must not block the loop."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[QueueHandler(records)])
    writer = QueueListener(records, logging.StreamHandler())
    writer.start()
    return writer
