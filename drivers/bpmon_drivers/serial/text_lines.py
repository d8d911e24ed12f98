"""From a board's bytes to the numbers on each of its lines."""

import re

_LONGEST_LINE = 512
_LINE_END = re.compile(rb"[\r\n]+")
_MONITOR_STAMP = re.compile(rb"^[\d:.]* ?-> ")  # the Arduino serial monitor's, which may itself be torn
_LABEL = re.compile(rb"[A-Za-z_][\w ()\[\]/]*[:=]")  # the plotter's label:value
_SEPARATOR = re.compile(rb"[\s,;|]+")
_NUMBER = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)[A-Za-z%]*")  # perhaps with its unit
_NOT_A_NUMBER = (b"nan", b"inf", b"ovf")  # what Arduino prints for a failed or overflowed float
_TEXT = re.compile(rb"[\x20-\x7e\t]*")


class LineSplitter:
    """The first line is dropped, since the port was opened in the middle of it as often as not."""

    def __init__(self) -> None:
        self._partial, self._has_begun = b"", False

    def feed(self, data: bytes) -> list[bytes]:
        *lines, partial = _LINE_END.split(self._partial + data)
        self._partial = partial[-_LONGEST_LINE:]
        if lines and not self._has_begun:
            self._has_begun, lines = True, lines[1:]
        return [line[:_LONGEST_LINE] for line in lines if line]


def numbers_in(line: bytes) -> list[float] | None:
    """Empty for a line of words, such as a greeting. None for a line of data that is damaged."""
    numbers = []
    for word in _SEPARATOR.split(_LABEL.sub(b" ", _MONITOR_STAMP.sub(b"", line))):
        if number := _NUMBER.fullmatch(word):
            numbers.append(float(number[1]))
        elif word.lower().lstrip(b"-") in _NOT_A_NUMBER or (not word[:1].isalpha() and re.search(rb"\d", word)):
            return None
    return numbers


def is_text(data: bytes) -> bool:
    """At the wrong baud rate most bytes are not."""
    return len(b"".join(_TEXT.findall(data))) > 0.7 * len(data.translate(None, b"\r\n"))
