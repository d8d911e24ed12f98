"""The bytes between the host and the Pico's firmware. docs/rig-pico.md lays them out."""

import struct
from binascii import crc32, crc_hqx
from enum import IntEnum
from typing import NamedTuple

from bpmon_drivers.rig import Outputs

FIRMWARE_VERSION = 1
RATE_HZ = 100.0
FRAME_BYTES = 16
FAILED, SATURATED = 0, 0xFFFFFF  # in place of a sensor's counts
_SYNC = b"\xa5"
_SENT_ZERO = 0x100000
_SCAN = struct.Struct(">2xHBBBB3s3s2x")


class FirmwareState(IntEnum):
    IDLE = 0
    ARMED = 1
    NOT_EMPTY = 2
    NOT_RESTED = 3
    HOST_SILENT = 4
    OVERPRESSURE = 5
    TIME_LIMIT = 6
    LOST = 7
    FROZEN = 8
    NO_RISE = 9
    PUMP_STUCK = 10


class SensorPart(IntEnum):
    ABSENT = 0
    GAUGE = 1  # MPRLS0300YG
    ABSOLUTE = 2  # MPRLS0025PA


_MMHG_PER_COUNT: dict[int, float] = {SensorPart.GAUGE: 300 / 3355443, SensorPart.ABSOLUTE: 1292.9 / 13421772}


class PicoIdentity(NamedTuple):
    version: int
    parts: tuple[int, int]  # the arm's and the wrist's `SensorPart`
    frozen: int  # a bit for each port
    serial: int


class ScanFrame(NamedTuple):
    sequence: int
    state: int
    token: int  # of the arming that the state belongs to
    culprit: int  # the port that caused a trip: 0 is the arm's
    frozen: int  # a bit for each port
    counts: tuple[int, int]


def command(letter: str, *words: int) -> bytes:
    """Plain text, since the byte 3 would interrupt the firmware. To a bare MicroPython prompt it is a comment."""
    body = (letter + "".join(f"{word:04X}" for word in words)).encode()
    return b"#%s%04X\n" % (body, crc_hqx(body, 0xFFFF))


def output_bits(outputs: Outputs) -> int:
    arm, wrist = (drive.pump | (drive.bleed > 0) << 1 | drive.sealed << 2 for drive in (outputs.arm, outputs.wrist))
    return arm | wrist << 3


def pressure_mmhg(counts: int, part: int) -> float:
    return (counts - _SENT_ZERO) * _MMHG_PER_COUNT[part]


class FrameDecoder:
    """Finds the sound frames in a stream that may begin anywhere, and may be damaged."""

    def __init__(self) -> None:
        self._unread = b""

    def feed(self, data: bytes) -> list[ScanFrame | PicoIdentity]:
        data, at = self._unread + data, 0
        frames: list[ScanFrame | PicoIdentity] = []
        while 0 <= (at := data.find(_SYNC, at)) <= len(data) - FRAME_BYTES:
            frame = data[at : at + FRAME_BYTES]
            if frame[1] in b"SI" and crc_hqx(frame, 0xFFFF) == 0:
                frames.append(_decoded(frame))
                at += FRAME_BYTES
            else:
                at += 1
        self._unread = data[at:] if at >= 0 else b""
        return frames


def _decoded(frame: bytes) -> ScanFrame | PicoIdentity:
    if frame[1] == ord("I"):
        # The flash chip's 64-bit ID is too long to type, and for JSON's numbers.
        return PicoIdentity(frame[2], (frame[3], frame[4]), frame[5], crc32(frame[6:14]) % 999_999_999 + 1)
    sequence, state, token, culprit, frozen, arm, wrist = _SCAN.unpack(frame)
    return ScanFrame(sequence, state, token, culprit, frozen, (int.from_bytes(arm), int.from_bytes(wrist)))
