"""The real commands, through real pyusb and libusb, in real time."""

import json
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from bpmon_drivers.rig import Outputs
from tests.commands import BPMON, bpmon, json_lines, wait_for
from tests.drivers.u3.usb.mock_rig import usb_rig

MEASURE = ("measure", "--expected-dbp", "80", "--arm-cm", "32", "--json")
QUIET_S = 3  # long enough to see a pump that should not have started


@pytest.fixture
def rig():
    with usb_rig("sbp=124,dbp=78,hr=66,seed=1") as rig:
        yield rig


@contextmanager
def running(rig, *arguments):
    process = psutil.Popen([*BPMON, *arguments], env=rig.env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    with process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for each in (*process.children(recursive=True), process):
                    each.kill()


@contextmanager
def service(rig):
    with running(rig, "serve") as process:
        wait_for(connected)
        yield process


@contextmanager
def deflating(rig):
    """A `measure` that has the arm cuff well up, and its pump off."""
    with running(rig, *MEASURE) as process:
        wait_for(lambda: rig.cuff_mmhg("arm") > 110 and rig.outputs().arm.bleed)
        yield process


def status():
    return json_lines(bpmon("status", "--json"))[0]


def connected():
    time.sleep(0.5)
    return status().get("rig", {}).get("connected")


def outcome(process):
    result = json.loads(process.communicate(timeout=60)[0])
    return process.returncode, result["status"], result["reason"]["code"], result["sbp"]


def wait_until_vented(rig):
    wait_for(lambda: rig.outputs() == Outputs() and max(rig.cuff_mmhg("arm"), rig.cuff_mmhg("wrist")) == 0)
    rig.fit_cuffs(32, "wrist")


def assert_stays_vented(rig):
    time.sleep(QUIET_S)
    assert (rig.truth().peak_mmhg, rig.outputs()) == (0, Outputs())


def test_a_whole_measurement(rig):
    done = bpmon(*MEASURE, env=rig.env)
    (result,) = json_lines(done)
    assert (done.returncode, result["status"], result["simulated"]) == (0, "ok", False)
    assert (result["sbp"], result["dbp"], result["hr"]) == pytest.approx((124, 78, 66), abs=6)
    assert rig.outputs() == Outputs()
    assert 124 < rig.truth().peak_mmhg < 200


def test_an_unplug_ends_the_measurement_and_then_there_is_no_rig(rig):
    with deflating(rig) as measure:
        rig.unplug()
        assert outcome(measure) == (3, "fault", "unplug", None)
    done = bpmon(*MEASURE, env=rig.env)
    assert done.returncode == 3
    assert all(words in done.stderr for words in ("No LabJack U3", "bpmon doctor", "bpmon demo"))


def test_the_service_reconnects_by_itself_and_does_not_resume(rig):
    with service(rig), running(rig, *MEASURE) as measure:
        wait_for(lambda: rig.cuff_mmhg("arm") > 40)
        rig.unplug()
        assert outcome(measure) == (3, "fault", "unplug", None)
        assert not connected()
        wait_until_vented(rig)
        rig.replug()
        wait_for(connected)
        assert_stays_vented(rig)
        assert not status()["running"]


def test_the_watchdog_vents_for_a_killed_host_and_the_next_one_can_open_the_rig(rig):
    with deflating(rig) as measure:
        (engine,) = measure.children()
        engine.kill()
        measure.kill()
        wait_until_vented(rig)
    done = bpmon("doctor", env=rig.env)
    assert done.returncode == 0, done.stdout


def test_the_watchdog_vents_for_a_stopped_engine_which_wakes_to_a_fault(rig):
    with running(rig, *MEASURE) as measure:
        wait_for(lambda: rig.cuff_mmhg("arm") > 40)
        (engine,) = measure.children()
        engine.send_signal(signal.SIGSTOP)
        wait_for(lambda: rig.outputs() == Outputs())  # sooner than `measure` gives the engine up
        engine.send_signal(signal.SIGCONT)
        assert outcome(measure) == (3, "fault", "watchdog", None)
        wait_until_vented(rig)
        assert_stays_vented(rig)


def test_a_second_engine_is_refused_and_doctor_knows_our_own_service(rig, tmp_path):
    elsewhere = rig.env | {"BPMON_DATA_DIR": str(tmp_path / "elsewhere")}
    with service(rig):
        for command in (MEASURE, ["serve"], ["doctor"]):
            done = bpmon(*command, env=elsewhere)
            assert done.returncode == 3
            assert "busy" in done.stdout + done.stderr
        done = bpmon("doctor", env=rig.env)
        assert done.returncode == 0
        assert "in use by the bpmon service" in done.stdout
        assert connected()
