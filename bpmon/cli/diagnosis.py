"""What `bpmon doctor` checks."""

import grp
import os
import re
import shutil
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec import Struct

from bpmon.config.loading import load_settings
from bpmon.config.paths import config_path, data_dir
from bpmon.config.schema import Settings
from bpmon.errors import BpmonError
from bpmon.ipc import client
from bpmon.limits import VENTED_MMHG
from bpmon.text import printable
from bpmon_drivers.rig import Rig, RigError
from bpmon_drivers.u3.transport import no_device
from bpmon_drivers.u3.usb_transport import find_devices, load_libusb
from bpmon_drivers.u3.wiring import UDEV_REMEDY, VENDOR_ID

RULE_FOLDERS = tuple(Path(root, "udev/rules.d") for root in ("/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"))
FULL_DISK_MB, LOW_DISK_MB = 10, 200
SMALLEST_TERMINAL = (80, 24)
_ENGINE_TIMEOUT_S = 5.0
_SAMPLED_BLOCKS, _BLOCK_TIMEOUT_S = 10, 1.0

Status = Literal["ok", "warn", "fail"]


class Check(Struct):
    name: str
    status: Status
    message: str
    fix: str | None = None

    def __post_init__(self) -> None:
        self.message, self.fix = printable(self.message), printable(self.fix) if self.fix else None


def run_checks() -> list[Check]:
    config, settings = _config()
    folder = data_dir()
    return [_libusb(), _udev_rule(), _device(settings), config, _data_folder(folder), _disk(folder), _terminal()]


def _config() -> tuple[Check, Settings | None]:
    try:
        settings = load_settings()
    except BpmonError as error:
        return Check("config", "fail", error.message, error.remedy), None
    path = config_path()
    message = f"{path} is valid." if os.access(path, os.F_OK) else f"The defaults apply. Your own settings go in {path}"
    return Check("config", "ok", message), settings


def _libusb() -> Check:
    try:
        load_libusb()
    except RigError as error:
        return Check("libusb", "fail", error.message, error.remedy)
    return Check("libusb", "ok", "libusb 1.0 is installed.")


def _udev_rule() -> Check:
    """Never a failure: whether this user can open the rig is for the device check to say."""
    for path in (path for folder in RULE_FOLDERS for path in sorted(folder.glob("*.rules"))):
        with suppress(OSError):
            if rule := re.search(rf"^[^#\n]*{VENDOR_ID:04x}.*", path.read_text(errors="replace"), re.I | re.M):
                group = re.search(r'GROUP:?="([^"]+)"', rule[0])
                if group and not _is_member(group[1]):
                    fix = f"Run `sudo usermod -aG {group[1]} $USER`, then log in again."
                    return Check("udev", "warn", f"{path} gives the rig to {group[1]}, and you are not in it.", fix)
                return Check("udev", "ok", f"{path} covers the rig.")
    return Check("udev", "warn", "No udev rule covers the rig, so only root can open it.", UDEV_REMEDY)


def _is_member(group: str) -> bool:
    try:
        return os.geteuid() == 0 or grp.getgrnam(group).gr_gid in (os.getegid(), *os.getgroups())
    except KeyError:
        return False


def _device(settings: Settings | None) -> Check:
    try:
        if held := _held_by_engine():
            return held
        if settings is None:
            # Opening it with the default wiring could set the wrong lines, and the watchdog on the wrong one.
            if not find_devices():
                raise no_device()
            return Check("device", "warn", "A U3 is plugged in, but was not tested.", "Correct the config first.")
        with closing(settings.driver.open_rig(settings.driver_table)) as rig:
            return _sensors(rig)
    except (RigError, BpmonError) as error:
        return Check("device", "fail", error.message, error.remedy)


def _held_by_engine() -> Check | None:
    connection = client.attach()
    if connection is None:
        return None
    with connection:
        state = connection.first_state(_ENGINE_TIMEOUT_S)
    if state.rig.simulated or not state.rig.connected:
        return None
    holder = "the bpmon service" if state.service else "a running bpmon"
    return Check("device", "ok", f"{state.rig.model}, serial {state.rig.serial}, is in use by {holder}.")


def _sensors(rig: Rig) -> Check:
    """With the cuffs vented, every cuff channel should rest near zero."""
    name, blocks = f"{rig.info.model}, serial {rig.info.serial},", []
    for _ in range(_SAMPLED_BLOCKS):
        if (block := rig.read(_BLOCK_TIMEOUT_S)) is None:
            return Check("device", "fail", f"{name} sends no samples.", "Plug it in again, or try another USB port.")
        blocks.append(block)
    samples_mmhg = np.vstack([block.samples_mmhg for block in blocks])
    if np.isnan(samples_mmhg).any():
        return Check("device", "warn", f"{name} loses samples.", "Try another USB cable or port, without a hub.")
    saturated = frozenset.intersection(*(block.saturated for block in blocks))
    wrong = [
        f"{channel} is at the end of its range" if channel in saturated else f"{channel} reads {mmhg:.0f} mmHg"
        for channel, mmhg in zip(rig.info.channels, samples_mmhg.mean(axis=0), strict=True)
        if channel.startswith(("arm", "wrist")) and (channel in saturated or abs(mmhg) > VENTED_MMHG)
    ]
    if wrong:
        fix = "Empty the cuffs, then check that sensor's supply and wiring, and its input and zero_v in the config."
        return Check("device", "fail", f"{name} is vented, but {' and '.join(wrong)}.", fix)
    return Check("device", "ok", f"{name} streams {len(rig.info.channels)} channels, and its watchdog is set.")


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
    if free_mb < LOW_DISK_MB:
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
