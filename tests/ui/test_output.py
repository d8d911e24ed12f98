import os

import numpy as np
import pytest
from rich.cells import cell_len
from textual import events

from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.plot import Plot
from bpmon.ui.terminal.charset import Charset
from bpmon.ui.terminal.keyboard import Keyboard
from bpmon.ui.terminal.output import QUESTION, Output
from tests.ui.fakes import Clock

TICK_S = 0.125


class Line:
    """An `Output` on a real pty, in simulated time."""

    def __init__(self):
        self.master, self.slave = os.openpty()
        os.set_blocking(self.slave, False)
        os.set_blocking(self.master, False)
        self.clock = Clock()
        self.output = Output(self.slave, self.clock)

    def run(self, seconds, reads=True, answers=True, testing=True):
        """Returns the bytes read."""
        data = b""
        for _ in range(round(seconds / TICK_S)):
            self.clock.now_s += TICK_S
            self.output.pump(ask=testing, fill=testing)
            while reads and (chunk := self._read()):
                data += chunk
                for _ in range(chunk.count(QUESTION) * answers):
                    self.output.answered()
        return data

    def _read(self):
        try:
            return os.read(self.master, 65536)
        except BlockingIOError:
            return b""


@pytest.fixture
def line():
    made = Line()
    yield made
    os.close(made.master)
    os.close(made.slave)


# A terminal that never answers shows its stall only once the pty is full, and Linux's hold up to about 28 kB.
@pytest.mark.parametrize(("answers", "noticed_s"), [(True, 1.5), (False, 4)])
def test_a_stall_is_noticed_on_a_still_screen_and_so_is_its_end(line, answers, noticed_s):
    assert len(line.run(4, answers=answers)) <= 4 * 10_000
    line.run(0.5, reads=False)
    assert line.output.flowing
    line.run(noticed_s - 0.5, reads=False)
    assert not line.output.flowing
    line.run(0.25, answers=answers)
    assert line.output.flowing


def test_a_link_that_buffers_without_delivering_counts_as_stalled(line):
    line.run(1)
    line.run(1.5, answers=False)
    assert line.output.behind
    assert not line.output.flowing


@pytest.mark.parametrize("answers", [True, False])
def test_an_idle_terminal_is_left_alone(line, answers):
    line.run(1, answers=answers, testing=False)
    assert line.run(10, answers=answers, testing=False) == b""


@pytest.mark.parametrize(
    ("typed", "keys"),
    [
        (b"\x1b", ["escape"]),
        (b"\x1b\x1b[5;1R", ["escape", "answer"]),
        (b"\x1b\x1bx", ["escape", "escape", "x"]),
        (b"\xff\xc3x\x03", ["x", "ctrl+c"]),
        (b"\x1b[A\x1b[1;2R\x1bOB\r", ["up", "answer", "down", "enter"]),
        (b"\x1b[M xq\x1b[M#\xff\x03a\r\n", ["a", "enter"]),
    ],
)
def test_keys_are_told_from_answers_and_noise(typed, keys):
    reader, writer = os.pipe()
    os.write(writer, typed)
    found = [message.key if isinstance(message, events.Key) else "answer" for message in Keyboard(reader).read()]
    os.close(reader)
    os.close(writer)
    assert found == keys


def row(canvas, y=0):
    return "".join(canvas.glyphs[y])


@pytest.mark.parametrize(
    "text", ["李小龍李小龍", "a李小龍李小龍", "e\u0301\u0301 👩\u200d⚕\ufe0f", "\x1b]0;x\x07\n", "\u202eabc"]
)
def test_any_text_stays_in_its_cells(text):
    canvas = Canvas(8, 1, Charset())
    canvas.text(0, 0, text)
    assert cell_len(row(canvas)) == 8
    assert row(canvas).isprintable()


def test_a_one_sample_spike_survives_and_a_gap_stays_empty():
    values = np.zeros(10_000)
    values[1234], values[4990:7010] = 1, np.nan
    canvas = Canvas(10, 2, Charset("block"))
    Plot(canvas, (0, 10_000), (0, 1)).curve(np.arange(10_000.0), values, Ink.ARM)
    assert [row(canvas, 0), row(canvas, 1)] == [" █        ", "▄█▄▄▄  ▄▄▄"]
