"""Reads a recording from a text table, as instruments and spreadsheets save it."""

import itertools
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bpmon.decoding import as_text
from bpmon.errors import BpmonError
from bpmon.formats.native.own_csv import with_event_cells
from bpmon.formats.read.cells import DAY_S
from bpmon.formats.read.columns import MAX_CANDIDATES, candidates, convert_channels, describe
from bpmon.formats.read.headings import ARM, SECONDS_PER_UNIT, SIMULATED, TIME
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.size import check_rate
from bpmon.formats.read.table_layout import Layout, find_layout
from bpmon.formats.read.table_rows import Rows, line_blocks, read_rows
from bpmon.formats.read.timebase import RATE_REMEDY, fill_slower_channel, on_even_grid
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Floats, Recording

LAYOUT_LINES = 2000
MIN_TIMED_SHARE = 0.9  # of the rows that hold samples
# The unit of an unlabelled time column, by its step. Each range is 20 Hz to 5 kHz in that unit, and none overlap.
_UNIT_BY_STEP = {"days": DAY_S, "seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6}
_STEP_RANGE_S = (1.9e-4, 5.1e-2)
_EVENNESS_POINTS = 20
_EVEN_SHARE = 0.75


def read_table(file: BinaryIO, hints: Hints, warnings: list[Notice]) -> Recording:
    with as_text(file) as text:
        blocks = line_blocks(text)
        head = next(blocks, [])
        layout = find_layout(head[:LAYOUT_LINES])
        claims = candidates(layout.headings, hints)
        unnamed = _unnamed_times(claims, layout)
        columns = sorted({column for claim in (*claims.values(), unnamed) for column in claim}) or [0]
        rows = read_rows(itertools.chain([head[layout.first_data_line :]], blocks), layout, columns)

    simulated = any((np.abs(rows.values[column]) > 0).any() for column in claims.get(SIMULATED, ()))
    time_columns = _time_columns(claims, unnamed, layout, rows)
    claims = {role: [at for at in claim if at not in time_columns] for role, claim in claims.items()}
    times_s = _times_s(time_columns, layout, rows, hints, warnings)
    try:
        channels = convert_channels(claims, layout.headings, rows.values, hints, warnings)
    except BpmonError as problem:
        if times_s is None and not (hints.rate_hz or layout.stated_rate_hz) and problem.code != "no-data":
            remedy = f"{problem.remedy} It has no time column either: add --rate HZ."
            raise BpmonError(problem.code, problem.message, remedy) from problem
        raise
    rows.values.clear()
    recording, row_times_s = _timed(times_s, channels, hints.rate_hz, layout.stated_rate_hz, warnings)
    events = [Event(float(row_times_s[row]), label) for row, label in rows.events if np.isfinite(row_times_s[row])]
    return with_event_cells(replace(recording, simulated=simulated), events)


def _unnamed_times(claims: dict[str, list[int]], layout: Layout) -> list[int]:
    """Where no heading names the time, any column without a known heading may hold it."""
    if TIME in claims or len(layout.dense_columns) < 2:
        return []
    taken = {claim[0] for claim in claims.values() if len(claim) == 1}
    return [at for at in layout.dense_columns if layout.headings[at].role is None and at not in taken][:MAX_CANDIDATES]


def _time_columns(claims: dict[str, list[int]], unnamed: list[int], layout: Layout, rows: Rows) -> list[int]:
    """The likeliest first. Of several runs side by side, each has its times on its left."""
    arm = next(iter(claims.get(ARM, [])), 0)
    named = sorted(claims.get(TIME, []), key=lambda at: (at > arm, abs(at - arm)))
    return named or [at for at in unnamed if at in layout.clock_columns or _counts_up(rows.values[at])]


def _counts_up(values: Floats) -> bool:
    """As times and row numbers do. A cuff's pressure never rises so evenly from start to end."""
    known = values[~np.isnan(values)]
    if len(known) < 3 or np.mean(np.diff(known) >= 0) < MIN_TIMED_SHARE:
        return False
    steps = np.diff(known[:: len(known) // _EVENNESS_POINTS + 1])
    return bool(np.mean(np.abs(steps - np.median(steps)) < np.median(steps) / 2) >= _EVEN_SHARE)


def _times_s(columns: list[int], layout: Layout, rows: Rows, hints: Hints, warnings: list[Notice]) -> Floats | None:
    """The first of these columns that gives seconds."""
    problem = None
    for column in columns:
        values = rows.values[column]
        stamps = values[~np.isnan(values)]
        if not len(stamps):
            continue
        if column in layout.clock_columns:
            values[~np.isnan(values)] = _past_midnight(stamps) - stamps[0]
            return values
        if unit := SECONDS_PER_UNIT.get(layout.headings[column].unit or ""):
            return values * unit
        try:
            return values * _unit_from_step(stamps, describe(column, layout.headings), hints, warnings)
        except BpmonError as unclear:
            problem = problem or unclear
    if problem and not (hints.rate_hz or layout.stated_rate_hz):
        raise problem
    return None


def _past_midnight(clock_s: Floats) -> Floats:
    """Clocks start again each day, or each half day or hour where they show no more."""
    steps_s = np.diff(clock_s, prepend=clock_s[0])
    skipped_s = np.zeros_like(clock_s)
    for period_s in (DAY_S, DAY_S / 2, 3600.0):
        skipped_s[np.abs(steps_s + period_s) < 60] = period_s
    return clock_s + np.cumsum(skipped_s)


def _unit_from_step(stamps: Floats, name: str, hints: Hints, warnings: list[Notice]) -> float:
    lag = max(1, min(len(stamps) // 2, 100))
    step = abs(float(np.median(stamps[lag:] - stamps[:-lag]))) / lag if len(stamps) > 1 else 0.0
    if step == 1:
        message = f"{name} counts in ones, which could be samples or milliseconds."
        raise BpmonError("needs-rate", message, "Give the sample rate with --rate HZ: --rate 1000 for milliseconds.")
    for unit, seconds in _UNIT_BY_STEP.items():
        if _STEP_RANGE_S[0] <= step * seconds <= _STEP_RANGE_S[1]:
            rate_hz = 1 / (step * seconds)
            if unit != "seconds" and not hints.rate_hz:
                message = (
                    f"The file gives no unit for {name}: read as {unit}, {rate_hz:.4g} Hz. If not, give --rate HZ."
                )
                warnings.append(Notice("assumed-time-unit", message))
            return seconds
    raise BpmonError("needs-rate", f"{name} has no unit, and its step of {step:.4g} suits none.", RATE_REMEDY)


def _timed(
    times_s: Floats | None,
    channels: dict[str, Floats],
    given_hz: float | None,
    stated_hz: float | None,
    warnings: list[Notice],
) -> tuple[Recording, Floats]:
    """The recording, and each row's time on its axis."""
    sampled = np.logical_or.reduce([~np.isnan(values) for values in channels.values()])
    if times_s is not None:
        try:
            return _by_times(times_s, channels, sampled)
        except BpmonError as problem:
            if not given_hz:
                raise
            warnings.append(Notice("times-ignored", f"Spaced the rows evenly by --rate, because {problem.message}"))
    rate_hz = stated_hz or given_hz
    if not rate_hz:
        raise BpmonError("needs-rate", "it has no time column and states no sample rate.", "Give it with --rate HZ.")
    check_rate(rate_hz)
    first, end = int(sampled.argmax()), len(sampled) - int(sampled[::-1].argmax())
    trimmed = {name: fill_slower_channel(values[first:end]) for name, values in channels.items()}
    return Recording(rate_hz, trimmed), np.arange(-first, len(sampled) - first, dtype=np.float64) / rate_hz


def _by_times(times_s: Floats, channels: dict[str, Floats], sampled: NDArray[np.bool_]) -> tuple[Recording, Floats]:
    kept = sampled & ~np.isnan(times_s)
    if kept.sum() < max(1, MIN_TIMED_SHARE * sampled.sum() - 2):
        raise BpmonError("needs-rate", "many of its rows have no time.", RATE_REMEDY)
    rows = slice(None) if kept.all() else kept
    stamps_s = times_s[rows]
    recording = on_even_grid(stamps_s, {name: fill_slower_channel(values[rows]) for name, values in channels.items()})
    return recording, times_s - (stamps_s.min() - recording.start_s)
