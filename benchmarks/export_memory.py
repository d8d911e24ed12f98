"""Peak memory of the commands that pass over every result, with 10,000 results and with 1,000."""

import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.history_speed import populate
from benchmarks.scratch import scratch_folder
from bpmon.store.store import Store

FEW, MANY = 1000, 10_000
MAX_GROWTH_MB = 10
COMMANDS = {
    "FHIR transaction": ["export", "--bundle", "transaction", "-o", "out.json"],
    "Results as CSV": ["export", "-o", "out.csv"],
    "History as JSON": ["history", "--json", "--limit", "0"],
    "Backup": ["backup", "out.tar.gz"],
    "Restore": ["restore", "out.tar.gz"],
}
# The child reports its own peak, since the one that wait4 gives includes its parent's.
_REPORTING = """
import atexit, sys
from pathlib import Path
from bpmon.cli.main import main
atexit.register(lambda: print(Path("/proc/self/status").read_text(), file=sys.stderr))
main()
"""


def _peak_mb(folder: Path, arguments: list[str]) -> float:
    environment = os.environ | ({"BPMON_DATA_DIR": str(folder / "restored")} if arguments[0] == "restore" else {})
    command = [sys.executable, "-c", _REPORTING, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=True
    )
    return int(re.findall(r"VmHWM:\s*(\d+) kB", done.stderr)[0]) / 1000


def _peaks_mb(count: int) -> dict[str, float]:
    with scratch_folder(in_memory=True) as root:
        populate(store := Store(root), count)
        store.rebuild()
        peaks = {name: _peak_mb(root.parent, arguments) for name, arguments in COMMANDS.items()}
        written = (root.parent / "out.json").read_bytes().count(b'"85354-9"')
        if written != count or len(Store(root.parent / "restored").rows()) != count:
            raise RuntimeError(f"the bundle or the restored folder lacks some of the {count} results")
    return peaks


def figures() -> list[Figure]:
    few, many = _peaks_mb(FEW), _peaks_mb(MANY)
    return [
        Figure(
            f"{name}, {MANY:,} results",
            f"{many[name]:.0f} MB",
            f"within {MAX_GROWTH_MB} MB of the baseline",
            f"{few[name]:.0f} MB for {FEW:,}",
            many[name] - few[name] < MAX_GROWTH_MB,
        )
        for name in COMMANDS
    ]
