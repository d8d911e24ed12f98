"""How `bpmon ward` answers keys, and what it costs, with 200 simulated beds on a mosquitto on loopback."""

import contextlib
import fcntl
import itertools
import os
import pty
import select
import statistics
import struct
import termios
import threading
import time
from collections.abc import Iterator

import psutil

from benchmarks.figure import Figure
from benchmarks.scratch import scratch_folder
from bpmon.forward.broker import BrokerConnection
from bpmon.forward.endpoints import Endpoint
from bpmon.forward.payloads import RECENT_COUNT, topic
from tests.commands import BPMON
from tests.forward.servers import HOST, Mosquitto
from tests.ui.ward.reports import FAST, monitoring, readings, report

BEDS, FEW_BEDS = 200, 50  # the few still fill the screen, so that a key has as much to draw
STATE_EVERY_S = 1.0  # five times a resting bed's pace
COLUMNS, LINES = 120, 40
PRESSES = 60
TARGET_MS = 100
END, HOME = b"\x1b[F", b"\x1b[H"


def figures() -> list[Figure]:
    (latencies_ms, cpu_share, megabytes), (few_ms, few_share, few_megabytes) = _watch(BEDS), _watch(FEW_BEDS)
    slow_ms, few_slow_ms = (statistics.quantiles(found, n=20)[-1] for found in (latencies_ms, few_ms))
    return [
        Figure(
            f"Key to redrawn ward, {BEDS} beds, 95th percentile",
            f"{slow_ms:.0f} ms",
            f"at most {TARGET_MS} ms",
            f"{few_slow_ms:.0f} ms with {FEW_BEDS} beds",
            slow_ms <= TARGET_MS,
        ),
        Figure(
            f"The ward at rest, {BEDS / STATE_EVERY_S:.0f} messages a second",
            f"{cpu_share:.0%} of a core, {megabytes:.0f} MB",
            baseline=f"{few_share:.0%}, {few_megabytes:.0f} MB with {FEW_BEDS} beds",
        ),
    ]


@contextlib.contextmanager
def simulated_beds(port: int, count: int) -> Iterator[None]:
    """Every tenth has an alarm, which puts it above the others."""
    states, stop = {}, threading.Event()
    for number in range(1, count + 1):
        results = readings([110 + (number * at) % 41 for at in range(RECENT_COUNT)], f"P{number}", simulated=True)
        states[f"bed-{number:03}"] = report(monitoring(results, [FAST] * (number % 10 == 1)), results)

    def publish(connection: BrokerConnection) -> None:
        for bed, state in itertools.cycle(states.items()):
            connection.announce(topic(bed, "state"), state)
            if stop.wait(STATE_EVERY_S / count):
                return

    with contextlib.closing(BrokerConnection(Endpoint(HOST, port))) as connection:
        threading.Thread(target=publish, args=[connection], daemon=True).start()
        try:
            yield
        finally:
            stop.set()


def _watch(count: int) -> tuple[list[float], float, float]:
    with scratch_folder() as data, Mosquitto(data.parent) as broker, simulated_beds(broker.port, count):
        (data.parent / "config.toml").write_text(f'[forward]\nmqtt = "{broker.url}"\n')
        ours, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", LINES, COLUMNS, 0, 0))
        terminal = os.environ | {"TERM": "xterm-256color", "LINES": str(LINES), "COLUMNS": str(COLUMNS)}
        with psutil.Popen([*BPMON, "ward"], stdin=theirs, stdout=theirs, stderr=theirs, env=terminal) as ward:
            try:
                _read_until(ours, f"{count} beds")
                share = _cpu_share(ward, ours)
                keys = itertools.cycle([(END, f"bed-{count:03}"), (HOME, "bed-001")])
                latencies_ms = [_press(ours, *key) for key in itertools.islice(keys, PRESSES)]
                return latencies_ms, share, ward.memory_info().rss / 1e6
            finally:
                ward.kill()
                os.close(ours)
                os.close(theirs)


def _cpu_share(ward: psutil.Popen, terminal: int, span_s: float = 5.0) -> float:
    before_s = sum(ward.cpu_times()[:2])
    _drain(terminal, span_s)
    return (sum(ward.cpu_times()[:2]) - before_s) / span_s


def _press(terminal: int, key: bytes, shows: str) -> float:
    _drain(terminal, 0.07)
    pressed_s = time.perf_counter()
    os.write(terminal, key)
    _read_until(terminal, shows)
    return 1000 * (time.perf_counter() - pressed_s)


def _drain(terminal: int, span_s: float) -> None:
    end_s = time.monotonic() + span_s
    while (left_s := end_s - time.monotonic()) > 0:
        if select.select([terminal], [], [], left_s)[0]:
            os.read(terminal, 1 << 16)


def _read_until(terminal: int, text: str) -> None:
    seen, end_s = b"", time.monotonic() + 60
    while text.encode() not in seen:
        if not select.select([terminal], [], [], max(0, end_s - time.monotonic()))[0] or time.monotonic() > end_s:
            raise TimeoutError(f"the ward never showed {text}")
        seen = seen[-100:] + os.read(terminal, 1 << 16)
