"""The real engine on the fast simulator, in this process."""

import copy
import json
import socket
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from bpmon.config.loading import default_settings, load_settings
from bpmon.engine.hosting import hosted
from bpmon.ipc.launch import Launch
from bpmon.ipc.messages import Start
from bpmon.model.request import Request


def with_settings(**changes):
    """The default settings with some changed, as in `with_settings(rig__chamber__fitted=True)`."""
    settings = default_settings()
    tables = copy.deepcopy(msgspec.to_builtins(settings))
    for path, value in changes.items():
        *parents, key = path.split("__")
        table = tables
        for parent in parents:
            table = table[parent]
        table[key] = value
    return msgspec.convert(tables, type(settings))


def request(**answers):
    return Request(**{"expected_dbp": 80, "arm_cm": 32, **answers})


@contextmanager
def running_engine(sim, settings=None, listener=None):
    with hosted(Launch(settings or default_settings(), sim, fast=True), listener, service=True) as engine:
        yield engine


@contextmanager
def configured_engine(sim=None, listener=None, service=True):
    """On the config file's rig or the fast simulator, following that file as a real engine does."""
    with hosted(Launch(load_settings(), sim, fast=sim is not None, follows_config=True), listener, service) as engine:
        yield engine


def start(engine, repeat="once", interval_min=5, **answers):
    engine.accept(Start(request(**answers), repeat, interval_min), operator=None)


def in_phase(engine, phase):
    return lambda: engine.job and engine.job.run.control.phase == phase


def alarms_of(engine):
    return {alarm.code: alarm for alarm in engine.session.alarms.alarms}


class Line:
    """A client of an engine in this process, which turns the engine while it waits."""

    def __init__(self, engine):
        self.socket, theirs = socket.socketpair()
        self.socket.setblocking(False)
        self.engine, self.peer, self._buffer = engine, engine.context.server.add(theirs), b""

    def send(self, message):
        self.socket.sendall(message if isinstance(message, bytes) else json.dumps(message).encode() + b"\n")

    def expect(self, *types):
        for _ in range(50_000):
            line, newline, rest = self._buffer.partition(b"\n")
            if newline:
                self._buffer = rest
                if (message := json.loads(line))["type"] in types:
                    return message
                continue
            self.engine.turn()
            with suppress(BlockingIOError):
                self._buffer += self.socket.recv(1 << 20)
        raise AssertionError(f"no {types} came")

    def ask(self, message):
        self.send(message)
        return self.expect("accepted", "refused")


def run_until(engine, condition, most_turns=200_000):
    idle_turns = 0  # each waits in real time
    while most_turns and idle_turns < 1000:
        if condition():
            return
        most_turns, idle_turns = most_turns - 1, 0 if engine.busy or engine.cuffs.bleeding else idle_turns + 1
        engine.turn()
    raise AssertionError("the engine never got there")


def finish(engine):
    run_until(engine, lambda: not engine.busy)
    return engine.session.latest


def measure(sim, settings=None, **answers):
    with running_engine(sim, settings) as engine:
        engine.accept(Start(request(**answers)), operator=None)
        return finish(engine)


def events_of(result):
    """(seconds, label) from the saved event file."""
    lines = Path(result.files.events).read_text("utf-8").splitlines()
    pairs = (line.split(maxsplit=1) for line in lines if not line.startswith("#"))
    return [(float(seconds), label) for seconds, label in pairs]


def first_time(result, label_start):
    return next((seconds for seconds, label in events_of(result) if label.startswith(label_start)), None)


def assert_vented(result, status, code):
    assert (result.status, result.reason.code, result.sbp) == (status, code, None)
    assert result.simulation.final_mmhg < 15
    assert any(result.reason.message in label for _, label in events_of(result))
