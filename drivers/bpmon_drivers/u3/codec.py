"""The U3's packets: framing, checksums, and the commands that the rig uses. No I/O."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from bpmon_drivers.rig import RigError

PACKET_BYTES = 64
EXTENDED, STREAM_DATA = 0xF8, 0xF9
FEEDBACK, CONFIG_U3, WATCHDOG, CONFIG_IO, STREAM_CONFIG, READ_CALIBRATION = 0x00, 0x08, 0x09, 0x0B, 0x11, 0x2D
STREAM_START, STREAM_STOP = b"\xa8\xa8", b"\xb0\xb0"
BAD_CHECKSUM = b"\xb8\xb8"

PORT_READ, PORT_WRITE, DAC0_WRITE = 26, 27, 38
SINGLE_ENDED = 31
WATCHDOG_SETS_LINE = 0x10
STREAM_CLOCK_HZ = 4_000_000
VARIANT_LV = 2

STREAM_NOT_RUNNING, OVERFLOW_DRAINING, OVERFLOW_REPORT, OVERFLOW_UNCOUNTED = 52, 59, 60, 63
_ERRORS = {
    5: "invalid function",
    6: "bad watchdog time",
    16: "flash write failed",
    17: "flash erase failed",
    26: "invalid calibration block",
    48: "stream already running",
    49: "bad stream table",
    50: "bad stream configuration",
    STREAM_NOT_RUNNING: "stream not running",
    54: "converter buffer overflow",
    55: "scan overlap",
    56: "bad samples per packet",
    58: "bad scan rate",
    OVERFLOW_UNCOUNTED: "more scans lost than it can count",
    96: "invalid pin",
    97: "pin is analog",
    98: "pin is digital",
    101: "invalid operation",
}


class Identity(NamedTuple):
    serial: int
    firmware: tuple[int, int]
    hardware: tuple[int, int]
    variant: int


class Scale(NamedTuple):
    slope: float
    offset: float


class FactoryCalibration(NamedTuple):
    volts_per_count: Scale
    dac_steps_per_volt: tuple[Scale, Scale]


class WatchdogSettings(NamedTuple):
    options: int
    period_s: int
    line_and_state: int


def protocol_error(what: str) -> RigError:
    return RigError("protocol", f"The U3 {what}.", "Unplug it and plug it in again; try another USB cable or port.")


def device_error(code: int) -> RigError:
    return protocol_error(f"reported error {code} ({_ERRORS.get(code, 'not documented')})")


def fold(total: int) -> int:
    """The 8-bit checksum: a sum whose carries are added back in."""
    total = (total & 0xFF) + (total >> 8)
    return (total & 0xFF) + (total >> 8)


def extended(command: int, body: bytes, kind: int = EXTENDED) -> bytes:
    if len(body) % 2:
        body += b"\0"
    words, total = len(body) // 2, sum(body)
    low, high = total & 0xFF, total >> 8
    return bytes((fold(kind + words + command + low + high), kind, words, command, low, high)) + body


def short(command: int, data: bytes) -> bytes:
    return bytes((fold(command + sum(data)), command)) + data


def is_intact(packet: bytes, command: int, kind: int = EXTENDED) -> bool:
    """Whether an extended packet has this command, the length that it declares, and both checksums right."""
    return len(packet) >= 8 and packet == extended(command, packet[6:], kind)


def check_reply(reply: bytes, command: int, length: int) -> bytes:
    if reply == BAD_CHECKSUM:
        raise protocol_error("received a damaged command")
    if not is_intact(reply, command):
        raise protocol_error("sent a damaged or unexpected reply")
    if reply[6]:
        raise device_error(reply[6])
    if len(reply) < length:
        raise protocol_error("sent a reply that is too short")
    return reply


def short_reply_error(reply: bytes, request: bytes) -> int:
    """The error code in the reply to `STREAM_START` or `STREAM_STOP`."""
    if len(reply) != 4 or reply != short(request[1] + 1, reply[2:]):
        raise protocol_error("sent a damaged or unexpected reply")
    return reply[2]


def feedback(echo: int, operations: bytes) -> bytes:
    return extended(FEEDBACK, bytes((echo,)) + operations)


def parse_feedback(reply: bytes, echo: int, result_bytes: int) -> bytes:
    check_reply(reply, FEEDBACK, 9 + result_bytes)
    if reply[8] != echo:
        raise protocol_error("answered an earlier command")
    return reply[9 : 9 + result_bytes]


def is_late(reply: bytes, echo: int) -> bool:
    """Whether this answers the command before the one with this echo."""
    return is_intact(reply, FEEDBACK) and len(reply) > 8 and reply[8] == (echo - 1) % 256


def read_lines() -> bytes:
    return bytes((PORT_READ,))


def write_lines(mask: int, states: int) -> bytes:
    """Also makes the masked lines outputs."""
    return (PORT_WRITE | mask << 8 | states << 32).to_bytes(7, "little")


def write_dac(dac: int, value: int) -> bytes:
    return bytes((DAC0_WRITE + dac, value & 0xFF, value >> 8))


def dac_value(volts: float, scale: Scale) -> int:
    return max(0, min(0xFFFF, round(256 * (volts * scale.slope + scale.offset))))


def read_identity() -> bytes:
    """ConfigU3 with an empty write mask: any other mask would write to flash."""
    return extended(CONFIG_U3, bytes(20))


def parse_identity(reply: bytes) -> Identity:
    check_reply(reply, CONFIG_U3, 38)
    return Identity(int.from_bytes(reply[15:19], "little"), (reply[10], reply[9]), (reply[14], reply[13]), reply[37])


def read_calibration(block: int) -> bytes:
    return extended(READ_CALIBRATION, bytes((0, block)))


def parse_calibration(input_reply: bytes, dac_reply: bytes) -> FactoryCalibration:
    """From blocks 0 and 1, each four signed 32.32 fixed-point numbers."""
    inputs, dacs = (
        [number / 2**32 for number in struct.unpack_from("<4q", check_reply(reply, READ_CALIBRATION, 40), 8)]
        for reply in (input_reply, dac_reply)
    )
    return FactoryCalibration(Scale(*inputs[:2]), (Scale(*dacs[:2]), Scale(*dacs[2:])))


def configure_io(analog_lines: int) -> bytes:
    """Makes these FIO and EIO lines analog and the rest digital, with no timers or counters."""
    timers_fio_eio, no_timers = 0b1101, 0x40
    return extended(CONFIG_IO, struct.pack("<BxBxH", timers_fio_eio, no_timers, analog_lines))


def parse_analog_lines(reply: bytes) -> int:
    return int.from_bytes(check_reply(reply, CONFIG_IO, 12)[10:12], "little")


def read_watchdog() -> bytes:
    return extended(WATCHDOG, bytes(10))


def write_watchdog(settings: WatchdogSettings) -> bytes:
    return extended(WATCHDOG, struct.pack("<BBHB5x", 1, *settings))


def parse_watchdog(reply: bytes) -> WatchdogSettings:
    return WatchdogSettings(*struct.unpack_from("<BHB", check_reply(reply, WATCHDOG, 16), 7))


def configure_stream(inputs: Sequence[int], samples_per_packet: int, interval_ticks: int) -> bytes:
    """Single-ended inputs at the best resolution, on the 4 MHz clock."""
    table = b"".join(bytes((line, SINGLE_ENDED)) for line in inputs)
    return extended(STREAM_CONFIG, struct.pack("<BBxxH", len(inputs), samples_per_packet, interval_ticks) + table)
