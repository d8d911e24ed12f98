"""A U3-LV at the level of bytes: commands in, replies and stream packets out."""

import struct
from collections.abc import Callable

from bpmon_drivers.u3 import codec
from bpmon_drivers.u3.emulation.fifo import StreamFifo
from bpmon_drivers.u3.emulation.terminals import Terminals
from bpmon_drivers.u3.stream import PACKET_S, SCAN_INTERVAL_TICKS, SCANS_PER_PACKET

SERIAL = 320_000_000

# Off nominal, as a real unit's are, so that a driver that ignored them would read wrongly.
_VOLTS_PER_COUNT, _OFFSET_V = 3.7231e-5 * 1.012, -0.0085
_DAC_SCALES = (codec.Scale(51.2, 0.6), codec.Scale(52.1, -0.4))
_CALIBRATION_BLOCKS = (
    (_VOLTS_PER_COUNT, _OFFSET_V, 7.4463e-5, -2.44),
    (*_DAC_SCALES[0], *_DAC_SCALES[1]),
    (0.013021, 2.44, 0.0, 0.0),
    (0.000314,) * 4,
    (-10.3,) * 4,
)
_ALL_LINES, _FACTORY_ANALOG_LINES = 0xFFFFF, 0x000F
_DAC_MASK = 0xFFC0  # 10 bits
_WATCHDOG_OFF = (0, 255)
_OPEN_INPUT = [0.0] * SCANS_PER_PACKET
_INVALID_FUNCTION, _BAD_WATCHDOG_TIME, _INVALID_BLOCK = 5, 6, 26
_STREAM_RUNNING, _BAD_STREAM_TABLE, _BAD_STREAM_CONFIG, _BAD_PACKET_SIZE, _BAD_SCAN_RATE = 48, 49, 50, 56, 58
_INVALID_PIN, _PIN_IS_ANALOG, _PIN_IS_DIGITAL, _INVALID_OPERATION = 96, 97, 98, 101


