"""Joins a binary format's labelled signals, each with its own rate, into one recording."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bpmon.errors import BpmonError
from bpmon.formats.read.columns import candidates, convert_channels
from bpmon.formats.read.headings import SIMULATED, TIME, Heading
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.size import check_rate, check_span
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Floats, Recording


class Segment(NamedTuple):
    """Samples recorded without a break."""

    start_s: float  # not negative
    rate_hz: float
    values: Floats


class Signal(NamedTuple):
    heading: Heading
    load: Callable[[], list[Segment]]  # called only for the signals in use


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
    values = {column: _on_grid(parts, rate_hz, round(span)) for column, parts in loaded.items()}
    return Recording(rate_hz, convert_channels(claims, headings, values, hints, warnings), tuple(events))


def _on_grid(stretches: list[Segment], rate_hz: float, length: int) -> Floats:
    grid = np.full(length, np.nan)
    for start_s, own_rate_hz, values in stretches:
        if own_rate_hz != rate_hz and len(values):
            positions = np.arange(round(len(values) * rate_hz / own_rate_hz)) * (own_rate_hz / rate_hz)
            values = np.interp(positions, np.arange(len(values)), values)
        place = grid[round(start_s * rate_hz) :][: len(values)]
        place[:] = values[: len(place)]
    grid[np.isinf(grid)] = np.nan
    return grid


def cut_short(what: str) -> Notice:
    return Notice("truncated-file", f"The file ends in the middle of {what}: read what is there. Copy it again.")
