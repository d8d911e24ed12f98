"""What an Arduino prints: rows or `label:value` pairs, perhaps behind the serial monitor's `HH:MM:SS.mmm -> `."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bpmon.formats.read import cells
from bpmon.formats.read.headings import unit_named
from bpmon.formats.read.table import Table, past_midnight
from bpmon.formats.read.table_layout import LAYOUT_LINES

_STAMP = re.compile(r'"?(\d\d:\d\d:\d\d[.,:]\d{3}) ->\s?')
_VALUE = re.compile(r"\s*[:=]\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|inf|ovf)")
_BETWEEN_PAIRS = ' \t,;|>"'
_MIN_LABEL_SHARE = 0.1  # of the commonest label's count; a rarer one is a message, or torn
_MAX_STAMP_ERROR_S = 0.5  # stamps come in bursts, but further from an even pace than this the stream has paused
_TORN_FACTOR = 20  # times the largest of the next steps
_NEXT_ROWS = 50


def is_stamped(head: list[str]) -> bool:
    lines = _sample(head)
    return 2 * sum(_STAMP.match(line) is not None for line in lines) > len(lines)


def without_stamps(blocks: Iterator[list[str]], stamps_s: list[float]) -> Iterator[list[str]]:
    """Moves each line's stamp into `stamps_s`."""
    for lines in blocks:
        stamps = [_STAMP.match(line) for line in lines]
        stamps_s += [
            cells.clock_s(stamp[1]) for stamp in stamps if stamp and re.search(r"\d", stamp.string[stamp.end() :])
        ]
        yield [line[stamp.end() :] if stamp else line for line, stamp in zip(lines, stamps, strict=True)]


def stamped_rate_hz(stamps_s: list[float], row_count: int) -> float | None:
    """The stamps say when the computer got a line, not when it was sampled, so only their mean pace counts."""
    edge = len(stamps_s) // 20  # clear of start-up messages
    middle_s = np.array(stamps_s[edge : len(stamps_s) - edge])
    if len(middle_s) < _NEXT_ROWS:
        return None
    middle_s, lines = past_midnight(middle_s), np.arange(len(middle_s))
    step_s, first_s = np.polyfit(lines, middle_s, 1)
    if not step_s > 0 or np.abs(middle_s - first_s - step_s * lines).max() > _MAX_STAMP_ERROR_S:
        return None
    lines_per_row = max(1, round(len(stamps_s) / max(row_count, 1)))
    return round(float(1 / (step_s * lines_per_row)), 2)


def plotter_labels(head: list[str]) -> list[str]:
    """The labels, if the lines are `label:value` pairs."""
    lines = [_pairs(line) for line in _sample(head)]
    if 2 * sum(map(bool, lines)) <= len(lines):
        return []
    counts = Counter(label for pairs in lines for label in pairs)
    return [label for label, count in counts.items() if count >= _MIN_LABEL_SHARE * max(counts.values())]


def pairs_as_rows(blocks: Iterator[list[str]], labels: list[str]) -> Iterator[list[str]]:
    """Tab-separated rows under a header. Pairs on neighbouring lines share a row until a label repeats."""
    rows, row, known = ["\t".join(label.replace("\t", " ") for label in labels)], dict[str, str](), set(labels)
    for lines in blocks:
        for pairs in map(_pairs, lines):
            if not row.keys().isdisjoint(pairs):
                rows.append("\t".join(row.get(label, "nan") for label in labels))
                row = {}
            row |= {label: value for label, value in pairs.items() if label in known}
        yield rows
        rows = []
    yield ["\t".join(row.get(label, "nan") for label in labels)]


def drop_torn_first_row(table: Table) -> None:
    """A serial port opens in the middle of a line, and `65230` arrives as `30`."""
    first_cells = table.values.get(0, np.empty(0))[:_NEXT_ROWS]
    steps = np.abs(np.diff(first_cells))
    if len(first_cells) == _NEXT_ROWS and steps[0] > _TORN_FACTOR * steps[1:].max():
        for values in table.values.values():
            values[0] = np.nan


def _sample(head: list[str]) -> list[str]:
    """The later lines, which are clear of any preamble."""
    lines = [line for line in head[:LAYOUT_LINES] if line.strip()]
    return lines[len(lines) // 2 :][:_NEXT_ROWS]


def _pairs(line: str) -> dict[str, str]:
    parts = _VALUE.split(line)
    return dict(zip(_labels(tuple(parts[::2])), parts[1::2], strict=False)) if len(parts) > 1 else {}


@lru_cache(maxsize=64)
def _labels(texts: tuple[str, ...]) -> list[str]:
    """From the text around the values. In `P: 16.2 kPa T: 21`, kPa belongs to the label before it."""
    labels = [texts[0].strip(_BETWEEN_PAIRS)]
    for at, text in enumerate(texts[1:], 2):
        word, rest = re.split(r"[\s,;|]|$", text.lstrip(" "), maxsplit=1)
        if unit_named(word) and (rest.strip() or at == len(texts)):
            labels[-1], text = f"{labels[-1]} ({word})", rest
        labels.append(text.strip(_BETWEEN_PAIRS))
    # The colons of a clock time have no label before them.
    return labels[:-1] if all(label[:1].isalpha() for label in labels[:-1]) else []