class _RefusedError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Emulator:
    """Streams at the rig's own rate only. Timers, counters and the watchdog's reset option are left out."""

    def __init__(self, terminals: Terminals) -> None:
        self._terminals = terminals
        self.watchdog = codec.WatchdogSettings(0, 60, 0)  # in flash
        self.watchdog_dead = False
        self.flash_writes = 0
        self._commands: dict[int, Callable[[bytes], bytes]] = {
            codec.FEEDBACK: self._feedback,
            codec.CONFIG_U3: self._identity,
            codec.CONFIG_IO: self._configure_io,
            codec.READ_CALIBRATION: self._calibration,
            codec.WATCHDOG: self._configure_watchdog,
            codec.STREAM_CONFIG: self._configure_stream,
        }
        # Feedback code: bytes of arguments, and what to do with them as one little-endian number.
        self._operations: dict[int, tuple[int, Callable[[int], bytes | None]]] = {
            1: (2, self._read_analog),
            9: (1, lambda _led: None),
            10: (1, lambda line: bytes((bool(self._high_lines() & self._digital_bit(line)),))),
            11: (1, lambda line: self._write_lines(self._digital_bit(line), -(line >> 7))),
            12: (1, lambda line: bytes((bool(self._directions & self._digital_bit(line)),))),
            13: (1, lambda line: self._write_directions(self._digital_bit(line), -(line >> 7))),
            codec.PORT_READ: (0, lambda _: self._high_lines().to_bytes(3, "little")),
            codec.PORT_WRITE: (6, lambda both: self._write_lines(both, both >> 24)),
            28: (0, lambda _: self._directions.to_bytes(3, "little")),
            29: (6, lambda both: self._write_directions(both, both >> 24)),
            codec.DAC0_WRITE: (2, lambda value: self._write_dac(0, value)),
            codec.DAC0_WRITE + 1: (2, lambda value: self._write_dac(1, value)),
        }
        self.power_cycle()

    def power_cycle(self) -> None:
        self._states = self._directions = 0
        self._analog_lines, self._timers = _FACTORY_ANALOG_LINES, 0x40
        self._dac_v = [0.0, 0.0]
        self._stream_settings: tuple[list[int], int] | None = None
        self.stream: StreamFifo | None = None
        self._quiet_s = 0.0
        self._terminals.drive(0, self._dac_v)

    def watchdog_due_s(self) -> float | None:
        """How long until the watchdog acts, if it will."""
        options = self.watchdog.options
        if self.watchdog_dead or options in _WATCHDOG_OFF or not options & codec.WATCHDOG_SETS_LINE:
            return None
        return self.watchdog.period_s - self._quiet_s

    def tick(self, sampled: bool) -> None:
        stream = self.stream
        if sampled and stream and stream.takes(SCANS_PER_PACKET):
            volts = self._terminals.sample()
            scans = zip(*[volts.get(line, _OPEN_INPUT) for line in stream.inputs], strict=True)
            stream.put(_counts([v for scan in scans for v in scan]))
        else:
            self._terminals.coast()
        self._quiet_s += PACKET_S
        if self._quiet_s >= self.watchdog.period_s and self.watchdog_due_s() is not None:
            self._quiet_s = 0.0
            setting = self.watchdog.line_and_state
            self._write_lines(1 << (setting & 0x1F) & self._directions, -(setting >> 7))
            self._terminals.drive(self._high_lines(), self._dac_v)

    def command(self, packet: bytes) -> bytes:
        self._quiet_s = 0.0
        if packet in (codec.STREAM_START, codec.STREAM_STOP):
            error = self._start_stream() if packet == codec.STREAM_START else self._stop_stream()
            return codec.short(packet[1] + 1, bytes((error, 0)))
        if len(packet) < 8 or not codec.is_intact(packet, packet[3]):
            return codec.BAD_CHECKSUM
        try:
            if packet[3] not in self._commands:
                raise _RefusedError(_INVALID_FUNCTION)
            body = self._commands[packet[3]](packet)
        except _RefusedError as refusal:
            body = bytes((refusal.code, 0))
        except (IndexError, struct.error):  # too short for its command
            body = bytes((_INVALID_FUNCTION, 0))
        return codec.extended(packet[3], body)

    def _feedback(self, packet: bytes) -> bytes:
        results, position, done, status = b"", 7, 0, b"\0\0"
        try:
            while position < len(packet) and (code := packet[position]):
                if code not in self._operations:
                    raise _RefusedError(_INVALID_OPERATION)
                size, operation = self._operations[code]
                position += 1 + size
                results += operation(int.from_bytes(packet[position - size : position], "little")) or b""
                done += 1
        except _RefusedError as refusal:
            status = bytes((refusal.code, done + 1))
        self._terminals.drive(self._high_lines(), self._dac_v)
        return status + packet[6:7] + results

    def _high_lines(self) -> int:
        """The rig's pull-downs hold every line low that is not driven."""
        return self._states & self._directions & ~self._analog_lines

    def _digital_bit(self, argument: int) -> int:
        bit = 1 << (argument & 0x1F)
        if bit > _ALL_LINES or bit & self._analog_lines:
            raise _RefusedError(_INVALID_PIN if bit > _ALL_LINES else _PIN_IS_ANALOG)
        return bit

    def _write_lines(self, mask: int, states: int) -> None:
        mask &= _ALL_LINES & ~self._analog_lines
        self._states = self._states & ~mask | states & mask
        self._directions |= mask

    def _write_directions(self, mask: int, directions: int) -> None:
        mask &= _ALL_LINES & ~self._analog_lines
        self._directions = self._directions & ~mask | directions & mask

    def _write_dac(self, dac: int, value: int) -> None:
        slope, offset = _DAC_SCALES[dac]
        self._dac_v[dac] = max(0.0, ((value & _DAC_MASK) / 256 - offset) / slope)

    def _read_analog(self, arguments: int) -> bytes:
        line = arguments & 0x1F
        if self.stream or not 1 << line & self._analog_lines:
            raise _RefusedError(_STREAM_RUNNING if self.stream else _PIN_IS_DIGITAL)
        return _counts(self._terminals.sample().get(line, _OPEN_INPUT))[-1].to_bytes(2, "little")

    def _identity(self, packet: bytes) -> bytes:
        self.flash_writes += bool(packet[6])
        firmware, bootloader, hardware, product = (46, 1), (27, 0), (30, 1), 3
        fields = (*firmware, *bootloader, *hardware, SERIAL, product, 1, 0x40, _FACTORY_ANALOG_LINES, codec.VARIANT_LV)
        return struct.pack("<3x6BIHBBB13xB", *fields)

    def _configure_io(self, packet: bytes) -> bytes:
        mask, timers, analog_lines = struct.unpack_from("<BxBxH", packet, 6)
        if mask & 1:
            self._timers = timers
        ports = (0x00FF if mask & 4 else 0) | (0xFF00 if mask & 8 else 0)
        self._analog_lines = self._analog_lines & ~ports | analog_lines & ports
        self._terminals.drive(self._high_lines(), self._dac_v)
        return struct.pack("<xxBxH", self._timers, self._analog_lines)

    def _calibration(self, packet: bytes) -> bytes:
        if packet[7] >= len(_CALIBRATION_BLOCKS):
            raise _RefusedError(_INVALID_BLOCK)
        return struct.pack("<xx4q", *(round(number * 2**32) for number in _CALIBRATION_BLOCKS[packet[7]]))

    def _configure_watchdog(self, packet: bytes) -> bytes:
        if packet[6] & 1:
            settings = codec.WatchdogSettings(*struct.unpack_from("<BHB", packet, 7))
            if not settings.period_s and settings.options not in _WATCHDOG_OFF:
                raise _RefusedError(_BAD_WATCHDOG_TIME)
            self.watchdog = settings
            self.flash_writes += 1
        return struct.pack("<xBHB5x", *self.watchdog)

    def _configure_stream(self, packet: bytes) -> bytes:
        count, samples_per_packet, clock, interval_ticks = struct.unpack_from("<BBxBH", packet, 6)
        inputs = list(packet[12::2])
        for failed, code in (
            (self.stream, _STREAM_RUNNING),
            (not inputs or count != len(inputs), _BAD_STREAM_TABLE),
            (not 1 <= samples_per_packet <= 25, _BAD_PACKET_SIZE),
            (clock & 0b1100 or interval_ticks != SCAN_INTERVAL_TICKS, _BAD_SCAN_RATE),
            (any(not 1 << line & self._analog_lines for line in inputs), _PIN_IS_DIGITAL),
        ):
            if failed:
                raise _RefusedError(code)
        self._stream_settings = inputs, samples_per_packet
        return bytes(2)

    def _start_stream(self) -> int:
        if self.stream or not self._stream_settings:
            return _STREAM_RUNNING if self.stream else _BAD_STREAM_CONFIG
        self.stream = StreamFifo(*self._stream_settings)
        return 0

    def _stop_stream(self) -> int:
        was_running, self.stream = self.stream, None
        return 0 if was_running else codec.STREAM_NOT_RUNNING


def _counts(volts: list[float]) -> list[int]:
    """12 bits, rounded, and scaled to 16."""
    per_volt = 1 / _VOLTS_PER_COUNT
    zero = 8 - _OFFSET_V * per_volt
    return [
        0 if (count := int(v * per_volt + zero)) < 0 else 0xFFF0 if count > 0xFFF0 else count & 0xFFF0 for v in volts
    ]
