"""For MicroPython's unix port: the test's clock. The ticks wrap as the Pico's do, and first do so after 3 s."""

import machine

_WRAP = 1 << 30


def ticks_ms():
    return (machine.now_ms - 3000) % _WRAP


def ticks_us():
    return (machine.now_ms - 3000) * 1000 % _WRAP


def ticks_add(ticks, delta):
    return (ticks + delta) % _WRAP


def ticks_diff(later, earlier):
    return (later - earlier + _WRAP // 2) % _WRAP - _WRAP // 2


def sleep_us(_):
    machine.await_scan()
