"""CPU, bytes, memory and start-up of the monitor with its simulated rig, in a 120x40 pseudo-terminal."""

import compileall
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import bpmon
import bpmon_drivers
from benchmarks.figure import Figure
from benchmarks.scratch import scratch_folder
from tests.ui.terminal import Terminal

SIZE = (120, 40)
BASELINES = [sys.executable, str(Path(__file__).with_name("screen_baselines.py"))]
WATCH_S = 12
STARTS = 7
SLOW_LINK_BYTES_S = 1200


class Load(NamedTuple):
    cpu_percent: float
    kb_s: float
    memory_mib: float


def figures() -> list[Figure]:
    with scratch_folder():
        return [*_steady_figures(), *_lean_figures(), _first_frame()]


def _steady_figures() -> list[Figure]:
    with Terminal("sparklines", program=BASELINES, size=SIZE, emulate=False) as terminal:
        _wait_for(terminal, b"Ready")
        baseline = _watch(terminal, WATCH_S)
    with _demo() as terminal:
        _deflate(terminal)
        busy = _watch(terminal, WATCH_S)
        _wait_for(terminal, b"envelope")
        terminal.read(3)
        idle = _watch(terminal, WATCH_S)
    memory_mib = max(busy.memory_mib, idle.memory_mib)
    return [
        Figure(
            "CPU of monitor and engine, deflating",
            f"{busy.cpu_percent:.1f} % of a core",
            "a quarter of the baseline",
            f"Sparkline: {baseline.cpu_percent:.0f} %",
            busy.cpu_percent <= baseline.cpu_percent / 4,
        ),
        Figure(
            "Terminal output, deflating",
            f"{busy.kb_s:.1f} kB/s",
            "50 kB/s",
            f"Sparkline: {baseline.kb_s:.0f} kB/s",
            busy.kb_s <= 50,
        ),
        Figure("Terminal output, idle", f"{idle.kb_s:.3f} kB/s", "near zero", met=idle.kb_s <= 0.2),
        Figure("CPU of monitor and engine, idle", f"{idle.cpu_percent:.1f} % of a core"),
        Figure("Memory of monitor and engine", f"{memory_mib:.0f} MiB resident", "200 MiB", met=memory_mib <= 200),
    ]


def _lean_figures() -> list[Figure]:
    found = []
    for answers, name in ((True, ""), (False, ", on a terminal that answers no queries")):
        with _demo("--low-bandwidth", answers=answers) as terminal:
            _deflate(terminal)
            kb_s = _watch(terminal, WATCH_S).kb_s
        found.append(Figure(f"Terminal output, low bandwidth{name}", f"{kb_s:.1f} kB/s", "10 kB/s", met=kb_s <= 10))
    with _demo() as terminal:
        _deflate(terminal)
        terminal.read(WATCH_S, SLOW_LINK_BYTES_S)
        seen, pressed_s = len(terminal.output), time.monotonic()
        terminal.type("x")
        while b"Stopped" not in terminal.output[seen:]:
            terminal.read(0.05, SLOW_LINK_BYTES_S)
            assert time.monotonic() - pressed_s < 60, "the stop key had no effect"
        shown_s = time.monotonic() - pressed_s
    return [
        *found,
        Figure(f"Stop key to its report on the screen, over {SLOW_LINK_BYTES_S * 10} baud", f"{shown_s:.1f} s"),
    ]


def _first_frame() -> Figure:
    """The two take turns, so that they meet the same load."""
    for package in (bpmon, bpmon_drivers):  # as installing does, and has done for Textual
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)
    ours_s, bare_s = [], []
    for _ in range(STARTS):
        began_s = time.monotonic()
        with _demo() as terminal:
            _wait_for(terminal, b"Quit")
            ours_s.append(time.monotonic() - began_s)
        began_s = time.monotonic()
        with Terminal(
            "bare", program=BASELINES, size=SIZE, emulate=False, env={"OPENBLAS_NUM_THREADS": "1"}
        ) as terminal:
            _wait_for(terminal, b"Ready")
            bare_s.append(time.monotonic() - began_s)
    ours, bare = median(ours_s), median(bare_s)
    return Figure(
        "First frame",
        f"{ours:.2f} s, {ours / bare:.2f} times",
        "1.5 times the baseline",
        f"bare Textual with numpy: {bare:.2f} s",
        ours <= 1.5 * bare,
    )


def _demo(*arguments: str, answers: bool = True) -> Terminal:
    return Terminal("demo", "--sim", "seed=1", *arguments, size=SIZE, answers=answers, emulate=False)


def _deflate(terminal: Terminal) -> None:
    _wait_for(terminal, b"Quit")
    terminal.type("s\r")
    _wait_for(terminal, b"Korotkoff")  # offered only in a deflation; the phase's name is repainted only in parts
    terminal.read(2)


def _wait_for(terminal: Terminal, text: bytes) -> None:
    terminal.wait_until(lambda: text in terminal.output, step_s=0.005)


def _watch(terminal: Terminal, seconds: float) -> Load:
    began_s, used_s, count = time.monotonic(), terminal.cpu_s(), len(terminal.output)
    terminal.read(seconds)
    elapsed_s = time.monotonic() - began_s
    memory_mib = sum(process.memory_info().rss for process in terminal.family()) / 2**20
    return Load(
        100 * (terminal.cpu_s() - used_s) / elapsed_s, (len(terminal.output) - count) / elapsed_s / 1000, memory_mib
    )
