"""An engine as a process: what it owns, its signals, and its orderly end."""

import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from bpmon.config.paths import data_dir
from bpmon.engine.commands import obey
from bpmon.engine.jobs.job import Context
from bpmon.engine.loop import Engine
from bpmon.engine.rig_link import RigLink
from bpmon.engine.session.restart import RestartFile
from bpmon.engine.workers import Workers
from bpmon.ipc.launch import Launch
from bpmon.ipc.server import Server
from bpmon.store.store import Store


@contextmanager
def hosted(launch: Launch, listener: socket.socket | None, service: bool) -> Iterator[Engine]:
    """Only the engine that holds the socket keeps the rests and the cycle for the next one."""
    launch = launch.settled()
    link, server, store = RigLink(launch), Server(listener), Store(data_dir())
    link.reconnect()  # vents the rig before anything slow happens
    workers = Workers(lambda: link.fast)
    try:
        restart_file = RestartFile(store.root / "engine.json") if listener else None
        yield Engine(Context(launch, link, server, store, workers), restart_file, service, obey)
    finally:
        link.drop(None)
        workers.close()


def shut_down_on_signals(engine: Engine) -> None:
    def request_shutdown(*_: object) -> None:
        engine.shutting_down = True

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, request_shutdown)
    signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # Ctrl-Z must not freeze the loop with a cuff inflated
