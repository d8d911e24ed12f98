"""What `bpmon doctor` checks of the rig: its libraries, its udev rule, its sensors and its bench record."""

import grp
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bpmon.cli.check import Check
from bpmon.config.loading import default_settings
from bpmon.config.paths import config_path, data_dir
from bpmon.config.schema import Settings
from bpmon.engine.cuff_watch import sensor_readings
from bpmon.engine.rig_link import RigLink
from bpmon.errors import BpmonError
from bpmon.ipc import client
from bpmon.ipc.launch import Launch
from bpmon.ipc.messages import ReadSensors, Refused, RigState, SensorReadings, State
from bpmon.limits import LARGEST_ZERO_OFFSET_MMHG
from bpmon.model.bench_tests import CUFFS
from bpmon.store.rig_records import rig_standing
from bpmon_drivers.registry import UsbAccess
from bpmon_drivers.rig import Block, RigError

RULE_FOLDERS = tuple(Path(root, "udev/rules.d") for root in ("/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"))
_ENGINE_TIMEOUT_S = 5.0
_SAMPLED_BLOCKS = 10


def rig_checks(settings: Settings | None) -> list[Check]:
    """`settings` is None if the config is broken."""
    driver = (settings or default_settings()).driver
    checks = [_library(name, load) for name, load in driver.libraries]
    checks += [_udev_rule(driver.usb)] if driver.usb else []
    if settings is None:
        # Opening it with the default wiring could set the wrong lines, and the watchdog on the wrong one.
        return [*checks, Check("device", "warn", "The rig was not tested.", "Correct the config first.")]
    try:
        return [*checks, *(_through_engine(settings) or _directly(settings))]
    except (RigError, BpmonError) as error:
        return [*checks, Check("device", "fail", error.message, error.remedy)]


def _library(name: str, load: Callable[[], object]) -> Check:
    try:
        load()
    except RigError as error:
        return Check(name, "fail", error.message, error.remedy)
    return Check(name, "ok", f"{name} is installed.")


def _udev_rule(usb: UsbAccess) -> Check:
    """Never a failure: whether this user can open the rig is for the device check to say."""
    for path in (path for folder in RULE_FOLDERS for path in sorted(folder.glob("*.rules"))):
        with suppress(OSError):
            if rule := re.search(rf"^[^#\n]*{usb.vendor_id:04x}.*", path.read_text(errors="replace"), re.I | re.M):
                group = re.search(r'GROUP:?="([^"]+)"', rule[0])
                if group and not _is_member(group[1]):
                    fix = f"Run `sudo usermod -aG {group[1]} $USER`, then log in again."
                    return Check("udev", "warn", f"{path} gives the rig to {group[1]}, and you are not in it.", fix)
                return Check("udev", "ok", f"{path} covers the rig.")
    return Check("udev", "warn", "No udev rule covers the rig, so only root can open it.", usb.remedy)


def _is_member(group: str) -> bool:
    try:
        return os.geteuid() == 0 or grp.getgrnam(group).gr_gid in (os.getegid(), *os.getgroups())
    except KeyError:
        return False


def _through_engine(settings: Settings) -> list[Check]:
    """Empty unless a running engine holds a rig."""
    if (connection := client.attach()) is None:
        return []
    with connection:
        state = connection.first_state(_ENGINE_TIMEOUT_S)
        if not state.rig.connected:
            return []
        readings = _ask_for_readings(connection)
    holder = f"is in use by {'the bpmon service' if state.service else 'a running bpmon'}"
    checks = [_device(state, readings, settings, holder), *_standing(state.rig, settings)]
    if readings.config and os.path.realpath(readings.config) != os.path.realpath(config_path()):
        message = f"The running engine takes its settings from {readings.config}, and not from {config_path()}."
        checks.append(Check("engine", "warn", message, "Change limits and wiring there. They apply from the next run."))
    return checks


def _ask_for_readings(connection: client.Connection) -> SensorReadings:
    connection.send(ReadSensors())
    deadline_s = time.monotonic() + _ENGINE_TIMEOUT_S
    while time.monotonic() < deadline_s:
        for message in connection.receive(_ENGINE_TIMEOUT_S):
            if isinstance(message, SensorReadings):
                return message
            if isinstance(message, Refused):
                raise BpmonError("old-engine", "The running engine is of an older release.", "Restart the service.")
    raise client.engine_lost()


def _device(state: State, readings: SensorReadings, settings: Settings, holder: str) -> Check:
    if state.running or not (readings.mmhg or readings.loses_samples):
        message = f"{_name(state.rig)} {holder}, and its sensors were not seen at rest."
        return Check("device", "warn", message, "Run this again between measurements.")
    return _sensors(state.rig, readings, settings, holder)


def _directly(settings: Settings) -> list[Check]:
    link = RigLink(Launch(settings))
    try:
        problem = link.reconnect()
        if problem:
            raise problem
        blocks: list[Block] = []
        while len(blocks) < _SAMPLED_BLOCKS:  # a silent rig raises
            blocks += filter(None, [link.read(in_run=True)])
        assert link.info
        streams = f"streams {len(link.info.channels)} channels at {link.info.rate_hz:.0f} Hz"
        return [
            _sensors(link.state, sensor_readings(blocks, link.info), settings, streams),
            *_standing(link.state, settings),
        ]
    finally:
        link.drop(None)


def _sensors(rig: RigState, readings: SensorReadings, settings: Settings, well: str) -> Check:
    """With the cuffs vented, every cuff channel should rest near zero."""
    wrong, fixes = [], ["Empty the cuffs, then check that sensor's supply and wiring."]
    for cuff in CUFFS:
        for channel in (f"{cuff}_mmhg", f"{cuff}_pulse"):
            if channel in readings.saturated:
                wrong.append(f"{channel} is at the end of its range")
            elif abs(mmhg := readings.mmhg.get(channel, 0.0)) > LARGEST_ZERO_OFFSET_MMHG:
                wrong.append(f"{channel} reads {mmhg:.0f} mmHg")
                fixes += [f"If they are right: {settings.zero_advice(cuff, mmhg)}"] * (channel == f"{cuff}_mmhg")
    if wrong:
        return Check("device", "fail", f"{_name(rig)} should be empty, but {' and '.join(wrong)}.", " ".join(fixes))
    if readings.loses_samples:
        return Check("device", "warn", f"{_name(rig)} loses samples.", "Try another USB cable or port, without a hub.")
    return Check("device", "ok", f"{_name(rig)} {well}, and its sensors rest near zero.")


def _standing(rig: RigState, settings: Settings) -> list[Check]:
    try:
        warnings = rig_standing(data_dir(), rig.serial or 0, rig.simulated, settings).warnings
    except BpmonError as error:
        return [Check("bench", "fail", error.message, error.remedy)]
    return [Check("bench", "warn", warning.message, "`bpmon bench report` shows the record.") for warning in warnings]


def _name(rig: RigState) -> str:
    return f"{'SIMULATED: ' * rig.simulated}{rig.model}, serial {rig.serial},"
