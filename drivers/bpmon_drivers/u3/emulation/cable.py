"""The driver's end of the simulated USB cable."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from bpmon_drivers.u3.transport import unplugged


@dataclass
class EmulatedCable:
    """Implements `Transport`. A link from before an unplug stays dead."""

    catch_up: Callable[[], None]
    command: Callable[[bytes], None]
    replies: deque[bytes]
    await_packet: Callable[[float], bytes | None]
    is_open: bool = True

    def send(self, packet: bytes) -> None:
        self.catch_up()
        self._check_open()
        self.command(packet)

    def read_reply(self, timeout_s: float) -> bytes | None:
        """The emulator answers at once, so there is never anything to wait for."""
        self._check_open()
        return self.replies.popleft() if self.replies else None

    def read_stream(self, timeout_s: float) -> bytes | None:
        self.catch_up()
        self._check_open()
        packet = self.await_packet(timeout_s)
        self._check_open()
        return packet

    def close(self) -> None:
        self.is_open = False

    def _check_open(self) -> None:
        if not self.is_open:
            raise unplugged()
