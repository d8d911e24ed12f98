"""Turns bytes into keys and clicks. Unlike Textual's reader, it takes any byte and does not sit on Escape."""

import codecs
import locale
import os
import re
import select
from collections.abc import Iterator

from textual import events
from textual._xterm_parser import XTermParser
from textual.message import Message

POLL_S = 0.1
SEQUENCE_GAP_S = 0.025  # the bytes of one key arrive closer together than this
_UNFINISHED = re.compile(rb"\x1b(\[M.{0,2}|\[<?[0-9;]*|O)?\Z", re.DOTALL)
# A terminal without SGR mouse reports sends a click's place as raw bytes, which may spell any key.
_OLD_MOUSE_REPORT = re.compile(rb"\x1b\[M.{3}", re.DOTALL)
# No key of ours uses Alt, so an Escape with anything but a sequence behind it is the Escape key.
_ANSWER_OR_ESCAPE = re.compile(r"(\x1b\[\d+;\d+R|\x1b(?![\[O]))")


class Keyboard:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._decoder = codecs.getincrementaldecoder(locale.getpreferredencoding(False))("ignore")
        self._parser = XTermParser()

    def read(self) -> Iterator[Message]:
        """What arrives within `POLL_S`. Raises EOFError or OSError when the terminal is gone."""
        data = self._bytes(POLL_S)
        while _UNFINISHED.search(data) and (more := self._bytes(SEQUENCE_GAP_S)):
            data += more
        data = _OLD_MOUSE_REPORT.sub(b"", data).replace(b"\r\n", b"\r")
        for index, part in enumerate(_ANSWER_OR_ESCAPE.split(self._decoder.decode(data))):
            if index % 2:
                yield events.Key("escape", part) if part == "\x1b" else events.CursorPosition(0, 0)
            elif part:
                yield from self._parser.feed(part)
        yield from self._parser.tick()

    def _bytes(self, timeout_s: float) -> bytes:
        if not select.select([self._descriptor], [], [], timeout_s)[0]:
            return b""
        if data := os.read(self._descriptor, 4096):
            return data
        raise EOFError
