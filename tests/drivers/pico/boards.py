"""The firmware under real MicroPython, behind a pty; and a bench on which a test sets the pressures itself."""

import os
import pty
import random
import shutil
import subprocess
import tty
from contextlib import suppress
from pathlib import Path

import pytest

from bpmon_drivers.pico.pico_rig import PicoRig, identify_pico
from bpmon_drivers.pico.pico_table import FIRMWARE_FILE, PicoTable
from bpmon_drivers.rig import RigError
from bpmon_drivers.serial.serial_port import SerialPort

MICROPYTHON = shutil.which(os.environ.get("MICROPYTHON") or "micropython")
ARM_PUMP, ARM_BLEED, ARM_SEAL, WRIST_PUMP, WRIST_BLEED, WRIST_SEAL, MASTER = range(10, 17)
WATCHDOG = 99


class MicroPythonBoard:
    """Like `StandInBoard`, but the firmware's own main loop runs. Each of its sleeps lasts until the next `scan`."""

    def __init__(self, now_ms=0):
        if MICROPYTHON is None:
            missing = "needs MicroPython's unix port: put it on PATH, or set MICROPYTHON"
            pytest.fail(missing) if os.environ.get("CI") == "true" else pytest.skip(missing)
        master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        (their_orders, orders), (reports, their_reports) = os.pipe(), os.pipe()
        stand_ins = Path(__file__).with_name("stand_ins")
        settings = {"MICROPYPATH": stand_ins, "ORDERS": their_orders, "REPORTS": their_reports, "NOW_MS": now_ms - 10}
        self._process = subprocess.Popen(
            [MICROPYTHON, FIRMWARE_FILE],
            stdin=master,
            stdout=master,
            pass_fds=(their_orders, their_reports),
            env={name: str(value) for name, value in settings.items()},
        )
        for descriptor in (master, their_orders, their_reports):
            os.close(descriptor)
        self._orders, self._reports = os.fdopen(orders, "w", 1), os.fdopen(reports)
        self._read_levels()

    def connect(self):
        return SerialPort(self.port, 115200, "")

    def scan(self, now_ms, sequence, replies, heard=True):
        self._orders.write(f"{now_ms},{replies[0].hex()},{replies[1].hex()}\n")
        self._read_levels()

    def interrupt(self):
        self._orders.write("Ctrl-C\n")
        self._read_levels()

    def close(self):
        self._process.kill()
        self._process.wait()
        with suppress(BrokenPipeError):
            self._orders.close()
        self._reports.close()
        os.close(self._slave)

    def _read_levels(self):
        report = self._reports.readline()
        assert report, "MicroPython has ended"
        self.levels = dict(map(int, pair.split(":")) for pair in report.split())


def gauge_reply(mmhg):
    """The datasheet's transfer function B: 2.5 to 22.5 % of 24 bits span 0 to 300 mmHg."""
    return b"\x40" + round(2**24 * (0.025 + 0.2 * mmhg / 300)).to_bytes(3)


def absolute_reply(air_mmhg):
    """Function A: 10 to 90 % span 0 to 25 psi."""
    return lambda mmhg: b"\x40" + round(2**24 * (0.1 + 0.8 * (air_mmhg + mmhg) / 51.715 / 25)).to_bytes(3)


class PressureBench:
    """The real driver on a board. It is also the driver's link, so that time passes while the driver waits."""

    def __init__(self, board, reply=gauge_reply, **table):
        self.board, self.now_ms, self.step_ms = board, 0, 10
        self.mmhg, self.replies = [0.0, 0.0], [reply, reply]
        self.noise_mmhg = [0.02, 0.02]
        self.mangle_sent = self.mangle_received = lambda data: data
        self._rng, self._link = random.Random(1), board.connect()
        if not table.get("wrist", True):
            self.replies[1] = lambda _: b""
        self.idle(0.05)
        self.rig = PicoRig(self, identify_pico(self, "bench"), PicoTable(**table))
        self.blocks, self.error = [], None

    @property
    def high(self):
        return {gpio for gpio in range(10, 17) if self.board.levels[gpio]}

    def step(self):
        self.now_ms += self.step_ms
        noisy = (mmhg + self._rng.gauss(0, noise) for mmhg, noise in zip(self.mmhg, self.noise_mmhg, strict=True))
        replies = tuple(reply(mmhg) for reply, mmhg in zip(self.replies, noisy, strict=True))
        self.board.scan(self.now_ms, self.now_ms // 10, replies)

    def idle(self, seconds):
        """The host does nothing."""
        for _ in range(round(1000 * seconds / self.step_ms)):
            self.step()

    def run(self, seconds, outputs=None, arm_mmhg_s=0.0):
        """The host reads, and writes any outputs. Returns the seconds until the driver raised, or None."""
        began_ms = self.now_ms
        try:
            while (before_ms := self.now_ms) < began_ms + 1000 * seconds:
                if outputs is not None:
                    self.rig.write(outputs)
                self.blocks += filter(None, [self.rig.read(0.06)])
                self.mmhg[0] += arm_mmhg_s * (self.now_ms - before_ms) / 1000
        except RigError as error:
            self.error = error
            return (self.now_ms - began_ms) / 1000
        return None

    def receive(self, timeout_s):
        until_ms = self.now_ms + 1000 * timeout_s
        while not (data := self.mangle_received(self._link.receive(0))) and self.now_ms < until_ms:
            self.step()
        return data

    def send(self, data):
        self._link.send(self.mangle_sent(data))

    def close(self):
        self._link.close()
