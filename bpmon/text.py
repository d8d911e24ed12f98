"""Keeps users' text plain wherever it is shown or written."""

import unicodedata

_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
# Other format characters stay: Persian and Indic scripts need their joiners.
_DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """One line with no terminal escapes: control characters are spelled out, and every script is kept."""
    return "".join(
        ascii(char)[1:-1] if char in _DIRECTION_OVERRIDES or unicodedata.category(char) in _UNSAFE_CATEGORIES else char
        for char in text
    )
