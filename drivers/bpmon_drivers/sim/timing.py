"""The simulator's step, and the two clocks that it can follow."""

import time

from bpmon_drivers.u3.stream import RATE_HZ

SCAN_S = 1 / RATE_HZ
SCANS_PER_TICK = 4  # air moves once a tick; pulses and sensors once a scan
TICK_S = SCANS_PER_TICK * SCAN_S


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
