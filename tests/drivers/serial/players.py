"""Devices on the far end of a pty."""

import os
import pty
import select
import threading
import time
import tty
from contextlib import contextmanager


@contextmanager
def device_on_pty(serve):
    """Runs `serve(end)` in a thread, and gives the port's path."""
    master, slave = pty.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    end = DeviceEnd(master)
    thread = threading.Thread(target=serve, args=(end,))
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        end.is_open = False
        thread.join()
        os.close(slave)
        end.unplug()


class DeviceEnd:
    def __init__(self, master):
        self._master, self.is_open = master, True

    def write(self, data):
        """Waits for the host to read."""
        while data and self.is_open:
            if select.select([], [self._master], [], 0.02)[1]:
                data = data[os.write(self._master, data) :]

    def read(self, timeout_s):
        return os.read(self._master, 4096) if select.select([self._master], [], [], timeout_s)[0] else b""

    def unplug(self):
        if self._master is not None:
            os.close(self._master)
            self._master = None


def printing(line_of, rate_hz=100):
    """A sketch that prints `line_of(count)` in real time, in bursts."""

    def serve(end):
        began_s, count = time.monotonic(), 0
        while end.is_open:
            due = int((time.monotonic() - began_s) * rate_hz)
            end.write(b"".join(map(line_of, range(count, due))))
            count = due
            time.sleep(0.03)

    return serve
