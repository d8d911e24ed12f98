"""Plain MATLAB vectors and matrices as a table. AcqKnowledge's export is one, with its labels, units and interval."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpmon.errors import BpmonError
from bpmon.formats.read import cells
from bpmon.formats.read.headings import ARM, IGNORED, MMHG_PER_UNIT, Heading, interval_rate_hz, understand, words
from bpmon.formats.read.matlab.matrices import Matrix
from bpmon.formats.read.size import check_sample_count
from bpmon.formats.read.table import Table
from bpmon.model.recording import CHANNELS, Floats

_MIN_SAMPLES = 100  # a shorter array holds settings or results
_MIN_LENGTH_SHARE = 0.05  # of the longest
_MAX_SIGNALS = 64
_RATE_NAMES = {"fs", "sr", "rate", "samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "srate"}
_INTERVAL_NAMES = {"dt", "ts", "interval", "sampleinterval", "samplingperiod"}
_LABEL_NAMES = {"labels", "label", "titles", "names", "channels", "columns", "header"}
_UNIT_NAMES = {"units", "unit"}


def table_of(matrices: dict[str, Matrix]) -> Table:
    arrays = {
        name: matrix if len(matrix) >= matrix.shape[1] else matrix.T
        for name, matrix in matrices.items()
        if name  # MATLAB keeps its own objects in a vector without one
        and not isinstance(matrix, list)
        and max(matrix.shape) >= _MIN_SAMPLES
        and min(matrix.shape) <= _MAX_SIGNALS
    }
    length = max(map(len, arrays.values()), default=0)
    arrays = {name: array for name, array in arrays.items() if len(array) >= _MIN_LENGTH_SHARE * length}
    if not arrays:
        message = f"it holds no vector or matrix of {_MIN_SAMPLES} samples or more."
        raise BpmonError("no-data", message, "Save the signals as plain arrays, not in a MATLAB table or timeseries.")
    check_sample_count(length)
    # Labels fit the matrix, not a vector of times beside it.
    widest = max(arrays, key=lambda name: arrays[name].shape[1])
    described = widest if arrays[widest].shape[1] > 1 or len(arrays) == 1 else "data"
    headings = [
        heading
        for name, array in arrays.items()
        for heading in _headings(name, array.shape[1], matrices if name == described else {})
    ]
    lengths = [len(array) for array in arrays.values() for _ in array.T]
    for at, heading in enumerate(headings):
        # A signal of its own length, with no times of that length, cannot be lined up with the cuff.
        if heading.role in CHANNELS and heading.role != ARM and lengths.count(lengths[at]) == 1 < len(lengths):
            headings[at] = Heading(heading.text, heading.unit, IGNORED)
    if len(headings) > _MAX_SIGNALS:
        raise BpmonError("too-large", f"it holds over {_MAX_SIGNALS} signals.", "Save one recording's signals alone.")
    columns = (_padded(column, length) for array in arrays.values() for column in array.T)
    return Table(headings, dict(enumerate(columns)), _stated_rate_hz(matrices))


def _headings(name: str, count: int, matrices: dict[str, Matrix]) -> list[Heading]:
    labels, units = (_texts(matrices, names, count) for names in (_LABEL_NAMES, _UNIT_NAMES))
    # `vCuffPressure` is a vector. In `cuff.time`, only the field says what the vector is.
    plain = re.sub(r"^(.*\.)?(v(?=[A-Z]))?", "", name)
    if labels or count == 1:
        found = [understand(cells.at(labels, at) or plain, cells.at(units, at)) for at in range(count)]
        return found if labels else [Heading(name, found[0].unit, found[0].role, found[0].match)]
    unit = understand(plain).unit
    fallback = unit if unit in MMHG_PER_UNIT else None
    return [
        understand(f"{at + 1}", units[at]) if units else Heading(f"{name} {at + 1}", fallback) for at in range(count)
    ]


def _texts(matrices: dict[str, Matrix], names: set[str], count: int) -> list[str]:
    fitting = (text for name, text in matrices.items() if isinstance(text, list) and _key(name) in names)
    return next((text for text in fitting if len(text) == count), [])


def _key(name: str) -> str:
    """LabChart's simple format ends each name with its block."""
    return "".join(words(re.sub(r"^.*\.|_block\d+$|_?[Hh]z$", "", name)))


def _padded(column: NDArray[Any], length: int) -> Floats:
    values = np.full(length, np.nan)
    values[: len(column)] = column
    values[np.isinf(values)] = np.nan
    return values


def _stated_rate_hz(matrices: dict[str, Matrix]) -> float | None:
    scalars = {
        _key(name): float(matrix.item())
        for name, matrix in matrices.items()
        if not isinstance(matrix, list) and matrix.size == 1 and matrix.item() > 0
    }
    if "isi" in scalars:
        return interval_rate_hz(f"{scalars['isi']!r} {cells.at(_texts(matrices, {'isiunits'}, 1), 0)}")
    rates_hz = [value for key, value in scalars.items() if key in _RATE_NAMES]
    return next(
        iter(rates_hz + [1 / value for key, value in scalars.items() if key in _INTERVAL_NAMES and value < 1]), None
    )
