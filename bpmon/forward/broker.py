"""One connection to an MQTT broker. It never reconnects: paho would resend from memory, out of turn with the store."""

import contextlib
import socket
import threading
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from bpmon.forward.endpoints import Endpoint, LinkError

KEEPALIVE_S = 10  # the broker sends the last will after one and a half times this
ANSWER_TIMEOUT_S = 10.0
_CONNECT = -1  # stands for a message number, which a CONNACK lacks
_UNSUPPORTED_VERSION, _TAKEN_OVER = 132, 142

OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, and whether the broker had kept it


class _Answers:
    """What paho's thread hears, for the thread that waits."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.by_number: dict[int, ReasonCode] = {}
        self.ended_by: ReasonCode | None = None

    def note(self, number: int, reason: ReasonCode) -> None:
        with self.changed:
            self.by_number[number] = reason
            self.changed.notify_all()

    def end(self, reason: ReasonCode) -> None:
        with self.changed:
            self.ended_by = self.ended_by or reason
            self.changed.notify_all()


class BrokerConnection:
    """Every method but `close` and `announce` raises LinkError."""

    def __init__(self, endpoint: Endpoint, client_id: str = "", will: tuple[str, bytes] | None = None) -> None:
        self._endpoint = endpoint
        # Only version 5 tells a publisher that its message was refused.
        for version in (MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311):
            self._answers = _Answers()
            self._client = self._new_client(version, client_id, will)
            try:
                self._client.connect(endpoint.host, endpoint.port, KEEPALIVE_S)
                self._client.loop_start()
                reason = self._answer(_CONNECT)
            except (OSError, UnicodeError) as error:
                raise endpoint.failure(error) from None
            except LinkError:
                self.close()
                raise
            if not reason.is_failure:
                return
            self.close()
            if reason.value != _UNSUPPORTED_VERSION:
                break
        raise LinkError(f"{endpoint} refused the connection ({reason}). Check the user and forward.password_file.")

    def _new_client(self, version: MQTTProtocolVersion, client_id: str, will: tuple[str, bytes] | None) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False)
        answers = self._answers
        client.on_connect = lambda _client, _data, _flags, reason, _more: answers.note(_CONNECT, reason)
        client.on_publish = lambda _client, _data, number, reason, _more: answers.note(number, reason)
        client.on_subscribe = lambda _client, _data, number, reasons, _more: answers.note(number, reasons[0])
        client.on_disconnect = lambda _client, _data, _flags, reason, _more: answers.end(reason)
        if self._endpoint.tls:
            client.tls_set_context(self._endpoint.tls)
        if self._endpoint.user:
            client.username_pw_set(self._endpoint.user, self._endpoint.password)  # type: ignore[arg-type]
        if will:
            client.will_set(*will, qos=1, retain=True)
        return client

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> int:
        """Returns the number to pass to `confirm`."""
        return self._client.publish(topic, payload, qos=1, retain=retain).mid

    def confirm(self, number: int, what: str) -> None:
        if (reason := self._answer(number)).is_failure:
            raise LinkError(f"{self._endpoint} refused {what} ({reason}). Check the broker's access rules and limits.")

    def announce(self, topic: str, payload: bytes) -> None:
        """A retained message that the next one makes good if it is lost. Never waits, so any thread may call it."""
        self._client.publish(topic, payload, qos=0, retain=True)

    def subscribe(self, topic: str, on_message: OnMessage) -> None:
        def receive(_client: Client, _data: Any, message: MQTTMessage) -> None:
            with contextlib.suppress(UnicodeDecodeError):
                on_message(message.topic, bytes(message.payload), message.retain)

        self._client.on_message = receive
        self.confirm(self._client.subscribe(topic)[1] or 0, "the subscription")

    def check(self) -> None:
        """Call it only with no message waiting for `confirm`: it drops the answers that nobody asked for."""
        with self._answers.changed:
            self._answers.by_number.clear()
        if self._answers.ended_by is not None:
            raise self._lost()

    def close(self) -> None:
        """Cuts the link without a goodbye, so that the broker sends the last will."""
        link = self._client.socket()
        if isinstance(link, socket.socket):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(link, socket.SHUT_RDWR)  # under TLS too, which paho's thread is still using
        self._client.loop_stop()

    def _answer(self, number: int) -> ReasonCode:
        answers = self._answers
        with answers.changed:
            answers.changed.wait_for(lambda: number in answers.by_number or answers.ended_by, ANSWER_TIMEOUT_S)
            if number in answers.by_number:
                return answers.by_number.pop(number)
        if answers.ended_by is not None:
            raise self._lost()
        raise LinkError(
            f"{self._endpoint} did not answer within {ANSWER_TIMEOUT_S:g} s. Check the broker and the link."
        )

    def _lost(self) -> LinkError:
        if self._answers.ended_by == _TAKEN_OVER:
            return LinkError(f"Another bed on {self._endpoint} has this one's name. Give each its own forward.bed.")
        return LinkError(f"The link to {self._endpoint} was lost. Check the broker, and whether it uses TLS.")
