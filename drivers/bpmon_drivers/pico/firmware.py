"""bpmon's firmware for a Raspberry Pi Pico with stock MicroPython. Copy it to the Pico as main.py.

It streams two Honeywell MPR sensors, switches the pumps and valves for the host, and enforces the cuffs' limits with
no help from the host. The protocol is in docs/rig-pico.md. The simulator runs this same file under CPython.
"""

import select
import sys
from time import sleep_us, ticks_add, ticks_diff, ticks_ms, ticks_us  # type: ignore[attr-defined]

from machine import I2C, WDT, Pin, unique_id  # type: ignore[import-not-found]

VERSION = 1
PERIOD_US = 10_000
SYNC, IDENTITY, SCAN = 0xA5, ord("I"), ord("S")

# The host can lower the first two, and cannot raise any.
MAX_MMHG, MAX_SQUEEZE_S = 300, 180
TRIP_MARGIN_MMHG = 2  # lets a live host end the run first, and watch the cuff empty
EXHAUST_S = 10  # venting starts this long before the time limit
EMPTY_MMHG, REST_MS = 15, 5000
LARGEST_OFFSET_MMHG = 11
GAIN_PERMILLE = (920, 1080)
PUMP_LEASE_MS, HOST_LEASE_MS = 150, 1000
WATCHDOG_MS = 200  # shorter than the 500 ms for which a write to an unread port blocks
LOST_SCANS, FROZEN_SCANS = 4, 20  # a sound sensor's noise never repeats a value more than twice
RISE_MMHG, SLACK_PUMPING_MS, TAUT_PUMPING_MS = 2, 10_000, 3000  # an empty cuff takes up its slack first
UNBIDDEN_MMHG = 20

# In the two refusals only the bleed valves work, which can empty a cuff whose dump valve is stuck. The rest are trips.
IDLE, ARMED, NOT_EMPTY, NOT_RESTED, HOST_SILENT, OVERPRESSURE, TIME_LIMIT, LOST, FROZEN, NO_RISE, PUMP_STUCK = range(11)

# Bit n of the outputs is GPIO 10 + n: pump, bleed and seal for the arm, and then for the wrist.
FIRST_OUTPUT_PIN, MASTER_PIN = 10, 16
PUMPS, BLEEDS, PORT = 0b001001, 0b010010, 0b111

ADDRESS, CONVERT = 0x18, b"\xaa\x00\x00"
ABSENT, GAUGE, ABSOLUTE = range(3)
COUNTS_PER_MMHG = (1, 11185, 10381)  # by part
GAUGE_ZERO = 419430
ABSOLUTE_FROM = 6_000_000  # 499 mmHg to the gauge part; thinner air than at 4,500 m to the absolute one
HIGHEST_AIR = 9_980_000  # 800 mmHg
SENT_ZERO, SATURATED = 0x100000, 0xFFFFFF


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytearray, length: int) -> int:
    crc = 0xFFFF
    for index in range(length):
        crc = (crc << 8 & 0xFF00) ^ CRC_TABLE[crc >> 8 ^ data[index]]
    return crc


