"""Each rig's calibration and service report, by serial number."""

from pathlib import Path
from typing import NamedTuple

import msgspec

from bpmon.config.schema import Settings
from bpmon.errors import BpmonError
from bpmon.files import append_line, make_root, write_atomically
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.calibration import Calibration
from bpmon.model.events import Notice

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


class RigStanding(NamedTuple):
    calibration: Calibration  # the part that holds for the present settings
    warnings: list[Notice]  # for every result, until a technician has dealt with them


def rig_standing(root: Path, serial: int, simulated: bool, settings: Settings) -> RigStanding:
    """Raises `BpmonError` if the saved calibration cannot be read: measuring without it could give a wrong number."""
    saved = load_calibration(root, serial, simulated).cuffs
    valid = {cuff: one for cuff, one in saved.items() if one.sensor in (None, settings.sensor_settings(cuff))}
    warnings = []
    if stale := [cuff for cuff in saved if cuff not in valid]:
        message = "was made for other sensor settings, and is not used. Run `bpmon bench calibrate` again."
        warnings.append(Notice("calibration-stale", f"The calibration ({', '.join(stale)}) {message}"))
    if unknown := [cuff for cuff, one in valid.items() if one.sensor is None]:
        message = "does not say which sensor settings it was made for. Run `bpmon bench calibrate` again."
        warnings.append(Notice("calibration-unchecked", f"The calibration ({', '.join(unknown)}) {message}"))
    judged = (one for one in read_reports(root, _rig_dir(root, serial, simulated).name) if one.verdict != "stopped")
    latest = {(outcome.test, outcome.cuff): outcome for outcome in judged}
    if failed := [f"{test} ({cuff})" for (test, cuff), outcome in latest.items() if outcome.verdict == "fail"]:
        message = "Its readings may be wrong. Mend it, and run `bpmon bench` until each of them passes."
        warnings.append(Notice("bench-failed", f"This rig failed bench tests: {', '.join(failed)}. {message}"))
    return RigStanding(Calibration(cuffs=valid), warnings)


def read_reports(root: Path, rig: str = "*") -> list[BenchOutcome]:
    """Of every rig or one, oldest first. A line that a crash tore is passed over."""
    outcomes = []
    for path in sorted(root.glob(f"rigs/{rig}/service-report.jsonl")):
        for line in path.read_bytes().splitlines():
            try:
                outcomes.append(msgspec.structs.replace(msgspec.json.decode(line, type=BenchOutcome), report=str(path)))
            except ValueError:
                continue
    return outcomes


def _rig_dir(root: Path, serial: int, simulated: bool) -> Path:
    return root / "rigs" / (f"simulated-{serial}" if simulated else str(serial))
