"""The emulated U3's stream buffer, and the packets that leave it."""

import struct

from bpmon_drivers.u3 import codec
from bpmon_drivers.u3.stream import DUMMY_SAMPLE, STREAM_COMMAND

CAPACITY_SAMPLES = 984


class StreamFifo:
    """On overflow it discards scans until it has drained, then reports how many behind a dummy scan."""

    def __init__(self, inputs: list[int], samples_per_packet: int) -> None:
        self.inputs = inputs
        self._per_packet = samples_per_packet
        self._body = struct.Struct(f"<HxxBB{samples_per_packet}HBx")
        self._samples: list[int] = []
        self._counter = self._lost_scans = 0
        self._report: int | None = None
        self._was_drained = True

    def takes(self, scans: int) -> bool:
        """Whether there is a place for these scans. If not, they are counted as lost."""
        if self._lost_scans and len(self._samples) < self._per_packet:
            self._samples += [DUMMY_SAMPLE] * len(self.inputs)
            self._report, self._lost_scans = self._lost_scans, 0
            return True
        if self._lost_scans or len(self._samples) + scans * len(self.inputs) > CAPACITY_SAMPLES:
            self._lost_scans += scans
            return False
        return True

    def put(self, counts: list[int]) -> None:
        # The dummy stands in for the first scan after an overflow, which keeps packets in step with ticks.
        if self._report is not None and self._samples[-1:] == [DUMMY_SAMPLE]:
            counts = counts[len(self.inputs) :]
            self._report += 1
        self._samples += counts

    def packet(self) -> bytes | None:
        if len(self._samples) < self._per_packet:
            return None
        counts = self._samples[: self._per_packet]
        del self._samples[: self._per_packet]
        lost_scans, error = self._overflow_status()
        # A packet that found the endpoint free went there at once, with the backlog of that moment.
        backlog = 0 if self._was_drained else min(255, 256 * len(self._samples) // CAPACITY_SAMPLES)
        self._was_drained = len(self._samples) < self._per_packet
        body = self._body.pack(lost_scans, self._counter, error, *counts, backlog)
        self._counter = (self._counter + 1) % 256
        return codec.extended(STREAM_COMMAND, body, codec.STREAM_DATA)

    def _overflow_status(self) -> tuple[int, int]:
        report, self._report = self._report, None
        if report is None:
            return 0, codec.OVERFLOW_DRAINING if self._lost_scans else 0
        return (report, codec.OVERFLOW_REPORT) if report <= 0xFFFF else (0, codec.OVERFLOW_UNCOUNTED)
