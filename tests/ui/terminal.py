"""Runs a program in a pseudo-terminal, as a terminal emulator would."""

import contextlib
import fcntl
import os
import select
import struct
import subprocess
import termios
import time

import psutil
import pyte

from tests.commands import BPMON

CURSOR_QUESTION = b"\x1b[6n"


class Terminal:
    """`answers=False` is a terminal that ignores queries. `emulate=False` only counts bytes, which costs less."""

    def __init__(self, *arguments, program=BPMON, size=(80, 24), env=None, answers=True, emulate=True):
        self.master, self.slave = os.openpty()
        self.modes_before = termios.tcgetattr(self.slave)
        self.screen = pyte.Screen(*size)
        self.output = bytearray()
        self._stream = pyte.ByteStream(self.screen) if emulate else None
        self._answers = answers
        self._family = set()
        self.resize(*size)
        plain = {name: value for name, value in os.environ.items() if not name.startswith(("LC_", "NO_COLOR"))}
        self.process = subprocess.Popen(
            [*program, *map(str, arguments)],
            stdin=self.slave,
            stdout=self.slave,
            stderr=self.slave,
            env=plain | {"TERM": "xterm-256color", "LANG": "C.UTF-8"} | (env or {}),
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.process.wait()
        self.hang_up()
        os.close(self.slave)

    @property
    def text(self):
        return "\n".join(self.screen.display)

    @property
    def restored(self):
        left_screen = self.output.rfind(b"\x1b[?1049l") > self.output.rfind(b"\x1b[?1049h")
        return left_screen and termios.tcgetattr(self.slave) == self.modes_before

    def family(self):
        """The program and the children that it has been seen to have, while they live."""
        with contextlib.suppress(psutil.Error):
            if self.process.poll() is None:
                parent = psutil.Process(self.process.pid)
                self._family |= {parent, *parent.children(recursive=True)}
        return [process for process in self._family if _lives(process)]

    def cpu_s(self):
        return sum(sum(process.cpu_times()[:2]) for process in self.family())

    def resize(self, columns, lines):
        self.screen.resize(lines, columns)
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("HHHH", lines, columns, 0, 0))

    def hang_up(self):
        if self.master is not None:
            os.close(self.master)
            self.master = None

    def type(self, keys):
        os.write(self.master, keys if isinstance(keys, bytes) else keys.encode())

    def read(self, seconds, bytes_s=None):
        """Takes output for a while, at most as fast as `bytes_s`."""
        deadline_s = time.monotonic() + seconds
        while (left_s := deadline_s - time.monotonic()) > 0:
            if select.select([self.master], [], [], left_s)[0]:
                data = os.read(self.master, bytes_s // 20 if bytes_s else 65536)
                self.feed(data)
                time.sleep(len(data) / bytes_s if bytes_s else 0)

    def feed(self, data):
        self.output += data
        if self._stream:
            self._stream.feed(data)
        if self._answers:
            fresh = self.output[-(len(data) + len(CURSOR_QUESTION) - 1) :]
            self.type("\x1b[1;1R" * fresh.count(CURSOR_QUESTION))

    def wait_until(self, condition, timeout_s=60, step_s=0.05):
        """The timeout only ends a hung test; it is not a speed target."""
        deadline_s = time.monotonic() + timeout_s
        while not (value := condition()):
            assert time.monotonic() < deadline_s, f"the condition never came true:\n{self.text}"
            self.read(step_s)
        return value

    def wait_for(self, text):
        self.wait_until(lambda: text in self.text)

    def wait_for_exit(self):
        self.wait_until(lambda: self.process.poll() is not None)
        self.read(0.05)
        return self.process.returncode


def _lives(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
