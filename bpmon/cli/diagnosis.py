"""What `bpmon doctor` checks."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from bpmon.cli.check import Check
from bpmon.cli.rig_checks import rig_checks
from bpmon.config.loading import load_settings
from bpmon.config.paths import config_path, data_dir
from bpmon.config.schema import Settings
from bpmon.errors import BpmonError
from bpmon.store.upkeep import LOW_SPACE_BYTES

FULL_DISK_MB = 10
SMALLEST_TERMINAL = (80, 24)


def run_checks() -> list[Check]:
    config, settings = _config()
    folder = data_dir()
    return [*rig_checks(settings), config, *_alarm_program(settings), _data_folder(folder), _disk(folder), _terminal()]


def _config() -> tuple[Check, Settings | None]:
    try:
        settings = load_settings()
        _ = settings.driver
    except BpmonError as error:
        return Check("config", "fail", error.message, error.remedy), None
    path = config_path()
    message = f"{path} is valid." if os.access(path, os.F_OK) else f"The defaults apply. Your own settings go in {path}"
    return Check("config", "ok", message), settings


def _alarm_program(settings: Settings | None) -> list[Check]:
    if not (settings and settings.alarms.program):
        return []
    name = settings.alarms.program[0]
    if "\0" not in name and shutil.which(name):
        return [Check("alarms", "ok", f"{name} is run on each alarm.")]
    return [Check("alarms", "fail", f"{name} cannot be run.", "Give alarms.program the path of an executable file.")]


def _nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.parents) if os.access(place, os.F_OK))


def _data_folder(folder: Path) -> Check:
    existing = _nearest_existing(folder)
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        fix = f"Make {existing} a folder that you can write to, or set BPMON_DATA_DIR to one."
        return Check("data", "fail", f"Cannot write to {folder}: {error.strerror}.", fix)
    return Check("data", "ok", f"Measurements {'are' if existing == folder else 'will be'} kept in {folder}")


def _disk(folder: Path) -> Check:
    fix = "Free some space, or set BPMON_DATA_DIR to a folder on another disk."
    try:
        free_mb = shutil.disk_usage(_nearest_existing(folder)).free // 10**6
    except OSError as error:
        return Check("disk", "fail", f"Cannot find the free space: {error.strerror}.", fix)
    if free_mb * 10**6 < LOW_SPACE_BYTES:
        return Check("disk", "fail" if free_mb < FULL_DISK_MB else "warn", f"Only {free_mb} MB is free.", fix)
    return Check("disk", "ok", f"{free_mb / 1000:.1f} GB is free.")


def _terminal() -> Check:
    """Never a failure: only the monitor needs a terminal."""
    terminal = next((descriptor for descriptor in (1, 2, 0) if os.isatty(descriptor)), None)
    if terminal is None:
        fix = "Run the monitor in a terminal; over SSH, use `ssh -t`."
        return Check("terminal", "warn", "There is no terminal: the monitor cannot open, but the rest works.", fix)
    columns, rows = os.get_terminal_size(terminal)
    kind, encoding = os.environ.get("TERM") or "unset", sys.stdout.encoding
    problems = {}
    if kind in ("unset", "dumb"):
        problems[f"TERM is {kind}."] = "Run `export TERM=xterm-256color`."
    if columns < SMALLEST_TERMINAL[0] or rows < SMALLEST_TERMINAL[1]:
        problems[f"The window is {columns}x{rows}."] = "Enlarge it to {}x{}.".format(*SMALLEST_TERMINAL)
    if not encoding.lower().startswith("utf"):
        problems[f"The encoding is {encoding}, so traces are coarse."] = "Run `export LC_ALL=C.UTF-8`."
    if problems:
        return Check("terminal", "warn", " ".join(problems), " ".join(problems.values()))
    return Check("terminal", "ok", f"{kind}, {columns}x{rows}, {encoding}.")
