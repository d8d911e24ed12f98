"""Time and memory of `bpmon forward` draining a backlog to a mosquitto and an HL7 server on loopback."""

import contextlib
import re
import subprocess
import time
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.history_speed import populate
from benchmarks.scratch import scratch_folder
from bpmon.store.store import Store
from tests.commands import BPMON, wait_for
from tests.forward.servers import Hl7Server, Mosquitto, Subscriber

FEW, MANY = 1000, 10_000
MAX_GROWTH_MB = 10


def figures() -> list[Figure]:
    (few_s, few_mb, _), (many_s, many_mb, in_order) = _drain(FEW), _drain(MANY)
    return [
        Figure(
            f"Send {MANY:,} results by MQTT and HL7",
            f"{many_s:.0f} s, " + ("each once and in order" if in_order else "NOT each once and in order"),
            "each once and in order",
            f"{few_s:.1f} s for {FEW:,}",
            in_order,
        ),
        Figure(
            "The forwarder's peak memory",
            f"{many_mb:.0f} MB",
            f"at most {MAX_GROWTH_MB} MB more",
            f"{few_mb:.0f} MB for {FEW:,}",
            many_mb - few_mb <= MAX_GROWTH_MB,
        ),
    ]


def _drain(count: int) -> tuple[float, float, bool]:
    with contextlib.ExitStack() as stack:
        data = stack.enter_context(scratch_folder())
        populate(store := Store(data), count)
        store.rebuild()
        ids = [row.id for row in reversed(store.rows())]
        broker = stack.enter_context(Mosquitto(data.parent))
        subscriber, server = (stack.enter_context(contextlib.closing(one)) for one in (Subscriber(broker), Hl7Server()))
        (data.parent / "config.toml").write_text(f'[forward]\nmqtt = "{broker.url}"\nhl7 = "{server.url}"\n')
        started_s = time.perf_counter()
        forward = stack.enter_context(subprocess.Popen([*BPMON, "forward"], stderr=subprocess.DEVNULL))
        stack.callback(forward.terminate)
        wait_for(lambda: len(server.messages) >= count and len(subscriber.messages) >= count, timeout_s=900)
        wait_for(lambda: len(subscriber.ids()) >= count)
        elapsed_s = time.perf_counter() - started_s
        peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{forward.pid}/status").read_text())[0])
        return elapsed_s, peak_kb / 1000, subscriber.ids() == ids == server.ids()
