"""From rows that may be torn, lost or unevenly timed, to scans at an even rate. A row is a time and its signals."""

import math
from collections import deque
from collections.abc import Sequence

Row = list[float]
WINDOW_ROWS = 5  # a line that is torn in two makes two wild rows
LONGEST_BRIDGE_S = 0.05  # a pulse's upstroke takes twice as long
LONGEST_GAP_S = 10.0
_EPSILON_S = 1e-7


class TornRowFilter:
    """A torn line can still be a number: 141.11 becomes 14, or 1.11. Such a row stands apart from its neighbours."""

    def __init__(self, tolerances: Sequence[float | None]) -> None:
        """None is for a column with no unit. Its tolerance is the range that it has covered."""
        self._tolerances = tolerances
        self._window: deque[Row] = deque(maxlen=WINDOW_ROWS)
        self._ranges = [(math.inf, -math.inf)] * len(tolerances)

    def feed(self, row: Row) -> Row | None:
        """The row from two lines ago, unless it is wild."""
        self._window.append(row)
        if len(self._window) < WINDOW_ROWS:
            return None
        middle = list(self._window[WINDOW_ROWS // 2])
        for column, values in enumerate(zip(*self._window, strict=True)):
            median, tolerance = sorted(values)[WINDOW_ROWS // 2], self._tolerances[column]
            if tolerance is None:
                low, high = self._ranges[column]
                low, high = self._ranges[column] = min(low, median), max(high, median)
                if abs(middle[column] - median) > high - low:
                    middle[column] = median
            elif abs(middle[column] - median) > tolerance:
                return None
        return middle


class ScanGrid:
    """Interpolates between rows that are close. A longer hole becomes rows of NaN, so that time never shifts."""

    def __init__(self, rate_hz: float) -> None:
        self._scan_s = 1 / rate_hz
        self._last: Row | None = None
        self._due_s = 0.0  # of the next scan, after the last row

    def feed(self, row: Row) -> list[Row]:
        last, self._last = self._last, row
        step_s = row[0] - last[0] if last else math.inf
        if last and -LONGEST_BRIDGE_S < step_s <= 0:
            self._last = last  # a clock that is coarser than the lines
            return []
        if last is None or not 0 < step_s <= LONGEST_GAP_S:  # the board restarted, or its counter wrapped
            self._due_s = self._scan_s
            return [row[1:]]
        scans = []
        while self._due_s <= step_s + _EPSILON_S:
            share = self._due_s / step_s
            bridged = step_s <= LONGEST_BRIDGE_S + _EPSILON_S or self._due_s > step_s - self._scan_s / 2
            scans.append([a + share * (b - a) if bridged else math.nan for a, b in zip(last[1:], row[1:], strict=True)])
            self._due_s += self._scan_s
        self._due_s -= step_s
        return scans
