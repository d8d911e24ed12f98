"""A simulated rig that child processes reach through real pyusb and libusb.

with usb_rig("seed=1") as rig:
    subprocess.run(["bpmon", "doctor"], env=rig.env)
    assert rig.cuff_mmhg("arm") == 0
"""

import functools
import math
import multiprocessing
import os
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from bpmon_drivers.rig import RigError
from tests.commands import wait_for
from tests.drivers.rigs import simulated_u3

SYSTEM_PYTHON = "/usr/bin/python3"
PRELOAD = "libumockdev-preload.so.0"
REPLY_ENDPOINT = 0x82
LONGEST_WAIT_S = 0.025  # for which a read holds up the host's own timeout, and the test's questions


class MockRig:
    """The simulation runs in real time in the test's process, so it outlives whatever happens to the host."""

    def __init__(self, simulation):
        self._simulation, self._lock = simulation, threading.Lock()
        self._link = simulation.connect()
        self._root, self._on_bus, self._stopping = None, True, False

    @property
    def env(self):
        """For a child process that is to see the rig."""
        return os.environ | {"UMOCKDEV_DIR": self._root, "LD_PRELOAD": PRELOAD}

    def cuff_mmhg(self, cuff):
        with self._lock:
            return self._simulation.cuff_mmhg(cuff)

    def outputs(self):
        with self._lock:
            return self._simulation.outputs()

    def truth(self):
        with self._lock:
            return self._simulation.truth()

    def fit_cuffs(self, *arguments, **options):
        """Also resets the truth's counters."""
        with self._lock:
            self._simulation.fit_cuffs(*arguments, **options)

    def unplug(self):
        with self._lock:
            self._simulation.unplug(math.inf)
        wait_for(lambda: not self._on_bus)

    def replug(self):
        with self._lock:
            self._simulation.unplug(0)
        wait_for(lambda: self._on_bus)

    def _serve(self, kernel):
        with suppress(EOFError, OSError):
            while True:
                name, *arguments = kernel.recv()
                with self._lock:
                    try:
                        answer = getattr(self, f"_on_{name}")(*arguments)
                    except RigError:
                        answer = "gone"
                kernel.send(answer)

    def _on_ready(self, root):
        self._root = root

    def _on_cable(self, on_bus):
        self._on_bus = on_bus
        if self._simulation.is_plugged_in() and not on_bus and not self._link.is_open:
            self._link = self._simulation.connect()
        return None if self._stopping else self._link.is_open

    def _on_write(self, packet):
        self._link.send(packet)

    def _on_read(self, endpoint, wait):
        read = self._link.read_reply if endpoint == REPLY_ENDPOINT else self._link.read_stream
        return read(LONGEST_WAIT_S if wait else 0)


@functools.cache
def _has_umockdev():
    probe = [SYSTEM_PYTHON, "-I", "-c", "import gi; gi.require_version('UMockdev', '1.0')"]
    return Path(SYSTEM_PYTHON).exists() and subprocess.run(probe, capture_output=True).returncode == 0


@contextmanager
def usb_rig(spec="seed=1", wiring=None):
    if not _has_umockdev():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("needs: apt-get install umockdev gir1.2-umockdev-1.0 python3-gi libusb-1.0-0")
    rig = MockRig(simulated_u3(spec, wiring, fast=False))
    ours, theirs = multiprocessing.Pipe()
    command = [SYSTEM_PYTHON, "-I", str(Path(__file__).with_name("usbfs.py")), str(theirs.fileno())]
    testbed = tempfile.TemporaryDirectory()  # not under pytest's folder: its sockets need a short path
    with theirs:
        env = os.environ | {"LD_PRELOAD": PRELOAD, "TMPDIR": testbed.name}
        kernel = subprocess.Popen(command, pass_fds=[theirs.fileno()], env=env)
    server = threading.Thread(target=rig._serve, args=[ours], daemon=True)
    server.start()
    try:
        wait_for(lambda: rig._root or kernel.poll() is not None)
        assert rig._root, "umockdev did not start"
        yield rig
    finally:
        rig._stopping = True
        with suppress(subprocess.TimeoutExpired):
            kernel.wait(5)
        kernel.kill()
        kernel.wait()
        server.join()
        ours.close()
        testbed.cleanup()
