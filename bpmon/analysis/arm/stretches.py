"""Splits a cuff pressure trace into its slow falls and rises, and finds the sensor's zero."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bpmon.analysis.dsp.filters import RATE_HZ, moving_median, runs, samples, smoothed
from bpmon.model.recording import Floats

TURN_MMHG = 12.0  # a smaller reversal is a movement or a pulse, not a new attempt
TURN_WINDOW_S = 3.0
MIN_DURATION_S = 3.0
SETTLE_S = 0.3
EMPTY_MMHG = 15.0
DUMP_SHARE_PER_S = 0.2
DUMP_MMHG_S = 13.0
MAX_INFLATION_MMHG_S = 9.0  # any faster leaves too few beats to measure on the way up
REST_S = 1.0
REST_RANGE_MMHG = 0.5
MAX_ZERO_MMHG = 40.0
TRAPPED_MMHG = 5.0


class Stretch(NamedTuple):
    start: int
    stop: int
    deflating: bool


def resting_level(cuff_mmhg: Floats) -> float:
    """What the sensor reads with the cuff empty, or 0 if the recording does not show that."""
    second = samples(REST_S)
    if len(cuff_mmhg) < 3 * second:
        return 0.0
    # An instrument's filter may take its first second to settle.
    heads, tail = (cuff_mmhg[:second], cuff_mmhg[second : 2 * second]), cuff_mmhg[-second:]
    # A slow bleed that stops short of empty also ends level, so the end counts only after a dump.
    levels = [
        level
        for rest in ((*heads, tail) if _ends_dumped(cuff_mmhg) else heads)
        if np.ptp([part.mean() for part in np.array_split(rest, 4)]) < REST_RANGE_MMHG
        and abs(level := float(np.median(rest))) < MAX_ZERO_MMHG
        and cuff_mmhg.max() > level + MAX_ZERO_MMHG
    ]
    # No cuff rests below the air, so a start well above the end had air trapped in it.
    return next((level for level in levels if level < levels[-1] + TRAPPED_MMHG), 0.0)


def find_stretches(cuff_mmhg: Floats) -> list[Stretch]:
    """In time order, as indices into the trace at RATE_HZ, without the pumping, the dump and the time spent empty.

    The trace is cut wherever its running median turns. The limits were set on the real recordings.
    """
    if len(cuff_mmhg) < samples(MIN_DURATION_S):
        return []
    level = smoothed(cuff_mmhg, 0.05)
    trend = moving_median(level, TURN_WINDOW_S)
    found = (
        _fall(level, start, stop) if trend[start] > trend[stop] else _rise(level, start, stop)
        for start, stop in pairwise(_turning_points(trend))
    )
    return [stretch for stretch in found if stretch and stretch.stop - stretch.start >= samples(MIN_DURATION_S)]


def was_emptied(cuff_mmhg: Floats) -> bool:
    """The cuff was filled, and then lost at least half of its pressure."""
    top = int(np.argmax(cuff_mmhg))
    return bool(cuff_mmhg[top] > MAX_ZERO_MMHG and cuff_mmhg[top:].min() < cuff_mmhg[top] / 2)


def _ends_dumped(cuff_mmhg: Floats) -> bool:
    second = samples(1.0)
    height = cuff_mmhg - np.median(cuff_mmhg[-second:])
    last_full = np.flatnonzero(height > EMPTY_MMHG)
    if not len(last_full) or last_full[-1] < second // 2:
        return False
    return bool(height[last_full[-1] - second // 2] - EMPTY_MMHG > DUMP_MMHG_S / 2)


def _turning_points(trend: Floats) -> list[int]:
    stride = samples(0.1)
    coarse = trend[::stride].tolist()
    turns: list[int] = []
    lowest = highest = direction = 0
    for index, value in enumerate(coarse):
        lowest = index if value < coarse[lowest] else lowest
        highest = index if value > coarse[highest] else highest
        if direction <= 0 and value > coarse[lowest] + TURN_MMHG:
            turns.append(lowest)
            direction, highest = 1, index
        elif direction >= 0 and value < coarse[highest] - TURN_MMHG:
            turns.append(highest)
            direction, lowest = -1, index
    return [turn * stride for turn in turns] + [len(trend) - 1 if direction < 0 else highest * stride] * bool(turns)


def _top(level: Floats, near: int) -> int:
    """The median that found the turn has cut its corner off."""
    reach = samples(TURN_WINDOW_S / 2)
    first = max(0, near - reach)
    return first + int(np.argmax(level[first : near + reach]))


def _fall(level: Floats, start: int, stop: int) -> Stretch | None:
    top = _top(level, start)
    start = top + samples(SETTLE_S) if top > samples(TURN_WINDOW_S / 2) or level[top] > level[0] + TURN_MMHG else 0
    part = level[start : stop + 1]
    if len(part) < samples(MIN_DURATION_S):
        return None
    empty = np.flatnonzero(part < EMPTY_MMHG)
    return Stretch(start, start + min(_dump_start(part), int(empty[0]) if len(empty) else len(part)), deflating=True)


def _dump_start(part: Floats) -> int:
    second = samples(1.0)
    ceiling = np.maximum.accumulate(part[::-1])[::-1]
    floor = np.minimum.accumulate(part)
    lost = floor - np.append(ceiling[second:], np.full(second, ceiling[-1]))
    dumping = np.flatnonzero(lost > np.maximum(DUMP_SHARE_PER_S * floor, DUMP_MMHG_S))
    if not len(dumping):
        return len(part)
    first = int(dumping[0])
    slope = np.diff(part[first : first + second + 1]) * RATE_HZ
    steep = runs(slope < slope.min() / 2)
    return max(0, first + max(steep, key=lambda run: run[1] - run[0])[0] - samples(0.1)) if steep else first


def _rise(level: Floats, start: int, stop: int) -> Stretch | None:
    stop = _top(level, stop) - samples(SETTLE_S)
    low = np.flatnonzero(level[start : max(start, stop)] < max(EMPTY_MMHG, level[start] + 1))
    start += int(low[-1]) if len(low) else 0
    part = level[start : max(start, stop)]
    middle = np.abs(part - (level[start] + level[stop]) / 2) < (level[stop] - level[start]) / 4
    if not middle.any() or np.ptp(part) / 2 > MAX_INFLATION_MMHG_S * middle.sum() / RATE_HZ:
        return None
    return Stretch(start, stop, deflating=False)
