"""A Textual driver that a stalled or vanished terminal cannot freeze, and that restores the terminal on signals."""

import contextlib
import os
import signal
import sys
import termios
import threading
import time
import tty
from collections.abc import Callable
from types import FrameType
from typing import Any

from textual import events
from textual.app import App
from textual.driver import Driver
from textual.geometry import Size

from bpmon.ui.terminal.keyboard import Keyboard
from bpmon.ui.terminal.output import Output

STDIN, STDOUT = 0, 1
FATAL_SIGNALS = (signal.SIGHUP, signal.SIGTERM, signal.SIGINT, signal.SIGQUIT)
SWITCH_S = 0.001  # the stop key waits this long for a busy event loop, at each of its system calls
FAREWELL_S = 0.5  # how long leaving waits for a slow terminal
# Alternate screen, no cursor, no line wrap, bracketed paste.
ENTER = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h"
# Clicks and the wheel, as SGR reports. Motion is left off: it would flood a slow link.
MOUSE = "\x1b[?1006h\x1b[?1000h"
LEAVE = "\x1b[0m\x1b[?1000l\x1b[?1006l\x1b[?2004l\x1b[?7h\x1b[?1049l\x1b[?25h"


class Terminal(Driver):
    def __init__(self, app: App[Any], **options: Any) -> None:
        super().__init__(app, **options)
        # Called on the keyboard's thread, ahead of a busy event loop. True swallows the key.
        self.intercept: Callable[[events.Key], bool] = lambda key: False
        self._descriptor = _reopen_output()
        self.output = Output(self._descriptor)
        self._modes = termios.tcgetattr(STDIN)
        self._entered = False
        self._deaf = threading.Event()
        self._listener = threading.Thread(target=self._listen, name="keyboard", daemon=True)

    def write(self, data: str) -> None:
        self.output.write(data)

    def flush(self) -> None:
        self.output.flush()

    def start_application_mode(self) -> None:
        for number in FATAL_SIGNALS:
            signal.signal(number, self._die)
        signal.signal(signal.SIGWINCH, lambda *_: self._loop.call_soon_threadsafe(self._send_size))
        signal.signal(signal.SIGCONT, lambda *_: self._loop.call_soon_threadsafe(self.redraw))
        self._enter()
        self.output.pump()
        sys.setswitchinterval(SWITCH_S)
        self._listener.start()

    def disable_input(self) -> None:
        self.intercept = lambda key: True

    def stop_application_mode(self) -> None:
        if not self._entered:
            return
        self._entered = False
        for number in (signal.SIGWINCH, signal.SIGCONT):
            signal.signal(number, signal.SIG_DFL)
        self.output.finish(LEAVE, FAREWELL_S)
        deadline_s = time.monotonic() + FAREWELL_S
        while self.output.unanswered and time.monotonic() < deadline_s:
            time.sleep(0.01)  # or the answers would be typed at the shell
        self._deaf.set()
        with contextlib.suppress(OSError, termios.error):
            os.set_blocking(self._descriptor, True)
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # in the background, setting modes would stop us
            termios.tcflush(STDIN, termios.TCIFLUSH)
            termios.tcsetattr(STDIN, termios.TCSANOW, self._modes)

    def redraw(self) -> None:
        """Takes the terminal anew, after a shell or another program has written to it."""
        with contextlib.suppress(termios.error):
            self._enter()
        self._app.screen.refresh()

    def _enter(self) -> None:
        self._entered = True
        tty.setraw(STDIN, termios.TCSANOW)
        os.set_blocking(self._descriptor, False)
        self.write(ENTER + MOUSE * self._mouse)
        self._send_size()

    def _send_size(self) -> None:
        with contextlib.suppress(OSError):
            columns, lines = os.get_terminal_size(STDOUT)
            size = Size(columns or 80, lines or 24)
            self.send_message(events.Resize(size, size))

    def _die(self, number: int, frame: FrameType | None) -> None:
        """Exiting closes the engine's socket, which vents our measurement. Nothing here waits for the event loop."""
        try:
            self.stop_application_mode()
        finally:
            os._exit(128 + number)

    def _listen(self) -> None:
        keyboard = Keyboard(STDIN)
        try:
            while not self._deaf.is_set():
                for message in keyboard.read():
                    if isinstance(message, events.CursorPosition):
                        self.output.answered()
                    elif not (isinstance(message, events.Key) and self.intercept(message)) and self._entered:
                        self.process_message(message)
        except (EOFError, OSError):
            pass
        finally:
            if self._entered:  # Without a keyboard there is no stop key.
                os.kill(os.getpid(), signal.SIGHUP)


def _reopen_output() -> int:
    """A descriptor of our own, so that the shell's does not turn non-blocking with it."""
    for path in (os.ttyname(STDOUT), "/dev/tty"):
        with contextlib.suppress(OSError):
            return os.open(path, os.O_WRONLY | os.O_NOCTTY)
    return os.dup(STDOUT)
