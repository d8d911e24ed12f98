"""For MicroPython's unix port: a Pico's pins, sensors and clock, which the test sets through a pair of pipes."""

import os
import sys

ORDERS, REPORTS = (open(int(os.getenv(name)), mode) for name, mode in (("ORDERS", "r"), ("REPORTS", "w")))  # noqa: PTH123, SIM115
ADDRESS = 0x18
WATCHDOG = 99  # reported like a pin: the time at which it would reset the Pico
levels = {}
now_ms = int(os.getenv("NOW_MS"))
replies = [b"", b""]


def report():
    REPORTS.write(" ".join(f"{gpio}:{int(level)}" for gpio, level in levels.items()) + "\n")


def await_scan():
    global now_ms
    report()
    order = ORDERS.readline().strip().split(",")
    if len(order) < 3:
        raise KeyboardInterrupt
    now_ms, replies[:] = int(order[0]), [bytes.fromhex(reply) for reply in order[1:]]


def unique_id():
    return b"12345678"


class Pin:
    OUT = 1

    def __init__(self, gpio, mode=None, value=None):
        self.gpio = gpio
        if mode == Pin.OUT:
            levels[gpio] = value

    def value(self, level):
        levels[self.gpio] = level


class I2C:
    """As the datasheet has it: the sensor is busy until it has been asked for a conversion, and mute while in reset."""

    def __init__(self, bus, *, sda, scl, freq, timeout):
        assert (sda.gpio, scl.gpio) == ((4, 5), (6, 7))[bus]
        self.bus, self.converted = bus, False

    def readfrom_into(self, address, buffer):
        if address != ADDRESS or not replies[self.bus] or not levels[8 + self.bus]:
            raise OSError(5)
        buffer[:], self.converted = replies[self.bus] if self.converted else b"\x60\0\0\0", False

    def writeto(self, address, data):
        self.converted = address == ADDRESS and data == b"\xaa\0\0"


class WDT:
    def __init__(self, timeout):
        self.timeout = timeout

    def feed(self):
        levels[WATCHDOG] = now_ms + self.timeout


sys.atexit(report)
