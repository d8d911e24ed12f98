"""The driver's end of the simulated USB cable."""

from collections.abc import Callable
from dataclasses import dataclass

from bpmon_drivers.u3.transport import unplugged


@dataclass
class EmulatedCable:
    """Implements `Transport`. A link from before an unplug stays dead."""

    host_calls: Callable[[], None]
    command: Callable[[bytes], None]
    await_reply: Callable[[float], bytes | None]
    await_packet: Callable[[float], bytes | None]
    is_open: bool = True

    def send(self, packet: bytes) -> None:
        self.host_calls()
        self._check_open()
        self.command(packet)

    def read_reply(self, timeout_s: float) -> bytes | None:
        return self._read(self.await_reply, timeout_s)

    def read_stream(self, timeout_s: float) -> bytes | None:
        return self._read(self.await_packet, timeout_s)

    def close(self) -> None:
        self.is_open = False

    def _read(self, endpoint: Callable[[float], bytes | None], timeout_s: float) -> bytes | None:
        self.host_calls()
        self._check_open()
        packet = endpoint(timeout_s)
        self._check_open()
        return packet

    def _check_open(self) -> None:
        if not self.is_open:
            raise unplugged()
