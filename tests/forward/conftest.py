import contextlib
import threading

import pytest
from msgspec.structs import replace

from bpmon.forward import delivery, forwarder, state_relay
from tests.forward.servers import Mosquitto, Subscriber


@pytest.fixture
def closing():
    """Closes what it is given when the test ends."""
    with contextlib.ExitStack() as stack:
        yield lambda thing: stack.enter_context(contextlib.closing(thing))


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture
def subscriber(broker):
    with contextlib.closing(Subscriber(broker)) as connected:
        yield connected


@pytest.fixture
def forwarding(store, settings, monkeypatch):
    """Forwards in this process, with short waits, for the length of a `with` block. It gives the [forward] table."""
    for module, name in ((delivery, "POLL_S"), (delivery, "FIRST_RETRY_S"), (state_relay, "TURN_S")):
        monkeypatch.setattr(module, name, 0.03)
    monkeypatch.setattr(delivery, "LONGEST_RETRY_S", 0.1)

    @contextlib.contextmanager
    def start(**chosen):
        table, stop = replace(settings.forward, **{"bed": "bed-3"} | chosen), threading.Event()
        thread = threading.Thread(target=forwarder.forward_until, args=[stop, store, replace(settings, forward=table)])
        thread.start()
        try:
            yield table
            assert thread.is_alive()
        finally:
            stop.set()
            thread.join()

    return start
