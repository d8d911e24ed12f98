"""Large seven-segment figures."""

from functools import cache

import numpy as np

from bpmon.ui.canvas import Canvas, Ink

# Segments a to f run clockwise from the top, and g is the middle.
_SEGMENTS = dict(
    zip(
        "0123456789-",
        ("abcdef", "bc", "abdeg", "abcdg", "bcfg", "acdfg", "acdefg", "abc", "abcdefg", "abcdfg", "g"),
        strict=True,
    )
)
# By rows on the screen: a figure's width and its stroke, in half-block pixels.
SIZES = {3: (3, 1), 5: (5, 1), 7: (8, 2)}


def digits_width(text: str, rows: int) -> int:
    width, stroke = SIZES[rows]
    return sum((stroke if char == "." else width) + 1 for char in text)


def draw_digits(canvas: Canvas, x: int, y: int, text: str, rows: int, ink: Ink) -> int:
    """Returns the next column."""
    shapes = [_strokes(char, rows) if canvas.charset.traces == "ascii" else _blocks(char, rows) for char in text]
    for row, parts in enumerate(zip(*shapes, strict=True)):
        canvas.text(x, y + row, " ".join(parts), ink)
    return x + digits_width(text, rows)


@cache
def _blocks(char: str, rows: int) -> list[str]:
    width, stroke = SIZES[rows]
    if char == ".":
        return [*[" " * stroke] * (rows - 1), "▄█"[stroke - 1] * stroke]
    height = 2 * rows - stroke % 2
    middle = (height - stroke) // 2
    upper, lower, left, right = np.s_[: middle + stroke], np.s_[middle:height], np.s_[:stroke], np.s_[-stroke:]
    areas = {"a": np.s_[:stroke], "g": np.s_[middle : middle + stroke], "d": np.s_[height - stroke : height]}
    uprights = {"b": (upper, right), "c": (lower, right), "e": (lower, left), "f": (upper, left)}
    pixels = np.zeros((2 * rows, width), dtype=int)
    for segment in _SEGMENTS.get(char, ""):
        pixels[areas.get(segment) or uprights[segment]] = 1
    if char == "1":  # In the middle, with a flag and a foot: at the edge it would split "171" in two.
        stem = (width - stroke) // 2
        pixels[:] = 0
        pixels[:height, stem : stem + stroke] = 1
        pixels[stroke : 2 * stroke, stem - stroke : stem] = 1
        pixels[areas["d"]] = 1
    if char == "/":
        for y in range(height):
            x = (height - 1 - y) * (width - stroke + 1) // height
            pixels[y, x : x + stroke] = 1
    pixels = np.roll(pixels, 2 * rows - height, axis=0)  # The spare half row goes on top, clear of the title.
    return ["".join(" ▀▄█"[code] for code in row) for row in pixels[::2] + 2 * pixels[1::2]]


@cache
def _strokes(char: str, rows: int) -> list[str]:
    width, half = SIZES[rows][0], rows // 2
    if char == ".":
        return [(" " if y < rows - 1 else ".").ljust(SIZES[rows][1]) for y in range(rows)]
    if char == "/":
        return [" " * width, *("/".rjust(width - (y * width) // rows).ljust(width) for y in range(1, rows))]

    def line(left: str, bar: str, right: str) -> str:
        lit = _SEGMENTS.get(char, "")
        return "| "[left not in lit] + "_ "[bar not in lit] * (width - 2) + "| "[right not in lit]

    upper, lower = [line("f", " ", "b")] * (half - 1), [line("e", " ", "c")] * (half - 1)
    return [line(" ", "a", " "), *upper, line("f", "g", "b"), *lower, line("e", "d", "c")]
