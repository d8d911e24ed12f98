"""The simulator's step, and the two clocks that it can follow."""

import time
from typing import NamedTuple


class Timing(NamedTuple):
    """Air moves once a tick; pulses and sensors once a scan. Each emulated device has its own."""

    rate_hz: float
    scans_per_tick: int

    @property
    def scan_s(self) -> float:
        return 1 / self.rate_hz

    @property
    def tick_s(self) -> float:
        return self.scans_per_tick * self.scan_s


class FastClock:
    def __init__(self) -> None:
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def sleep_until(self, time_s: float) -> None:
        if time_s > self._now_s:
            self._now_s = time_s


class RealClock:
    def __init__(self) -> None:
        self._start_s = time.monotonic()

    def now_s(self) -> float:
        return time.monotonic() - self._start_s

    def sleep_until(self, time_s: float) -> None:
        time.sleep(max(0.0, time_s - self.now_s()))
