"""LabChart's text export: blocks of rows, each under a header of `Key=` lines with a cell for each channel."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bpmon.decoding import western
from bpmon.errors import BpmonError
from bpmon.formats.read import cells
from bpmon.formats.read.headings import IGNORED, Heading, interval_rate_hz
from bpmon.formats.read.hints import Hints
from bpmon.formats.read.joining import BLOCK_GAP_S, Segment, Signal, join_signals, signal_in_blocks
from bpmon.formats.read.size import check_sample_count
from bpmon.formats.read.table_layout import SAMPLED_ROWS, find_layout
from bpmon.formats.read.table_rows import read_rows
from bpmon.formats.read.timebase import MAX_START_S, fill_slower_channel, on_even_grid
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Floats, Recording

_FIRST_LINE = re.compile(r'\s*"?Interval="? *?([\t,;|]| (?=[ \d]*\d))', re.IGNORECASE)
_HEADER_LINE = re.compile(r'\s*"?([A-Za-z]+)=')
_COMMENT_MARK = re.compile(r"#(?:\*|\d+) ")  # for all channels, or for one
_RANGE_FIGURE = re.compile(r"[-+±\d.,\s]*(?:[eE][-+]?\d+)?")
_SEARCHED_LINES = 20
_MAX_BLOCKS = 10_000
_REMEDY = "In LabChart, export it again as text, with the block header."

_Header = dict[str, list[str]]


@dataclass(frozen=True)
class _Block:
    titles: list[str]
    units: list[str]
    channels: list[Floats]
    rate_hz: float
    time_columns: int  # before the channels: none, the time, or the date and the time
    first_time_s: float
    comments: list[Event]  # timed from the block's start


def labchart_separator(head: list[str]) -> str | None:
    """None if this is not LabChart's text."""
    return next((found[1] for line in head[:_SEARCHED_LINES] if (found := _FIRST_LINE.match(line))), None)


def read_labchart_text(lines: Iterator[list[str]], separator: str, hints: Hints, warnings: list[Notice]) -> Recording:
    blocks: list[_Block] = []
    count = 0
    for (_, header), parts in itertools.groupby(_under_headers(lines, separator), key=lambda part: part[0]):
        blocks.append(_block(header, (rows for _, rows in parts), separator))
        check_sample_count(count := count + len(blocks[-1].channels[0]))
    if not blocks:
        raise BpmonError("no-data", "it holds no rows of numbers.", _REMEDY)
    durations_s = [len(block.channels[0]) / block.rate_hz + BLOCK_GAP_S for block in blocks]
    starts_s = [0.0, *itertools.accumulate(durations_s)]
    # The time columns stay in the list, so that --column counts as the file does.
    signals = [Signal(Heading("time", role=IGNORED), list)] * blocks[-1].time_columns
    signals += _signals(blocks, starts_s, warnings)
    origin_s = blocks[0].first_time_s
    events = [
        Event(origin_s + start_s + comment.time_s, comment.label)
        for block, start_s in zip(blocks, starts_s, strict=False)
        for comment in block.comments
    ]
    return replace(join_signals(signals, events, hints, warnings), start_s=origin_s)


def _under_headers(lines: Iterator[list[str]], separator: str) -> Iterator[tuple[tuple[int, _Header], list[str]]]:
    """Runs of data rows, each with its block's number and header."""
    number, header = 0, _Header()
    for chunk in lines:
        for is_header, run in itertools.groupby(chunk, key=lambda line: "=" in line and bool(_HEADER_LINE.match(line))):
            if not is_header:
                if header and (rows := [line for line in run if line.strip(separator + ' "')]):
                    yield (number, header), rows
                continue
            for line in map(western, run):
                key, *values = (
                    re.split(r"\s{2,}|(?<==) ", line.strip()) if separator == " " else cells.split(line, separator)
                )
                if key.lower() == "interval=":
                    number, header = number + 1, {}
                while values and not values[-1]:
                    values.pop()
                header[key.lower()] = values
        if number > _MAX_BLOCKS:
            raise BpmonError("too-large", f"it has over {_MAX_BLOCKS:,} blocks.", "Export a shorter selection.")


