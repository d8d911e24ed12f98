"""From a stop key's byte entering the monitor's terminal to the engine's word that it has opened the dump valves.

A second client of a simulated service holds the stopwatch. The engine drives the valves before it tells its clients,
so this is an upper bound, apart from a real rig's USB round trip.
"""

import time
from statistics import median

from benchmarks.figure import Figure
from benchmarks.scratch import simulated_service
from bpmon.ipc import client
from bpmon.ipc.messages import State
from tests.commands import wait_for
from tests.ui.terminal import Terminal

ESCAPE, CTRL_C = "\x1b", "\x03"
# The keys that open a screen, and the stop key that follows while it is still being built. The last is a text field.
CASES = [(opening, key) for opening in ("", "h", "?") for key in ("x", ESCAPE, CTRL_C)]
CASES += [("d", "x"), ("s\t\t", ESCAPE), ("s\t\t", CTRL_C)]
TARGET_MS = 100
PRESSURISED_MMHG = 20


def figures() -> list[Figure]:
    with simulated_service():
        delays_ms = _delays_ms()
    measured = f"{median(delays_ms):.0f} ms median, {max(delays_ms):.0f} ms worst of {len(delays_ms)}"
    return [Figure("Stop key to open dump valve", measured, f"{TARGET_MS} ms", met=max(delays_ms) <= TARGET_MS)]


def _delays_ms() -> list[float]:
    answers = ("--expected-dbp", 80, "--arm-cm", 32, "--mode", "arm")
    with wait_for(client.attach) as watcher, Terminal(*answers, size=(120, 40), emulate=False) as terminal:

        def wait_for_state(condition) -> None:
            def seen() -> bool:
                return any(isinstance(message, State) and condition(message) for message in watcher.receive(0.001))

            terminal.wait_until(seen, step_s=0.0005)

        delays_ms = []
        terminal.wait_until(lambda: b"Quit" in terminal.output)
        for index, (opening, key) in enumerate(CASES):
            terminal.type("s\r")
            wait_for_state(lambda state: state.phase == "inflate" and (state.arm_mmhg or 0) > PRESSURISED_MMHG)
            terminal.type(opening)
            terminal.read(0.01 + index * 0.007)  # out of step with the engine's blocks
            pressed_s = time.monotonic()
            terminal.type(key)
            wait_for_state(lambda state: state.phase == "dump")
            delays_ms.append(1000 * (time.monotonic() - pressed_s))
            wait_for_state(lambda state: state.phase == "idle")
            terminal.read(0.5)
            terminal.type(ESCAPE)  # back to the monitor
            terminal.read(0.3)
        return delays_ms
