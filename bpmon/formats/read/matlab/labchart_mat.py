"""LabChart's MATLAB export: one vector of samples, indexed by matrices with a row a channel and a column a block."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpmon.errors import BpmonError
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.joining import BLOCK_GAP_S, Segment, Signal, join_signals, signal_in_blocks
from bpmon.formats.read.matlab.matrices import Matrix
from bpmon.formats.read.size import check_sample_count
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Floats, Recording

_MAX_CHANNELS, _MAX_BLOCKS = 64, 10_000
_REQUIRED = ("data", "datastart", "dataend", "samplerate", "titles")
_REMEDY = "In LabChart, use File > Export and choose MATLAB, without the simple format; or export text."


@dataclass(frozen=True)
class _Export:
    matrices: dict[str, Matrix]
    data: NDArray[Any]
    firsts: Floats  # counted from 1; -1 where a channel is off
    counts: Floats
    rates_hz: Floats
    starts_s: Floats  # of each block


def is_labchart_export(matrices: dict[str, Matrix]) -> bool:
    return "datastart" in matrices or "dataend" in matrices


def read_labchart_export(matrices: dict[str, Matrix], hints: Hints, warnings: list[Notice]) -> Recording:
    try:
        export = _checked(matrices)
        signals = [_signal(export, channel, warnings) for channel in range(len(export.firsts))]
        return join_signals(signals, sorted(_comments(export), key=lambda event: event.time_s), hints, warnings)
    except (ValueError, ArithmeticError, LookupError) as error:
        raise BpmonError("bad-mat", f"not a valid LabChart MATLAB export ({str(error)[:100]}).", _REMEDY) from error


def _checked(matrices: dict[str, Matrix]) -> _Export:
    if missing := [name for name in _REQUIRED if name not in matrices]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    data = matrices["data"]
    firsts, lasts, rates_hz = (_numbers(matrices, name) for name in ("datastart", "dataend", "samplerate"))
    if isinstance(data, list) or not firsts.shape == lasts.shape == rates_hz.shape:
        raise ValueError("its matrices do not fit together")
    if firsts.shape[0] > _MAX_CHANNELS or firsts.shape[1] > _MAX_BLOCKS:
        raise ValueError(f"it has over {_MAX_CHANNELS} channels or {_MAX_BLOCKS} blocks")
    on = firsts > 0
    counts = np.where(on, lasts - firsts + 1, 0)
    if not ((counts >= 0) & (lasts <= data.size) & (rates_hz > 0) & np.isfinite(rates_hz))[on].all():
        raise ValueError("a channel lies outside the data, or has no sample rate")
    if not 0 < counts.sum() <= data.size:
        raise ValueError("its channels are empty or overlap")
    durations_s = np.where(on, counts / rates_hz, 0).max(axis=0) + BLOCK_GAP_S
    return _Export(matrices, data.ravel(), firsts, counts, rates_hz, np.cumsum(durations_s) - durations_s)


def _numbers(matrices: dict[str, Matrix], name: str) -> Floats:
    matrix = matrices[name]
    if isinstance(matrix, list):
        raise ValueError(f"{name} is text")
    check_sample_count(matrix.size)
    return matrix.astype(np.float64)


def _text(export: _Export, name: str, number: float) -> str:
    """A row of a text matrix, counted from 1. LabChart writes -1 for none."""
    rows = export.matrices.get(name)
    return rows[int(number) - 1] if isinstance(rows, list) and 1 <= number <= len(rows) else ""


def _signal(export: _Export, channel: int, warnings: list[Notice]) -> Signal:
    blocks = np.flatnonzero(export.counts[channel]).tolist()
    has_units = "unittextmap" in export.matrices
    unit_numbers = _numbers(export.matrices, "unittextmap")[channel] if has_units else np.zeros(len(export.starts_s))
    units = {block: _text(export, "unittext", unit_numbers[block]) for block in blocks}
    return signal_in_blocks(_text(export, "titles", channel + 1), units, partial(_load, export, channel), warnings)


def _load(export: _Export, channel: int, blocks: list[int]) -> list[Segment]:
    check_sample_count(export.counts[channel].sum())
    scaled = "scaleunits" in export.matrices  # a 16-bit export
    offsets, scales = (_numbers(export.matrices, name) if scaled else None for name in ("scaleoffset", "scaleunits"))
    stretches = []
    for block in blocks:
        at = channel, block
        values = export.data[int(export.firsts[at]) - 1 :][: int(export.counts[at])].astype(np.float64)
        if offsets is not None and scales is not None:
            values = (values + offsets[at]) * scales[at]
        stretches.append(Segment(float(export.starts_s[block]), float(export.rates_hz[at]), values))
    return stretches


def _comments(export: _Export) -> Iterator[Event]:
    """Each row of `com` is channel, block, tick, kind and the number of its text."""
    if "com" not in export.matrices or "tickrate" not in export.matrices:
        return
    tick_rates_hz = _numbers(export.matrices, "tickrate").ravel()
    for _, block, tick, _, text_number in _numbers(export.matrices, "com").tolist():
        if 1 <= block <= min(len(export.starts_s), len(tick_rates_hz)):
            time_s = float(export.starts_s[int(block) - 1] + tick / tick_rates_hz[int(block) - 1])
            if math.isfinite(time_s):
                yield Event(time_s, _text(export, "comtext", text_number) or "comment")
