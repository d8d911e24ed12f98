import contextlib
import gc
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from bpmon.forward.broker import BrokerConnection
from bpmon.forward.endpoints import Endpoint, LinkError
from tests.forward.servers import HOST, free_port

VERSION_AT = 8  # in a short CONNECT packet: 4 is MQTT 3.1.1
CONNACK, ACCEPTED, UNACCEPTABLE_VERSION = b"\x20\x02\x00", b"\x00", b"\x01"


def test_a_broker_that_refuses_version_5_gets_3_1_1():
    def old_broker(listener):
        for _ in range(2):
            with listener.accept()[0] as peer:
                version = peer.recv(100)[VERSION_AT]
                peer.sendall(CONNACK + (ACCEPTED if version == 4 else UNACCEPTABLE_VERSION))
                peer.recv(100)
        return version

    with socket.create_server((HOST, 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(20)
        served = pool.submit(old_broker, listener)
        BrokerConnection(Endpoint(HOST, listener.getsockname()[1])).close()
        assert served.result() == 4


def test_a_long_outage_leaks_no_files_or_threads(broker):
    def held():
        return psutil.Process().num_fds(), psutil.Process().num_threads()

    gc.collect()
    before = held()
    with contextlib.ExitStack() as stack:
        gc.disable()  # an idle forwarder seldom collects
        stack.callback(gc.enable)
        for _ in range(20):
            BrokerConnection(Endpoint(HOST, broker.port)).close()
            with pytest.raises(LinkError):
                BrokerConnection(Endpoint(HOST, free_port()))
        assert all(now <= then + 4 for now, then in zip(held(), before, strict=True))
