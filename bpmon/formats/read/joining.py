"""Joins labelled signals, each with its own rate, into one recording."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bpmon.errors import BpmonError
from bpmon.formats.read.columns import Columns, candidates, spare_columns
from bpmon.formats.read.headings import SIMULATED, TIME, Heading, understand
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.size import check_rate, check_sample_count, check_span
from bpmon.formats.read.timebase import at_other_times
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Floats, Recording

BLOCK_GAP_S = 1.0  # recording stops between LabChart's blocks; a gap keeps their ends from passing for a pulse


class Segment(NamedTuple):
    """Samples recorded without a break."""

    start_s: float  # not negative
    rate_hz: float
    values: Floats


class Signal(NamedTuple):
    heading: Heading
    load: Callable[[], list[Segment]]  # called only for the signals in use


def signal_in_blocks(
    title: str, units: dict[int, str], load: Callable[[list[int]], list[Segment]], warnings: list[Notice]
) -> Signal:
    """Calibrating a channel changes its unit between blocks. The last unit is the one that the user settled on."""
    unit = next(reversed(units.values()), "")
    heading = understand(title, unit)
    kept = [block for block in units if units[block] == unit]
    if len(kept) < len(units) and heading.role:
        warnings.append(Notice("blocks-left-out", f'Left out the blocks where "{heading.text}" is in another unit.'))
    return Signal(heading, partial(load, kept))


def join_recordings(parts: Sequence[Recording]) -> Recording:
    """Recordings of different channels that share a time axis, over the first one's span at the fastest rate."""
    main, rate_hz = parts[0], max(part.rate_hz for part in parts)
    check_sample_count(count := round(main.duration_s * rate_hz))
    times_s = main.start_s + np.arange(count) / rate_hz
    channels = {
        name: at_other_times(part.times_s, values, times_s) for part in parts for name, values in part.channels.items()
    }
    events = sorted({event for part in parts for event in part.events}, key=lambda event: (event.time_s, event.label))
    return replace(main, rate_hz=rate_hz, channels=channels, events=tuple(events))


def join_signals(signals: Sequence[Signal], events: Iterable[Event], hints: Hints, warnings: list[Notice]) -> Recording:
    """Slower signals are interpolated to the fastest rate in use. Breaks become NaN."""
    if not signals:
        raise BpmonError("no-data", "it holds no signals.", "Export the recording again, with its channels.")
    headings = [signal.heading for signal in signals]
    claims = {role: claim for role, claim in candidates(headings, hints).items() if role not in (TIME, SIMULATED)}
    loaded = {column: signals[column].load() for claim in claims.values() for column in claim}
    stretches = [stretch for parts in loaded.values() for stretch in parts if len(stretch.values)]
    rate_hz = max((stretch.rate_hz for stretch in stretches), default=0.0)
    span = max((stretch.start_s + len(stretch.values) / stretch.rate_hz for stretch in stretches), default=0) * rate_hz
    if stretches:
        check_rate(rate_hz)
        check_span(span, sum(len(stretch.values) for stretch in stretches))
    for column in spare_columns(headings, claims) if stretches else ():
        # These only shape the advice, so a damaged one must not cost the recording.
        with contextlib.suppress(ValueError, BpmonError):
            loaded[column] = signals[column].load()
    values = {column: _on_grid(parts, rate_hz, round(span)) for column, parts in loaded.items()}
    chosen = Columns(headings, values, hints).choose(claims, warnings)
    return Recording(rate_hz, {role: mmhg for role, (_, mmhg) in chosen.items()}, tuple(events))


def _on_grid(stretches: list[Segment], rate_hz: float, length: int) -> Floats:
    grid = np.full(length, np.nan)
    for start_s, own_rate_hz, values in stretches:
        if own_rate_hz != rate_hz and len(values):
            positions = np.arange(round(min(len(values) * rate_hz / own_rate_hz, length))) * (own_rate_hz / rate_hz)
            values = np.interp(positions, np.arange(len(values)), values)
        place = grid[round(start_s * rate_hz) :][: len(values)]
        place[:] = values[: len(place)]
    grid[np.isinf(grid)] = np.nan
    return grid


def cut_short(what: str) -> Notice:
    return Notice("truncated-file", f"The file ends in the middle of {what}: read what is there. Copy it again.")
