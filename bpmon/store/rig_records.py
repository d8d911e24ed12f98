"""Each rig's calibration and service report, by serial number."""

from pathlib import Path

import msgspec

from bpmon.errors import BpmonError
from bpmon.files import append_line, make_root, write_atomically
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.calibration import Calibration

REPORT_VERSION = 1


def load_calibration(root: Path, serial: int, simulated: bool) -> Calibration:
    path = _rig_dir(root, serial, simulated) / "calibration.json"
    try:
        return msgspec.json.decode(path.read_bytes(), type=Calibration)
    except (FileNotFoundError, NotADirectoryError):
        return Calibration()
    except (OSError, ValueError) as error:
        raise BpmonError(
            "bad-calibration",
            f"The calibration {path} cannot be read: {error}.",
            "Move it away, and run `bpmon bench calibrate` again.",
        ) from error


def save_calibration(root: Path, serial: int, simulated: bool, calibration: Calibration) -> None:
    make_root(root)
    data = msgspec.json.format(msgspec.json.encode(calibration)) + b"\n"
    write_atomically(_rig_dir(root, serial, simulated) / "calibration.json", data)


def add_to_report(root: Path, outcome: BenchOutcome) -> Path:
    make_root(root)
    path = _rig_dir(root, outcome.serial or 0, outcome.simulated) / "service-report.jsonl"
    entry = {"version": REPORT_VERSION, **msgspec.to_builtins(outcome)}
    del entry["report"]
    append_line(path, msgspec.json.encode(entry).decode())
    return path


def read_reports(root: Path) -> list[BenchOutcome]:
    """Of every rig, oldest first. A line that a crash tore is passed over."""
    outcomes = []
    for path in sorted(root.glob("rigs/*/service-report.jsonl")):
        for line in path.read_bytes().splitlines():
            try:
                outcomes.append(msgspec.structs.replace(msgspec.json.decode(line, type=BenchOutcome), report=str(path)))
            except ValueError:
                continue
    return outcomes


def _rig_dir(root: Path, serial: int, simulated: bool) -> Path:
    return root / "rigs" / (f"simulated-{serial}" if simulated else str(serial))
