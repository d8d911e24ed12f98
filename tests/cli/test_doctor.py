import errno
import json
import os
import pty
import shutil
import subprocess
import sys
import termios
from types import SimpleNamespace

import pytest
import usb.backend.libusb1
from click.testing import CliRunner

from bpmon.cli import rig_checks
from bpmon.cli.commands.doctor import doctor
from bpmon.config.paths import PACKAGE_DATA
from bpmon.ipc.client import attach
from bpmon_drivers.rig import Outputs
from tests.commands import BPMON, wait_for
from tests.drivers.rigs import simulated_u3
from tests.drivers.u3.fake_bus import Plug, install


@pytest.fixture
def plug(monkeypatch):
    def plug_in(spec="", **options):
        device = Plug(simulated_u3(spec), **options)
        install(monkeypatch, device)
        return device

    return plug_in


def diagnose():
    done = CliRunner().invoke(doctor, ["--json"], catch_exceptions=False)
    report = json.loads(done.stdout)
    assert report["ok"] == (done.exit_code == 0)
    assert all(check["fix"] for check in report["checks"] if check["status"] != "ok")
    by_name = {check["name"]: SimpleNamespace(**check) for check in report["checks"]}
    return SimpleNamespace(exit=done.exit_code, report=report, **by_name)


def test_a_sound_set_up_passes_and_nothing_is_powered_or_created(plug, data_dir, config_file):
    device = plug()
    found = diagnose()
    assert (found.exit, found.device.status) == (0, "ok")
    assert (found.report["config"], found.report["data"]) == (str(config_file), str(data_dir))
    assert (device.sim.outputs(), device.sim.truth().peak_mmhg) == (Outputs(), 0)
    assert not data_dir.exists()
    text = CliRunner().invoke(doctor).stdout
    assert all(words in text for words in (str(config_file), str(data_dir), "serial 320000000", "Ready"))


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        ("", {"open_errno": errno.EACCES}, "permission"),
        ("", {"open_errno": errno.EBUSY}, "busy"),
        ("offset=30,seed=1", {}, "arm_mmhg reads"),
        ("fault=saturated,at=0", {}, "arm_mmhg is at the end"),
    ],
)
def test_rig_problems(plug, spec, options, words):
    plug(spec, **options)
    found = diagnose()
    assert (found.exit, found.device.status) == (3, "fail")
    assert words in found.device.message


def test_no_libusb(monkeypatch):
    monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: None)
    found = diagnose()
    assert (found.exit, found.libusb.status) == (3, "fail")
    assert "apt install" in found.libusb.fix


def test_a_bad_config_fails_and_the_rig_is_not_opened_with_other_wiring(plug, config_file):
    device = plug()
    config_file.write_text('[rig.arm]\npump = "\\u001b[31mEIO9"\n')
    found = diagnose()
    assert (found.exit, found.config.status, found.device.status, device.requests) == (2, "fail", "warn", [])
    assert "pump" in found.config.message
    assert "\x1b" not in found.config.message


def test_a_data_folder_that_cannot_be_written(plug, data_dir):
    plug()
    data_dir.touch()
    assert (diagnose().exit, diagnose().data.status) == (2, "fail")


@pytest.mark.parametrize(("free_mb", "status"), [(1, "fail"), (100, "warn"), (5000, "ok")])
def test_disk(plug, monkeypatch, free_mb, status):
    plug()
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=free_mb * 10**6))
    assert diagnose().disk.status == status


def test_the_udev_rule(plug, monkeypatch, tmp_path):
    plug()
    monkeypatch.setattr(rig_checks, "RULE_FOLDERS", [tmp_path])
    (tmp_path / "10-other.rules").write_text('# ATTR{idVendor}=="0cd5"\n')
    assert "70-bpmon.rules" in diagnose().udev.fix
    shutil.copy(PACKAGE_DATA / "70-bpmon.rules", tmp_path)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(rig_checks.grp, "getgrnam", lambda name: SimpleNamespace(gr_gid=4646))
    assert "usermod -aG plugdev" in diagnose().udev.fix
    monkeypatch.setattr(os, "getgroups", lambda: [4646])
    assert diagnose().udev.status == "ok"


@pytest.mark.parametrize(
    ("size", "env", "words"),
    [
        ((24, 80), {}, "'ok'"),
        ((20, 60), {}, "60x20"),
        ((24, 80), {"TERM": "dumb"}, "TERM is dumb"),
        ((24, 80), {"PYTHONIOENCODING": "ascii"}, "C.UTF-8"),
    ],
)
def test_the_terminal(size, env, words):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, size)
    script = "from bpmon.cli.diagnosis import _terminal; print(_terminal())"
    env = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"} | env
    said = subprocess.check_output([sys.executable, "-c", script], stdin=theirs, stderr=theirs, env=env, text=True)
    os.close(ours)
    os.close(theirs)
    assert words in said


def test_the_value_to_enter_for_a_wrong_zero(plug):
    plug("offset=16.67,seed=1")  # 0.1 V too high
    assert "zero_v = 0.200" in diagnose().device.fix


def test_it_sees_the_sensors_through_a_running_service():
    with subprocess.Popen([*BPMON, "serve", "--sim", "offset=13.336,seed=1"], stderr=subprocess.DEVNULL) as service:
        try:
            wait_for(attach).close()
            found = wait_for(lambda: (found := diagnose()).device.status != "warn" and found)
        finally:
            service.terminate()
    assert (found.exit, "arm_mmhg reads 13" in found.device.message) == (3, True)
    assert "zero_v = 0.180" in found.device.fix
