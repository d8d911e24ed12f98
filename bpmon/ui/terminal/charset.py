"""Which glyphs the terminal can show."""

import locale
import os
import sys
from typing import Literal, NamedTuple

Traces = Literal["braille", "block", "ascii"]

# The Linux console's fonts have box lines and half blocks, but neither braille nor eighth blocks.
_CONSOLE = str.maketrans("▁▂▃▅▆▇▉▊▋▍▎▏…", "__▄▄██████  ~")
_ASCII = str.maketrans("─│┼·█░←→↑↓▲▼…▁▂▃▄▅▆▇▉▊▋▌▍▎▏", "-|+.#.<>^v^v~_.,-=+*####   ") | {ord("±"): "+-"}


class Charset(NamedTuple):
    traces: Traces = "braille"
    unicode: bool = True

    def spell(self, text: str) -> str:
        """The text in glyphs that this terminal has."""
        if self.traces == "braille" or text.isascii():
            return text
        text = text.translate(_CONSOLE if self.traces == "block" else _ASCII)
        return text if self.unicode else text.encode("ascii", "replace").decode()


def choose_charset(wanted: Traces | Literal["auto"]) -> Charset:
    if wanted != "auto":
        return Charset(wanted, unicode=wanted != "ascii" or _locale_is_utf8())
    term = os.environ.get("TERM", "")
    if not _locale_is_utf8() or term.startswith(("vt", "dumb")):
        return Charset("ascii", unicode=False)
    return Charset("block" if term.startswith("linux") else "braille")


def _locale_is_utf8() -> bool:
    """Goes by the locale's name, since Python quietly turns the C locale into UTF-8. None at all counts as UTF-8."""
    ctype = os.environ.get("LC_CTYPE")
    set_by_python = sys.flags.utf8_mode and ctype == "C.UTF-8"
    name = os.environ.get("LC_ALL") or (None if set_by_python else ctype) or os.environ.get("LANG")
    if not name:
        return True
    if "." in name or name in ("C", "POSIX", "UTF-8"):
        return "utf8" in name.lower().replace("-", "")
    return locale.getencoding() == "UTF-8"
