"""The stream decoder, on packets built here from the datasheet's layout."""

import struct

import LabJackPython
import numpy as np
import pytest

from bpmon_drivers.rig import RigError
from bpmon_drivers.u3.codec import Scale
from bpmon_drivers.u3.stream import StreamDecoder
from tests.drivers.rigs import wiring

SCAN = [10_000, 30_000, 20_000, 40_000]
DUMMY = [0xFFFF] * 4


def packet(counter, samples=SCAN * 4, error=0, missed=0):
    raw = list(struct.pack("<BBBBxxHHBB16Hxx", 0, 0xF9, 20, 0xC0, missed, 0xABCD, counter, error, *samples))
    LabJackPython.setChecksum16(raw)
    LabJackPython.setChecksum8(raw, 6)
    return bytes(raw)


def decode(*packets):
    decoder = StreamDecoder(wiring().sensors(), Scale(4e-5, 0.01))
    return [decoder.decode(each) for each in packets]


def timeline(*packets):
    return "".join("-" if np.isnan(row).all() else "s" for block in decode(*packets) for row in block.samples_mmhg)


def test_counts_become_pressures():
    (block,) = decode(packet(0))
    expected = [(0.41 - 0.1) * 166.7, (1.21 - 1.22) * 10, (0.81 - 0.1) * 166.7, (1.61 - 1.22) * 14]
    assert block.samples_mmhg == pytest.approx(np.array([expected] * 4))
    assert not block.saturated


def test_both_ends_of_the_range_are_saturation():
    (block,) = decode(packet(0, [*SCAN, 0xFFF0, 0x0010, 0xFFE0, 0, *SCAN, *SCAN]))
    assert block.saturated == {"arm_mmhg", "wrist_pulse"}


def test_missing_packets_are_a_gap_even_across_the_counters_wrap():
    assert timeline(packet(254), packet(1), packet(2)) == "ssss--------ssssssss"


@pytest.mark.parametrize("damaged", [packet(1)[:-2], packet(1)[:20] + b"\x01" + packet(1)[21:], b"\0"])
def test_a_damaged_packet_is_one_gap(damaged):
    assert timeline(packet(0), damaged, packet(2)) == "ssss----ssss"


def test_an_overflow_is_a_gap_where_the_dummy_scan_is():
    report = packet(1, SCAN * 2 + DUMMY + SCAN, error=60, missed=6)
    assert timeline(packet(0, error=59), report, packet(2)) == "ssssss------sssss"
    assert not decode(report)[0].saturated


@pytest.mark.parametrize(
    "packets",
    [
        [packet(0, error=59), packet(2)],
        [packet(0, error=60, missed=5)],
        [packet(0, error=63)],
        [packet(0, error=55)],
        [packet(5), packet(5)],
    ],
    ids=["report lost", "no dummy", "uncounted", "scan overlap", "repeated"],
)
def test_time_that_cannot_be_accounted_for_is_an_error(packets):
    with pytest.raises(RigError) as raised:
        decode(*packets)
    assert raised.value.code == "protocol"
