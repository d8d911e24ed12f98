"""Curves on a canvas, in the finest dots that the terminal has."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bpmon.model.recording import Floats
from bpmon.ui.canvas import Canvas, Ink

Range = tuple[float, float]
Value = TypeVar("Value", float, Floats)

# For each charset: the bit of each dot in a cell, and the glyph for each sum of bits.
_BITS = {"braille": [[1, 8], [2, 16], [4, 32], [64, 128]], "block": [[1], [2]], "ascii": [[1], [2], [4]]}
_GLYPHS = {"braille": "".join(map(chr, range(0x2800, 0x2900))), "block": " ▀▄█", "ascii": " '-'_|,|"}
_DOTS = {look: (np.array(_BITS[look], np.uint8), np.array(list(_GLYPHS[look]), object)) for look in _BITS}


class Plot:
    """`x_range` may run backwards. Values outside `y_range` are drawn along its edge."""

    def __init__(self, canvas: Canvas, x_range: Range, y_range: Range) -> None:
        self.canvas, self._x_range, self._y_range = canvas, x_range, y_range
        self._bits, self._glyphs = _DOTS[canvas.charset.traces]
        self._rows, self._columns = canvas.height * self._bits.shape[0], canvas.width * self._bits.shape[1]

    def curve(self, xs: Floats, ys: Floats, ink: Ink) -> None:
        """Joins the points, which come in the order of `x_range`. NaN leaves a gap, and no peak is lost."""
        if not (xs.size and self._rows and self._columns):
            return
        across, edges = _share(xs, self._x_range) * self._columns, np.arange(self._columns + 1)
        at_edges = np.interp(edges, across, ys, left=np.nan, right=np.nan)
        low, high = np.fmin(at_edges[:-1], at_edges[1:]), np.fmax(at_edges[:-1], at_edges[1:])
        starts = np.searchsorted(across, edges)
        if (held := starts[1:] > starts[:-1]).any():
            low[held] = np.fmin(low[held], np.fmin.reduceat(ys[: starts[-1]], starts[:-1][held]))
            high[held] = np.fmax(high[held], np.fmax.reduceat(ys[: starts[-1]], starts[:-1][held]))
        rows = np.arange(self._rows)[:, None]
        self._stamp((rows >= self._row(high)) & (rows <= self._row(low)), ink)

    def stems(self, xs: Floats, ys: Floats, ink: Ink) -> None:
        """A line from the floor up to each point."""
        if self._rows and self._columns:
            self._stamp(np.arange(self._rows)[:, None] >= self._tops(xs, ys), ink)

    def dots(self, xs: Floats, ys: Floats, ink: Ink) -> None:
        if self._rows and self._columns:
            self._stamp(np.arange(self._rows)[:, None] == self._tops(xs, ys), ink)

    def bar(self, x: float, low: float, high: float, ink: Ink) -> None:
        """One cell wide."""
        if self._rows and self._columns:
            (bottom, top), across = self._row(np.array([low, high], dtype=np.float64)), self._bits.shape[1]
            dots = np.zeros((self._rows, self._columns), dtype=np.bool_)
            dots[int(top) : int(bottom) + 1, self.column(x) * across :][:, :across] = True
            self._stamp(dots, ink)

    def column(self, x: float) -> int:
        return _cell(_share(x, self._x_range), self.canvas.width)

    def row(self, y: float) -> int:
        return _cell(1 - _share(y, self._y_range), self.canvas.height)

    def rule(self, x: float, ink: Ink) -> None:
        for y in range(self.canvas.height):
            self.canvas.text(self.column(x), y, "│", ink)

    def mark(self, x: float, y: float, symbol: str, label: str, above: bool = True) -> None:
        """A symbol on the point, with its label on the right. Above is clear of a falling curve."""
        column, row = self.column(x), self.row(y)
        self.canvas.text(
            max(min(column + 2, self.canvas.width - len(label)), 0), max(row - above, 0), label, Ink.BRIGHT
        )
        self.canvas.text(column, row, symbol, Ink.SELECTED)

    def _tops(self, xs: Floats, ys: Floats) -> Floats:
        """For each column of dots, the row of its highest point."""
        tops = np.full(self._columns, np.inf)
        columns = np.clip(_share(xs, self._x_range) * self._columns, 0, self._columns - 1).astype(int)
        np.fmin.at(tops, columns, self._row(ys))
        return tops

    def _row(self, ys: Floats) -> Floats:
        rows: Floats = np.floor((1 - _share(ys, self._y_range)) * self._rows)
        return np.clip(rows, 0, self._rows - 1, out=rows)

    def _stamp(self, dots: NDArray[np.bool_], ink: Ink) -> None:
        cells = dots.reshape(self.canvas.height, self._bits.shape[0], self.canvas.width, self._bits.shape[1])
        codes = np.einsum("yixj,ij->yx", cells, self._bits)
        inked = np.nonzero(codes)
        self.canvas.glyphs[inked] = self._glyphs[codes[inked]]
        self.canvas.inks[inked] = ink


def _share(value: Value, limits: Range) -> Value:
    return (value - limits[0]) / (limits[1] - limits[0] or 1.0)


def _cell(share: float, cells: int) -> int:
    return max(min(int(share * cells), cells - 1), 0)


def extent(values: Floats) -> Range:
    """The lowest and highest of the values that exist."""
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
