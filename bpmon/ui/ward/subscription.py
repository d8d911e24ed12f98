"""Keeps a ward up to date from the broker, and says when it cannot."""

import contextlib
import threading
import time
from collections.abc import Iterator
from datetime import datetime

from bpmon.forward.broker import BrokerConnection
from bpmon.forward.endpoints import Endpoint, LinkError
from bpmon.forward.payloads import ALL_TOPICS
from bpmon.ui.ward.beds import Moment, Ward

CHECK_EVERY_S = 0.25
RETRY_S = 1.0


@contextlib.contextmanager
def subscribed(endpoint: Endpoint) -> Iterator[Ward]:
    ward, stop = Ward(), threading.Event()
    threading.Thread(target=_listen, args=[endpoint, ward, stop], daemon=True).start()
    try:
        yield ward
    finally:
        stop.set()


def _listen(endpoint: Endpoint, ward: Ward, stop: threading.Event) -> None:
    def take(topic: str, payload: bytes, retained: bool) -> None:
        ward.take(topic, payload, retained, Moment(time.monotonic(), datetime.now().astimezone()))

    while not stop.is_set():
        try:
            with contextlib.closing(BrokerConnection(endpoint)) as connection:
                connection.subscribe(ALL_TOPICS, take)
                ward.problem = None
                while not stop.wait(CHECK_EVERY_S):
                    connection.check()
        except LinkError as error:
            ward.problem = str(error)
            stop.wait(RETRY_S)
