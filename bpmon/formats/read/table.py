"""Turns a table's columns into a recording: finds each channel's times, and puts all on one even grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bpmon.errors import BpmonError
from bpmon.formats.native.own_csv import with_event_cells
from bpmon.formats.read.cells import DAY_S
from bpmon.formats.read.columns import Claims, Columns, candidates, spare_columns
from bpmon.formats.read.headings import SECONDS_PER_UNIT, SIMULATED, TIME, Heading, words
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.scaling import describe
from bpmon.formats.read.shapes import counts_up
from bpmon.formats.read.size import check_rate
from bpmon.formats.read.table_layout import Layout
from bpmon.formats.read.table_rows import read_rows
from bpmon.formats.read.timebase import RATE_REMEDY, at_other_times, fill_slower_channel, on_even_grid
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Floats, Recording

MIN_TIMED_SHARE = 0.9  # of the rows that hold samples
ASSUMED_TIME_UNIT = "assumed-time-unit"
TIMES_IGNORED = "times-ignored"
# The unit of an unlabelled time column, by its step. Each range is 20 Hz to 5 kHz in that unit, and none overlap.
_UNIT_BY_STEP = {"days": DAY_S, "seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6}
_STEP_RANGE_S = (1.9e-4, 5.1e-2)


@dataclass(frozen=True)
class Table:
    headings: Sequence[Heading]
    values: dict[int, Floats]  # by column, for those that may be of use; all of one length
    stated_rate_hz: float | None = None
    clock_columns: frozenset[int] = frozenset()  # these hold times of day, in seconds
    events: list[tuple[int, str]] = field(default_factory=list)  # by row


def load_table(blocks: Iterator[list[str]], layout: Layout, hints: Hints) -> Table:
    """`blocks` are the lines from the first data row on."""
    claims = candidates(layout.headings, hints)
    spare = set(spare_columns(layout.headings, claims)).intersection(layout.dense_columns)
    rows = read_rows(blocks, layout, sorted(spare.union(*claims.values())) or [0])
    return Table(layout.headings, rows.values, layout.stated_rate_hz, layout.clock_columns, rows.events)


def recording_of(table: Table, hints: Hints, warnings: list[Notice]) -> Recording:
    """Empties `table.values`, so that a long recording is not held twice."""
    claims = candidates(table.headings, hints)
    simulated = any((np.abs(table.values[column]) > 0).any() for column in claims.get(SIMULATED, ()))
    time_columns = claims.get(TIME) or _unnamed_times(claims, table)
    chosen = _chosen(table, claims, time_columns, hints, warnings)
    main_column, _ = next(iter(chosen.values()))
    time_columns = _likeliest_first(time_columns, main_column, table)
    times_s = _times_s(time_columns, table, hints, warnings)
    channels = {role: values for role, (_, values) in chosen.items()}
    for role, (column, values) in chosen.items():
        if times_s is not None and (own_s := _own_times_s(column, time_columns, times_s, table, hints)) is not None:
            channels[role] = at_other_times(own_s, values, times_s)
    table.values.clear()
    recording, row_times_s = _timed(times_s, channels, hints.rate_hz, table.stated_rate_hz, warnings)
    events = [Event(float(row_times_s[row]), label) for row, label in table.events if np.isfinite(row_times_s[row])]
    return with_event_cells(replace(recording, simulated=simulated), events)


def _chosen(
    table: Table, claims: Claims, time_columns: list[int], hints: Hints, warnings: list[Notice]
) -> dict[str, tuple[int, Floats]]:
    """An error also names a missing rate, so that one more try is enough."""
    signals = {at: values for at, values in table.values.items() if at not in time_columns}
    claims = {role: [at for at in claim if at not in time_columns] for role, claim in claims.items()}
    try:
        return Columns(table.headings, signals, hints).choose(claims, warnings)
    except BpmonError as problem:
        timed = hints.rate_hz or table.stated_rate_hz or _times_if_clear_s(time_columns, table, hints) is not None
        if timed or problem.code == "no-data":
            raise
        remedy = f"{problem.remedy} It gives no sample rate either: add --rate HZ."
        raise BpmonError(problem.code, problem.message, remedy) from problem


def _unnamed_times(claims: Claims, table: Table) -> list[int]:
    """Where no heading names the time, any column without a known heading may hold it."""
    taken = {claim[0] for claim in claims.values() if len(claim) == 1}
    unknown = (at for at in table.values if table.headings[at].role is None and at not in taken)
    return [at for at in unknown if at in table.clock_columns or counts_up(table.values[at])]


def _likeliest_first(time_columns: list[int], column: int, table: Table) -> list[int]:
    """A channel's own times share its name (`PPG_TIME`), else its length, else stand next to it on the left."""
    if len(time_columns) < 2:
        return time_columns
    name, count = set(words(table.headings[column].text)), np.count_nonzero(~np.isnan(table.values[column]))

    def distance(at: int) -> tuple[int, bool, bool, int]:
        shared = len(name.intersection(words(table.headings[at].text)))
        return -shared, bool(np.count_nonzero(~np.isnan(table.values[at])) != count), at > column, abs(at - column)

    return sorted(time_columns, key=distance)


def _own_times_s(column: int, time_columns: list[int], times_s: Floats, table: Table, hints: Hints) -> Floats | None:
    """A channel's times, if they are not the cuff's. A second clock with another origin is no such thing."""
    own = _likeliest_first(time_columns, column, table)[0]
    own_s = None if own == time_columns[0] or own in table.clock_columns else _times_if_clear_s([own], table, hints)
    if own_s is None or (table.headings[own].role != TIME and np.isnan(own_s).sum() == np.isnan(times_s).sum()):
        return None
    return own_s if np.nanmin(own_s) < np.nanmax(times_s) and np.nanmin(times_s) < np.nanmax(own_s) else None


def _times_if_clear_s(columns: list[int], table: Table, hints: Hints) -> Floats | None:
    try:
        return _times_s(columns, table, hints, [])
    except BpmonError:
        return None


def _times_s(columns: list[int], table: Table, hints: Hints, warnings: list[Notice]) -> Floats | None:
    """The first of these columns that gives seconds."""
    problem = None
    for column in columns:
        values, heading = table.values[column], table.headings[column]
        stamps = values[~np.isnan(values)]
        if not len(stamps):
            continue
        if column in table.clock_columns:
            values[~np.isnan(values)] = past_midnight(stamps) - stamps[0]
            return values
        if unit := SECONDS_PER_UNIT.get(heading.unit or ""):
            return values * unit
        try:
            return values * _unit_from_step(stamps, describe(column, heading), hints, warnings)
        except BpmonError as unclear:
            problem = problem or unclear
    if problem and not (hints.rate_hz or table.stated_rate_hz):
        raise problem
    return None


def past_midnight(clock_s: Floats) -> Floats:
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
        raise BpmonError("needs-rate", message, "Give the sample rate with --rate HZ, which is 1000 for milliseconds.")
    for unit, seconds in _UNIT_BY_STEP.items():
        if _STEP_RANGE_S[0] <= step * seconds <= _STEP_RANGE_S[1]:
            rate_hz = 1 / (step * seconds)
            if unit != "seconds" and not hints.rate_hz:
                message = (
                    f"The file gives no unit for {name}: read as {unit}, {rate_hz:.4g} Hz. If not, give --rate HZ."
                )
                warnings.append(Notice(ASSUMED_TIME_UNIT, message))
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
            warnings.append(Notice(TIMES_IGNORED, f"Spaced the rows evenly by --rate, because {problem.message}"))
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
