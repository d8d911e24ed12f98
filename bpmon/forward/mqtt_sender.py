"""Sends a bed's results and state to an MQTT broker."""

from collections.abc import Iterator, Sequence

from bpmon.forward.broker import BrokerConnection
from bpmon.forward.endpoints import Endpoint
from bpmon.forward.payloads import OFFLINE, ONLINE, result_payload, topic
from bpmon.model.result import Result


class MqttSender:
    batch_size = 10  # unacknowledged messages; some brokers allow no more

    def __init__(self, endpoint: Endpoint, bed: str) -> None:
        self._endpoint, self._bed = endpoint, bed
        self._connection: BrokerConnection | None = None
        self.connection_count = 0  # a new connection needs the state at once

    def send(self, results: Sequence[Result]) -> Iterator[Result]:
        connection = self._connected()
        numbers = [connection.publish(topic(self._bed, "result"), result_payload(one, self._bed)) for one in results]
        for number, result in zip(numbers, results, strict=True):
            connection.confirm(number, f"the result {result.id}")
            yield result

    def rest(self) -> None:
        """The connection stays open, for the state and the last will."""
        self._connected()

    def announce(self, state: bytes) -> None:
        """For any thread. With no connection the state is dropped: a newer one follows."""
        if connection := self._connection:
            connection.announce(topic(self._bed, "state"), state)

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _connected(self) -> BrokerConnection:
        if self._connection is None:
            online = topic(self._bed, "online")
            # With a fixed client ID, a half-dead connection ends, and its will goes out, before this one begins.
            self._connection = BrokerConnection(self._endpoint, f"bpmon-{self._bed}", will=(online, OFFLINE))
            self.connection_count += 1
            self._connection.confirm(self._connection.publish(online, ONLINE, retain=True), f"the topic {online}")
        self._connection.check()
        return self._connection
