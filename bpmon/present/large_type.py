"""Capitals and figures that can be read from a step away, as rows of text."""

from functools import cache

# Five rows of pixels each, top to bottom. Only what the coaching says is here.
_GLYPHS = {
    "A": ".#. #.# ### #.# #.#",
    "D": "##. #.# #.# #.# ##.",
    "E": "### #.. ##. #.. ###",
    "F": "### #.. ##. #.. #..",
    "G": ".### #... #.## #..# .###",
    "H": "#.# #.# ### #.# #.#",
    "I": "### .#. .#. .#. ###",
    "L": "#.. #.. #.. #.. ###",
    "M": "#...# ##.## #.#.# #...# #...#",
    "N": "#..# ##.# #.## #..# #..#",
    "O": ".##. #..# #..# #..# .##.",
    "P": "##. #.# ##. #.. #..",
    "R": "##. #.# ##. #.# #.#",
    "S": ".## #.. .#. ..# ##.",
    "T": "### .#. .#. .#. .#.",
    "U": "#.# #.# #.# #.# ###",
    "V": "#.# #.# #.# #.# .#.",
    "W": "#...# #...# #.#.# ##.## #...#",
    "Y": "#.# #.# .#. .#. .#.",
    "0": "### #.# #.# #.# ###",
    "1": ".#. ##. .#. .#. ###",
    "2": "### ..# ### #.. ###",
    "3": "### ..# ### ..# ###",
    "4": "#.# #.# ### ..# ..#",
    "5": "### #.. ### ..# ###",
    "6": "### #.. ### #.# ###",
    "7": "### ..# ..# ..# ..#",
    "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ###",
    ".": ". . . . #",
    " ": ".. .. .. .. ..",
}


@cache
def large_type(text: str, width: int, height: int, blocks: bool) -> tuple[str, ...]:
    """The largest rendering that fits, down to the text itself. Without `blocks` it is ASCII."""
    pixels = [".".join(parts) for parts in zip(*(_GLYPHS[char].split() for char in text), strict=True)]
    ink = "█" if blocks else "#"
    doubled = [row.replace(".", "  ").replace("#", ink * 2) for row in pixels]
    single = _half_blocks(pixels) if blocks else [row.replace(".", " ") for row in pixels]
    return next((tuple(rows) for rows in (doubled, single) if len(rows) <= height and len(rows[0]) <= width), (text,))


def _half_blocks(pixels: list[str]) -> list[str]:
    """Two pixels to a cell. The spare half row goes on top."""
    rows = ["." * len(pixels[0]), *pixels]
    return [
        "".join(" ▀▄█"[(upper == "#") + 2 * (lower == "#")] for upper, lower in zip(*rows[y : y + 2], strict=True))
        for y in range(0, len(rows), 2)
    ]
