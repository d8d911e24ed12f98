"""Runs firmware.py, unchanged, with stand-ins for the MicroPython modules that it imports."""

import builtins
import errno
from functools import cache
from types import CodeType, SimpleNamespace
from typing import Any

from bpmon_drivers.pico.pico_table import FIRMWARE_FILE
from bpmon_drivers.serial.emulation.simulated_cable import BufferedEnd
from bpmon_drivers.serial.serial_port import ByteLink

Replies = tuple[bytes, bytes]  # what each sensor answers on its I2C bus; empty where it does not answer
_UNIQUE_ID = b"bpmonsim"


@cache
def _firmware_code() -> CodeType:
    return compile(FIRMWARE_FILE.read_text("utf-8"), FIRMWARE_FILE, "exec")


class StandInBoard:
    """The simulator calls each scan in place of the firmware's main loop, so that it owns the time."""

    def __init__(self, now_ms: int) -> None:
        self.levels: dict[int, int] = {}  # by GPIO
        self._end, self._now_ms = BufferedEnd(), now_ms
        self._replies: Replies = (b"", b"")
        modules = self._modules()
        self.firmware_globals: dict[str, Any] = {
            "__name__": "main",
            "__builtins__": {**vars(builtins), "__import__": lambda name, *_: modules[name]},
        }
        exec(_firmware_code(), self.firmware_globals)
        self._firmware = self.firmware_globals["Firmware"]()

    def connect(self) -> ByteLink:
        self._end.to_host.clear()
        return self._end

    def scan(self, now_ms: int, sequence: int, replies: Replies, heard: bool = True) -> None:
        """Unless `heard`, what the firmware writes is thrown away."""
        self._now_ms, self._replies, unread = now_ms, replies, len(self._end.to_host)
        self._firmware.scan(sequence & 0xFFFF)
        if not heard:
            del self._end.to_host[unread:]

    def _modules(self) -> dict[str, SimpleNamespace]:
        board, end = self, self._end

        class Pin:
            OUT = 1

            def __init__(self, gpio: int, mode: int = 0, value: int = 0) -> None:
                self._gpio, board.levels[gpio] = gpio, value

            def value(self, level: int) -> None:
                board.levels[self._gpio] = level

        class I2C:
            def __init__(self, bus: int, **_: object) -> None:
                self._bus = bus

            def readfrom_into(self, address: int, buffer: bytearray) -> None:
                if not board._replies[self._bus]:
                    raise OSError(errno.EIO)
                buffer[:] = board._replies[self._bus]

            def writeto(self, address: int, data: bytes) -> None:
                pass

        def readinto(buffer: bytearray) -> int:
            buffer[0] = end.from_host.pop(0)
            return 1

        port = SimpleNamespace(buffer=SimpleNamespace(readinto=readinto, write=end.to_host.extend))
        poll = SimpleNamespace(register=lambda *_: None, poll=lambda _timeout: end.from_host)
        watchdog = SimpleNamespace(feed=lambda: None)  # a scan cannot hang here
        return {
            "machine": SimpleNamespace(Pin=Pin, I2C=I2C, WDT=lambda timeout: watchdog, unique_id=lambda: _UNIQUE_ID),
            "select": SimpleNamespace(poll=lambda: poll, POLLIN=1),
            "sys": SimpleNamespace(stdin=port, stdout=port),
            "time": SimpleNamespace(
                ticks_ms=lambda: board._now_ms, ticks_diff=int.__sub__, ticks_us=None, ticks_add=None, sleep_us=None
            ),
        }
