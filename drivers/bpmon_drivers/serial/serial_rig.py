"""A board that prints lines of numbers, as a `Rig`. It has no outputs, and is never written to."""

import time
from binascii import crc32
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import pairwise
from statistics import mean, median

import numpy as np

from bpmon_drivers.rig import Block, Outputs, RigError, RigInfo
from bpmon_drivers.serial.even_scans import Row, ScanGrid, TornRowFilter
from bpmon_drivers.serial.serial_port import ByteLink, SerialPort
from bpmon_drivers.serial.serial_table import GROUP_REMEDY, SECONDS_PER_UNIT, SERIAL_RATES_HZ, SerialTable
from bpmon_drivers.serial.text_lines import LineSplitter, is_text, numbers_in

BOOT_S = 5.0  # opening its port restarts an Arduino
BLOCK_S = 0.1
ROWS_FOR_RATE = 40
SLOWEST_SHARE = 0.85  # a sketch that waits 20 ms between lines prints a little under 50 a second
WILD_S, WILD_MMHG = 0.25, 6.0
_POLL_S = 0.1
_QUOTED_BYTES = 400


def open_board(table: SerialTable) -> "SerialRig":
    if not table.port:
        raise RigError("no-device", "The config names no serial port.", "Run `bpmon setup` to find the board.")
    with ExitStack() as unless_opened:
        rig = SerialRig(unless_opened.enter_context(closing(SerialPort(table.port, table.baud, GROUP_REMEDY))), table)
        unless_opened.pop_all()
    return rig


class SerialRig:
    def __init__(self, link: ByteLink, table: SerialTable, now_s: Callable[[], float] = time.monotonic) -> None:
        """Waits for the board's first lines, so that a wrong table is named before anyone pumps."""
        self._link, self._table, self._now_s = link, table, now_s
        self._signals = [(table.columns.index(n), table.zero_of(n), table.scale_of(n)) for n in table.signals]
        clock = table.time_column
        self._clock = (table.columns.index(clock), SECONDS_PER_UNIT[clock]) if clock else None
        self._splitter, self._line_count = LineSplitter(), 0
        self._filter = TornRowFilter([WILD_S, *(None if name == "distal" else WILD_MMHG for name in table.signals)])
        first_rows = self._first_rows(1 if table.rate_hz else ROWS_FOR_RATE)
        rate_hz = table.rate_hz or self._rate_hz(first_rows)
        # Calibrations are kept by serial number, and the port is all that tells one board from another.
        self.info = RigInfo("Serial board", crc32(table.port.encode()) % 1_000_000, rate_hz, table.signals, pumps=False)
        self._grid = ScanGrid(rate_hz)
        self._scans = deque(scan for row in first_rows for scan in self._grid.feed(row))

    def read(self, timeout_s: float) -> Block | None:
        deadline_s = self._now_s() + timeout_s
        while not self._scans:
            for row in self._rows(self._link.receive(max(0.0, deadline_s - self._now_s()))):
                self._scans += self._grid.feed(row)
            if not self._scans and self._now_s() >= deadline_s - 1e-9:
                return None
        count = min(len(self._scans), int(BLOCK_S * self.info.rate_hz))
        return Block(np.array([self._scans.popleft() for _ in range(count)]))

    def enable(self) -> None:
        pass

    def write(self, outputs: Outputs) -> None:
        pass

    def vent(self) -> None:
        pass

    def close(self) -> None:
        self._link.close()

    def _rows(self, data: bytes) -> list[Row]:
        rows = []
        for numbers in map(numbers_in, self._splitter.feed(data)):
            self._line_count += numbers != []  # a damaged line was a scan too
            if numbers and len(numbers) == len(self._table.columns):
                clock = self._clock
                time_s = numbers[clock[0]] * clock[1] if clock else self._line_count / self._table.rate_hz
                signals = ((numbers[column] - zero) * scale for column, zero, scale in self._signals)
                if row := self._filter.feed([time_s, *signals]):
                    rows.append(row)
        return rows

    def _first_rows(self, count: int) -> list[Row]:
        rows: list[Row] = []
        heard, deadline_s = b"", self._now_s() + BOOT_S
        while len(rows) < count and self._now_s() < deadline_s:
            data = self._link.receive(_POLL_S)
            heard = (heard + data)[-_QUOTED_BYTES:]
            rows += self._rows(data)
        if len(rows) < min(count, 3):
            raise self._unusable(heard)
        return rows

    def _unusable(self, heard: bytes) -> RigError:
        port, columns = self._table.port, self._table.columns
        if not heard:
            remedy = "Check that its sketch prints a line for each sample, and that this is its port."
            return RigError("no-data", f"The board on {port} printed nothing in {BOOT_S:g} s.", remedy)
        if not is_text(heard):
            message = f"The board on {port} prints no text at {self._table.baud} baud."
            return RigError("wrong-baud", message, "Set `baud` under [drivers.serial] to the sketch's Serial.begin.")
        line = (LineSplitter().feed(heard) or [heard])[-1]
        numbers = numbers_in(line) or []
        quoted = f"The board on {port} prints lines such as {line[:80].decode('ascii', 'replace')!r}"
        if len(numbers) == len(columns):
            remedy = "Print at least 50 lines a second, and check `columns` and `scale` under [drivers.serial]."
            return RigError("bad-lines", f"{quoted}, but they are too few, or their numbers jump about.", remedy)
        remedy = 'Under [drivers.serial], give `columns` a name for each number; "skip" leaves one out.'
        return RigError("bad-lines", f"{quoted}: {len(numbers)} numbers for {len(columns)} columns.", remedy)

    def _rate_hz(self, rows: list[Row]) -> float:
        steps_s = [later[0] - earlier[0] for earlier, later in pairwise(rows) if later[0] > earlier[0]]
        usual_s = median(steps_s) if steps_s else 0.0
        rate_hz = 1 / mean(step for step in steps_s if step < 1.9 * usual_s) if steps_s else 0.0
        slowest_hz, fastest_hz = SERIAL_RATES_HZ
        if not SLOWEST_SHARE * slowest_hz <= rate_hz <= fastest_hz / SLOWEST_SHARE:
            message = f"By its {self._table.time_column} column, the board prints {rate_hz:.3g} lines a second."
            remedy = f"bpmon needs {slowest_hz} to {fastest_hz}. Check that column's unit, and the sketch's delay."
            raise RigError("bad-rate", message, remedy)
        return float(min(max(round(rate_hz), slowest_hz), fastest_hz))
