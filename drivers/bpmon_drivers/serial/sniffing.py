"""Listens to a board that has no table yet, to learn its baud rate, its columns and its rate."""

import time
from collections import Counter
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from statistics import linear_regression, median
from typing import NamedTuple

from serial.tools.list_ports import comports

from bpmon_drivers.rig import RigError
from bpmon_drivers.serial.serial_port import SerialPort
from bpmon_drivers.serial.serial_table import GROUP_REMEDY, SECONDS_PER_UNIT, Column
from bpmon_drivers.serial.text_lines import LineSplitter, is_text, numbers_in

USUAL_BAUDS = (115_200, 9600, 57_600, 38_400, 19_200, 230_400, 250_000)
BOOT_S, LISTEN_S = 4.0, 3.0
STABLE_NAMES = Path("/dev/serial/by-id")
_FEWEST_LINES = 10
_CLOCKS: tuple[Column, ...] = ("time_s", "time_ms", "time_us")


class UsbPort(NamedTuple):
    path: str
    description: str
    vendor_id: int


class Overheard(NamedTuple):
    baud: int
    line: str
    rate_hz: float  # by this computer's clock
    levels: list[float]  # each column's median
    columns: list[Column]  # a guess


def usb_ports() -> list[UsbPort]:
    """By the name that survives replugging, where there is one."""
    names = {str(link.resolve()): str(link) for link in STABLE_NAMES.glob("*")}
    return sorted(UsbPort(names.get(p.device, p.device), p.description, p.vid) for p in comports() if p.vid)


def overhear(path: str, bauds: tuple[int, ...] = USUAL_BAUDS) -> Overheard:
    """Raises `RigError`, with the code no-data for a port that is silent."""
    for baud in bauds:
        heard, lines = _listen(path, baud)
        if not heard:
            remedy = "Upload a sketch that prints a line for each sample; docs/rig-serial.md has one."
            raise RigError("no-data", f"The board on {path} printed nothing in {BOOT_S:g} s.", remedy)
        rows = [(time_s, line, numbers) for time_s, line in lines if (numbers := numbers_in(line))]
        if is_text(heard) and len(rows) >= _FEWEST_LINES:
            width = Counter(len(numbers) for *_, numbers in rows).most_common(1)[0][0]
            return _summary(baud, [row for row in rows if len(row[2]) == width])
        if is_text(heard):
            remedy = "Its sketch must print a line of numbers for each sample, at least 50 a second."
            raise RigError("bad-lines", f"The board on {path} prints text, but few numbers.", remedy)
    message = f"The board on {path} prints no text at {', '.join(map(str, bauds))} baud."
    raise RigError("wrong-baud", message, "Give the sketch's Serial.begin as --baud.")


def _listen(path: str, baud: int) -> tuple[bytes, list[tuple[float, bytes]]]:
    splitter, heard, has_numbers = LineSplitter(), b"", False
    lines: list[tuple[float, bytes]] = []
    with closing(SerialPort(path, baud, GROUP_REMEDY)) as port:
        until_s = time.monotonic() + BOOT_S
        while time.monotonic() < until_s:
            data = port.receive(0.05)
            now_s = time.monotonic()
            fed = [(now_s, line) for line in splitter.feed(data)]
            if not has_numbers and any(numbers_in(line) for _, line in fed):
                has_numbers, until_s = True, now_s + LISTEN_S  # a greeting may come long before the numbers
            heard, lines = heard + data, lines + fed
    return heard, lines


def _summary(baud: int, rows: list[tuple[float, bytes, list[float]]]) -> Overheard:
    # The last line of each burst came on time, and the others had waited for it.
    arrivals = {time_s: count for count, (time_s, *_) in enumerate(rows)}
    rate_hz = linear_regression(list(arrivals), list(arrivals.values())).slope if len(arrivals) > 1 else 0.0
    values = list(zip(*(numbers for *_, numbers in rows), strict=True))
    signals: list[Column] = ["arm_mmhg"]
    columns: list[Column] = []
    for column in values:
        steps = [later - earlier for earlier, later in pairwise(column)]
        if len(values) > 1 and sum(step > 0 for step in steps) > 0.95 * len(steps):
            fitting = [name for name in _CLOCKS if 0.7 < median(steps) * SECONDS_PER_UNIT[name] * rate_hz < 1.4]
            columns.append(fitting[0] if fitting and not set(columns) & set(_CLOCKS) else "skip")
        else:
            columns.append(signals.pop() if signals else "skip")
    return Overheard(baud, rows[-1][1].decode("ascii", "replace"), rate_hz, list(map(median, values)), columns)
