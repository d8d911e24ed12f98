"""A real mosquitto and the `hl7` package's server, each on a free loopback port, and a link that can fail."""

import asyncio
import contextlib
import getpass
import json
import os
import select
import shutil
import socket
import ssl
import subprocess
import threading

import hl7.mllp
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.commands import wait_for

HOST = "127.0.0.1"


def program(name):
    found = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {name}")
    return found


def free_port():
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def certificate(folder, name):
    """A self-signed certificate for the loopback address, and its key."""
    pem, key = folder / f"{name}.pem", folder / f"{name}.key"
    options = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}".split()
    command = [program("openssl"), *options, "-addext", f"subjectAltName=IP:{HOST}", "-out", pem, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return pem, key


class Mosquitto:
    """It keeps subscribers' sessions across a restart. `guarded` holds the settings of a second listener."""

    def __init__(self, folder, guarded=()):
        self.port, self.guarded_port = free_port(), free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        lines = [
            "per_listener_settings true",
            f"user {getpass.getuser()}",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
        ]
        lines += [
            "persistence true",
            f"persistence_location {folder}/",
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
        ]
        lines += [f"listener {self.guarded_port} {HOST}", *guarded] * bool(guarded)
        self._config = folder / "mosquitto.conf"
        self._config.write_text("\n".join(lines) + "\n")
        self._process = None

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(self._listens)
        return self

    def _listens(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0

    def stop(self, *_):
        self._process.terminate()
        self._process.wait()

    __enter__, __exit__ = start, stop


class Subscriber:
    """Has a lasting session, so that it misses nothing while it reconnects."""

    def __init__(self, broker, name="subscriber"):
        self.messages = []
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.connect(HOST, broker.port)
        self.client.subscribe("bpmon/#", qos=1)
        self.client.loop_start()
        assert subscribed.wait(60)

    def on(self, kind):
        return [json.loads(message.payload) for message in self.messages if message.topic.endswith(f"/{kind}")]

    def ids(self):
        return [result["message_id"] for result in self.on("result")]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Hl7Server:
    """`answer` gives an acknowledgement's code for a message, or None for silence, or "hang up", or "AA, hang up"."""

    def __init__(self, answer=lambda message: "AA", tls=None):
        self.messages, self.answer = [], answer
        context = None
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
        started = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(context, started)], daemon=True)
        self._thread.start()
        assert started.wait(60)

    async def _serve(self, context, started):
        self._loop, self._done = asyncio.get_running_loop(), asyncio.Event()
        async with await hl7.mllp.start_hl7_server(self._receive, HOST, 0, encoding="utf-8", ssl=context) as server:
            self.url = f"mllp{'s' * bool(context)}://{HOST}:{server.sockets[0].getsockname()[1]}"
            started.set()
            await self._done.wait()

    async def _receive(self, reader, writer):
        with (
            contextlib.closing(writer),
            contextlib.suppress(asyncio.IncompleteReadError, asyncio.CancelledError, OSError),
        ):
            while True:
                self.messages.append(message := await reader.readmessage())
                answer = self.answer(message) or ""
                ack = message.create_ack(answer[:2] if answer[:2].isupper() else "AA")
                if answer == "another ID":
                    ack["MSA.F2"] = "M0"
                if answer not in ("", "hang up"):
                    writer.writemessage(ack)
                    await writer.drain()
                if answer.endswith("hang up"):
                    return

    def ids(self):
        return [message["MSH.F10"] for message in self.messages]

    def close(self):
        self._loop.call_soon_threadsafe(self._done.set)
        self._thread.join()


class FlakyLink:
    """Passes bytes to a port and back. Once `after_bytes` have gone out, its first connection is cut or goes deaf."""

    def __init__(self, port, after_bytes, failure):
        self._listener = socket.create_server((HOST, 0))
        self.url = f"mqtt://{HOST}:{self._listener.getsockname()[1]}"
        self.failed = False
        threading.Thread(target=self._serve, args=[port, after_bytes, failure], daemon=True).start()

    def _serve(self, port, left_bytes, failure):
        with contextlib.suppress(OSError):
            while True:
                with self._listener.accept()[0] as near, socket.create_connection((HOST, port)) as far:
                    deaf = False
                    with contextlib.suppress(ConnectionError):
                        while data := (source := select.select([near, far], [], [])[0][0]).recv(2000):
                            left_bytes -= len(data) * (source is near)
                            if left_bytes < 0 and not self.failed:
                                self.failed = deaf = True
                                if failure == "cut":
                                    break
                            if source is near or not deaf:
                                (far if source is near else near).sendall(data)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
