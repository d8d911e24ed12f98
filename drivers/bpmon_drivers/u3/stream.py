"""Turns stream packets into blocks of pressures, with a row of NaN for every scan that was lost."""

import struct
from collections.abc import Mapping

import numpy as np

from bpmon_drivers.rig import Block
from bpmon_drivers.u3 import codec
from bpmon_drivers.u3.wiring import AnalogInput

SCAN_INTERVAL_TICKS = 47_059
RATE_HZ = codec.STREAM_CLOCK_HZ / SCAN_INTERVAL_TICKS
SCANS_PER_PACKET = 4
PACKET_S = SCANS_PER_PACKET / RATE_HZ

STREAM_COMMAND = 0xC0
DUMMY_SAMPLE = 0xFFFF
_FIRST_SAMPLE_BYTE, _FRAMING_BYTES = 12, 14
_LOWEST_COUNT, _HIGHEST_COUNT = 0x000F, 0xFFF0  # the end steps of 12 bits scaled to 16
_SMALLEST_FIFO_SAMPLES = 512  # a packet gives the backlog in 256ths of the FIFO
_MAX_COUNTER_SKIP = 127  # beyond this the 8-bit counter may as well have gone backwards


class StreamDecoder:
    def __init__(self, sensors: Mapping[str, AnalogInput], volts_per_count: codec.Scale) -> None:
        self._channels = tuple(sensors)
        self._shape = (SCANS_PER_PACKET, len(sensors))
        slope, offset_v = volts_per_count
        gains = [slope * sensor.mmhg_per_v for sensor in sensors.values()]
        offsets = [(offset_v - sensor.zero_v) * sensor.mmhg_per_v for sensor in sensors.values()]
        self._mmhg_per_count = np.array(gains * SCANS_PER_PACKET)
        self._offset_mmhg = np.array(offsets * SCANS_PER_PACKET)
        self._samples = struct.Struct(f"<{SCANS_PER_PACKET * len(sensors)}H")
        self._next_counter: int | None = None
        self._report_due = False
        self.behind = False  # the U3 held another whole packet when it sent the latest

    def decode(self, packet: bytes) -> Block:
        """Raises `RigError` where the number of lost scans cannot be known."""
        right_length = len(packet) == _FRAMING_BYTES + self._samples.size
        if not (right_length and codec.is_intact(packet, STREAM_COMMAND, codec.STREAM_DATA)):
            if self._next_counter is not None:
                self._next_counter += 1
            return Block(np.full(self._shape, np.nan))
        self.behind = packet[-2] * _SMALLEST_FIFO_SAMPLES // 256 >= len(self._mmhg_per_count)
        skipped_scans = self._skipped_packets(packet[10]) * SCANS_PER_PACKET
        error = packet[11]
        if error or self._report_due:
            self._follow_overflow(error)
        counts = self._samples.unpack_from(packet, _FIRST_SAMPLE_BYTE)
        block = self._overflow_block(counts, packet) if error == codec.OVERFLOW_REPORT else self._block(counts)
        return _with_gap(block, 0, skipped_scans) if skipped_scans else block

    def _skipped_packets(self, counter: int) -> int:
        skipped = 0 if self._next_counter is None else (counter - self._next_counter) % 256
        if skipped > _MAX_COUNTER_SKIP:
            raise codec.protocol_error("sent its samples out of order")
        self._next_counter = counter + 1
        return skipped

    def _follow_overflow(self, error: int) -> None:
        if not error:
            raise codec.protocol_error("lost samples, and its count of them did not arrive")
        if error not in (codec.OVERFLOW_DRAINING, codec.OVERFLOW_REPORT):
            raise codec.device_error(error)
        self._report_due = error == codec.OVERFLOW_DRAINING

    def _block(self, counts: tuple[int, ...]) -> Block:
        size, width = len(counts), len(self._channels)
        mmhg = (np.array(counts, float) * self._mmhg_per_count[:size] + self._offset_mmhg[:size]).reshape(-1, width)
        if min(counts) > _LOWEST_COUNT and max(counts) < _HIGHEST_COUNT:
            return Block(mmhg)
        at_an_end = (i for i, count in enumerate(counts) if not _LOWEST_COUNT < count < _HIGHEST_COUNT)
        return Block(mmhg, frozenset(self._channels[i % width] for i in at_an_end))

    def _overflow_block(self, counts: tuple[int, ...], packet: bytes) -> Block:
        """The dummy scan marks the place of the loss, and counts as one of the lost."""
        width = len(self._channels)
        scans = [counts[start : start + width] for start in range(0, len(counts), width)]
        dummy = (DUMMY_SAMPLE,) * width
        if dummy not in scans:
            raise codec.protocol_error("lost samples without marking where")
        row = scans.index(dummy)
        kept = self._block(counts[: row * width] + counts[(row + 1) * width :])
        return _with_gap(kept, row, int.from_bytes(packet[6:8], "little"))


def _with_gap(block: Block, row: int, scans: int) -> Block:
    return block._replace(samples_mmhg=np.insert(block.samples_mmhg, [row] * scans, np.nan, axis=0))
