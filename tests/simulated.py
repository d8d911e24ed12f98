"""The real engine on the fast simulator, in this process."""

import copy
from contextlib import contextmanager
from pathlib import Path

import msgspec

from bpmon.config.loading import default_settings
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


def run_until(engine, condition, most_turns=200_000):
    for _ in range(most_turns):
        if condition():
            return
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