class CuffPort:
    """One cuff's sensor, and what the guards remember of it. Pressures are in the sensor's counts above the air."""

    def __init__(self, index: int) -> None:
        self.index = index
        self.bus = I2C(index, sda=Pin(4 + 2 * index), scl=Pin(5 + 2 * index), freq=400_000, timeout=2000)
        self.reset = Pin(8 + index, Pin.OUT, value=0)
        self.raw = bytearray(4)
        self.part, self.per_mmhg = ABSENT, 1
        self.counts = self.air = self.pressure = self.sent = self.failures = self.repeats = 0
        self.offset = self.trip = self.base = self.pumped_ms = 0

    def scan(self, vented: bool) -> None:
        counts = self._convert()
        self.failures = 0 if counts else self.failures + 1
        self.reset.value(self.failures % 100 != 99)  # the sensor has no soft reset
        if not counts:
            self.sent = 0
            return
        self.repeats = self.repeats + 1 if counts == self.counts != SATURATED else 0
        self.counts = counts
        if self.part == ABSENT and counts != SATURATED:
            self.part = ABSOLUTE if counts > ABSOLUTE_FROM else GAUGE
            self.per_mmhg = COUNTS_PER_MMHG[self.part]
            self.air = min(counts, HIGHEST_AIR) if self.part == ABSOLUTE else GAUGE_ZERO
        if self.part == ABSOLUTE and vented:
            self._follow_air(counts - self.air)
        self.pressure = counts - self.air
        self.sent = SATURATED if counts == SATURATED else min(max(self.pressure + SENT_ZERO, 1), SATURATED)

    def _convert(self) -> int:
        """Collects the last conversion and starts the next, so that nothing waits. 0 is a failure."""
        raw = self.raw
        try:
            self.bus.readfrom_into(ADDRESS, raw)
            self.bus.writeto(ADDRESS, CONVERT)
        except OSError:
            return 0
        if raw[0] & 0x64 != 0x40:  # unpowered, busy or corrupt
            return 0
        return SATURATED if raw[0] & 1 else raw[1] << 16 | raw[2] << 8 | raw[3]

    def _follow_air(self, above: int) -> None:
        """The zero falls within seconds, but rises only at the weather's pace, so that trapped air is never zero."""
        if above < 0:
            self.air += max(above >> 7, -self.per_mmhg // 10)
        elif above < LARGEST_OFFSET_MMHG * self.per_mmhg:
            self.air += 1

    def is_empty(self) -> bool:
        return self.pressure - self.offset < EMPTY_MMHG * self.per_mmhg

    def arm(self, limit_mmhg: int, gain_permille: int) -> None:
        if self.pressure < EMPTY_MMHG * self.per_mmhg:
            self.offset = min(self.pressure, LARGEST_OFFSET_MMHG * self.per_mmhg)
        gain_permille = min(max(gain_permille, GAIN_PERMILLE[0]), GAIN_PERMILLE[1])
        self.trip = self.offset + (limit_mmhg + TRIP_MARGIN_MMHG) * self.per_mmhg * 1000 // gain_permille
        self.base, self.pumped_ms = self.pressure, 0

    def guard(self, pumping: bool, may_pump: bool, elapsed_ms: int) -> int:
        """Returns the trip that is due, or 0."""
        if self.part == ABSENT:
            return LOST if self.index == 0 else 0
        if self.failures >= LOST_SCANS:
            return LOST
        if self.pressure >= self.trip:
            return OVERPRESSURE
        if self.repeats >= FROZEN_SCANS:
            return FROZEN
        if not pumping:
            self.base = min(self.base, self.pressure)
            return PUMP_STUCK if not may_pump and self.pressure - self.base > UNBIDDEN_MMHG * self.per_mmhg else 0
        self.pumped_ms += elapsed_ms
        if self.pressure - self.base >= RISE_MMHG * self.per_mmhg:
            self.base, self.pumped_ms = self.pressure, 0
        return NO_RISE if self.pumped_ms > (SLACK_PUMPING_MS if self.is_empty() else TAUT_PUMPING_MS) else 0


class Firmware:
    def __init__(self) -> None:
        self.master = Pin(MASTER_PIN, Pin.OUT, value=0)
        self.pins = [Pin(FIRST_OUTPUT_PIN + bit, Pin.OUT, value=0) for bit in range(6)]
        self.ports = (CuffPort(0), CuffPort(1))
        self.input, self.output = sys.stdin.buffer, sys.stdout.buffer
        self.poll = select.poll()
        self.poll.register(self.input, select.POLLIN)
        self.frame, self.byte, self.line, self.length = bytearray(16), bytearray(1), bytearray(32), 0
        self.state = self.culprit = self.token = self.wanted = self.outputs = self.limit_ms = self.squeezed_ms = 0
        self.rested_ms, self.unfed_ms, self.unheard_ms = REST_MS, 0, HOST_LEASE_MS
        self.clock_ms = ticks_ms()
        self.watchdog: WDT | None = None

    def scan(self, sequence: int) -> None:
        now_ms = ticks_ms()
        elapsed_ms, self.clock_ms = ticks_diff(now_ms, self.clock_ms), now_ms
        for port in self.ports:
            port.scan(vented=self.state != ARMED)
        self.keep_time(elapsed_ms)
        self.listen()
        if ARMED <= self.state <= NOT_RESTED:
            self.guard(elapsed_ms)
        if self.watchdog:
            self.watchdog.feed()
        if self.unheard_ms < HOST_LEASE_MS:  # a write blocks once nobody reads, so speak only to a live host
            self.report(sequence)

    def stop(self, state: int, culprit: int = 0) -> None:
        """Unpowered, both cuffs vent. Only a new arming powers them again."""
        self.master.value(0)
        self.state, self.culprit, self.wanted = state, culprit, 0
        self.drive(0)

    def drive(self, outputs: int) -> None:
        if outputs != self.outputs:
            self.outputs = outputs
            for bit in range(6):
                self.pins[bit].value(outputs >> bit & 1)

    def keep_time(self, elapsed_ms: int) -> None:
        """A sealed cuff counts as squeezed whatever its sensor says. Only a whole rest restarts the time limit."""
        self.unfed_ms = min(self.unfed_ms + elapsed_ms, HOST_LEASE_MS)
        self.unheard_ms = min(self.unheard_ms + elapsed_ms, HOST_LEASE_MS)
        if self.outputs & ~BLEEDS or not (self.ports[0].is_empty() and self.ports[1].is_empty()):
            self.rested_ms, self.squeezed_ms = 0, min(self.squeezed_ms + elapsed_ms, 1000 * MAX_SQUEEZE_S)
        else:
            self.rested_ms = min(self.rested_ms + elapsed_ms, REST_MS)
            if self.rested_ms == REST_MS:
                self.squeezed_ms = 0

    def guard(self, elapsed_ms: int) -> None:
        may_pump = self.state == ARMED
        allowed = 0xFF if may_pump else BLEEDS
        for port in self.ports:
            trip = port.guard(bool(self.outputs >> 3 * port.index & 1), may_pump, elapsed_ms)
            if trip:
                self.stop(trip, port.index)
                return
            if port.part == ABSENT:
                allowed &= ~(PORT << 3 * port.index)
        if self.unfed_ms >= HOST_LEASE_MS:
            self.stop(HOST_SILENT)
        elif may_pump and self.squeezed_ms >= self.limit_ms:
            self.stop(TIME_LIMIT)
        else:
            self.master.value(1)
            self.drive(self.wanted & (allowed if self.unfed_ms < PUMP_LEASE_MS else allowed & ~PUMPS))

    def arm(self, token: int, arm_gain: int, wrist_gain: int, limit_mmhg: int, limit_s: int) -> None:
        if token & 0xFF == self.token:  # a repeat must not undo a trip
            return
        self.stop(ARMED if self.rested_ms >= REST_MS else NOT_RESTED)
        for port in self.ports:
            port.arm(min(limit_mmhg, MAX_MMHG), wrist_gain if port.index else arm_gain)
            if not port.is_empty():
                self.stop(NOT_EMPTY, port.index)
        self.token, self.unfed_ms, self.limit_ms = token & 0xFF, 0, 1000 * (min(limit_s, MAX_SQUEEZE_S) - EXHAUST_S)
        # Not at boot: it cannot be stopped, and would reset the Pico in the middle of an update.
        self.watchdog = self.watchdog or WDT(timeout=WATCHDOG_MS)

    def listen(self) -> None:
        for _ in range(64):  # bounded, so that a flood cannot starve the guards
            if not self.poll.poll(0) or not self.input.readinto(self.byte):  # type: ignore[union-attr]
                return
            byte = self.byte[0]
            if byte == 10:
                self.obey()
            if byte == 10 or byte == 35:  # a command runs from "#" to the newline
                self.length = 0
            elif self.length < len(self.line):
                self.line[self.length] = byte
                self.length += 1

    def obey(self) -> None:
        """A command is a letter and some words of four hex digits. The last word is the CRC of the rest."""
        line, length = self.line, self.length
        try:
            words = [int(bytes(line[at : at + 4]), 16) for at in range(1, length, 4)]
        except ValueError:
            return
        if length % 4 != 1 or not words or words.pop() != crc16(line, length - 4):
            return
        letter, self.unheard_ms = chr(line[0]), 0
        if letter == "O" and len(words) == 1:
            self.wanted, self.unfed_ms = words[0], 0
        elif letter == "A" and len(words) == 5:
            self.arm(*words)
        elif letter == "V":
            self.stop(IDLE)
        elif letter == "I":
            self.frame[2:14] = bytes((VERSION, self.ports[0].part, self.ports[1].part, self.frozen())) + unique_id()
            self.send(IDENTITY)

    def frozen(self) -> int:
        return (self.ports[0].repeats >= FROZEN_SCANS) | (self.ports[1].repeats >= FROZEN_SCANS) << 1

    def report(self, sequence: int) -> None:
        frame = self.frame
        frame[2], frame[3], frame[4], frame[5] = sequence >> 8, sequence & 0xFF, self.state, self.token
        frame[6], frame[7] = self.culprit, self.frozen()
        for port in self.ports:
            at = 8 + 3 * port.index
            frame[at], frame[at + 1], frame[at + 2] = port.sent >> 16, port.sent >> 8 & 0xFF, port.sent & 0xFF
        self.send(SCAN)

    def send(self, kind: int) -> None:
        frame = self.frame
        frame[0], frame[1] = SYNC, kind
        crc = crc16(frame, 14)
        frame[14], frame[15] = crc >> 8, crc & 0xFF
        self.output.write(frame)


def main() -> None:
    firmware, due_us, sequence = Firmware(), ticks_us(), 0
    try:
        while True:
            # Scans that are already overdue are skipped, and the host sees them missing from the sequence.
            missed = max(0, ticks_diff(ticks_us(), due_us)) // PERIOD_US
            sequence = sequence + missed + 1 & 0xFFFF
            firmware.scan(sequence)
            due_us = ticks_add(due_us, (missed + 1) * PERIOD_US)
            sleep_us(max(0, ticks_diff(due_us, ticks_us())))
    finally:  # Ctrl-C and exceptions leave the pins as they were
        firmware.stop(IDLE)


if __name__ == "__main__":
    main()