def _block(header: _Header, chunks: Iterator[list[str]], separator: str) -> _Block:
    rate_hz = interval_rate_hz(" ".join(header.get("interval=", [])))
    if rate_hz is None:
        raise BpmonError("bad-table", "LabChart's Interval= line gives no time between samples.", _REMEDY)
    comments: list[tuple[int, str]] = []
    chunks = _without_comments(chunks, separator, comments)
    first = next(chunks)
    layout = find_layout(first, separator)
    width = len(layout.headings)
    columns = list(read_rows(itertools.chain([first], chunks), layout, range(width)).values.values())

    titles, ranges, units = (header.get(key, []) for key in ("channeltitle=", "range=", "unitname="))
    counts = {len(row) for row in (titles, ranges, units) if row}
    if separator == " " and len(counts) > 1:
        raise BpmonError("bad-table", "the tabs in LabChart's header have become spaces.", _REMEDY)
    steps_s = np.diff(columns[0][:SAMPLED_ROWS])
    is_timed = len(steps_s) > 1 and bool(np.allclose(steps_s, 1 / rate_hz, rtol=0.01))
    # Titles start at the second cell whether or not times were exported, so only surplus cells are times.
    count = max(counts, default=width - is_timed)
    time_columns = max(width - count, int(is_timed))
    channels = columns[time_columns:]
    if not channels:
        raise BpmonError("no-data", "it holds times and no channel.", _REMEDY)

    times_s, row_times_s = columns[time_columns - 1], np.arange(len(columns[0])) / rate_hz
    first_time_s = 0.0
    if time_columns and time_columns - 1 not in layout.clock_columns and np.isfinite(times_s).all():
        first_time_s = float(times_s[0]) if abs(times_s[0]) < MAX_START_S else 0.0
        if abs(times_s[-1] - times_s[0] - row_times_s[-1]) > 1.5 / rate_hz:  # rows were dropped
            even = on_even_grid(times_s, {str(at): values for at, values in enumerate(channels)})
            channels, rate_hz, row_times_s = list(even.channels.values()), even.rate_hz, times_s - times_s[0]
    return _Block(
        [cells.at(titles, at) for at in range(len(channels))],
        [
            cells.at(units, at).strip("*") or _RANGE_FIGURE.sub("", cells.at(ranges, at), 1)
            for at in range(len(channels))
        ],
        channels,
        rate_hz,
        time_columns,
        first_time_s,
        [Event(float(row_times_s[min(row, len(row_times_s) - 1)]), text) for row, text in comments],
    )


def _without_comments(
    chunks: Iterator[list[str]], separator: str, comments: list[tuple[int, str]]
) -> Iterator[list[str]]:
    """Moves the comments that trail rows into `comments`, with their row."""
    count = 0
    for rows in chunks:
        for at in [at for at, line in enumerate(rows) if "#" in line]:
            rows[at], *texts = _COMMENT_MARK.split(rows[at])
            comments += [(count + at, western(text).strip(separator + ' "') or "comment") for text in texts]
        count += len(rows)
        yield rows


def _signals(blocks: list[_Block], starts_s: list[float], warnings: list[Notice]) -> Iterator[Signal]:
    """A channel that was off in a block is not in it, so channels are matched by title."""
    places: dict[tuple[str, int], dict[int, int]] = {}
    for number, block in reversed(list(enumerate(blocks))):
        for at, title in enumerate(block.titles):
            places.setdefault((title, block.titles[:at].count(title)), {})[number] = at

    def load(place: dict[int, int], numbers: list[int]) -> list[Segment]:
        return [
            Segment(
                starts_s[number], blocks[number].rate_hz, fill_slower_channel(blocks[number].channels[place[number]])
            )
            for number in numbers
        ]

    for (title, _), place in places.items():
        units = {number: blocks[number].units[at] for number, at in sorted(place.items())}
        yield signal_in_blocks(title, units, partial(load, place), warnings)
