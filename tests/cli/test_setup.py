import random
import tomllib

import click
import pytest

from bpmon.cli import board_questions, rig_finding
from bpmon.cli.rig_finding import Wishes, find_rig
from bpmon.cli.setup_advice import needle_advice
from bpmon.errors import EngineError
from bpmon.model.bench_tests import BenchOutcome
from bpmon_drivers.serial import sniffing
from bpmon_drivers.serial.sniffing import UsbPort
from tests.drivers.serial.players import device_on_pty, printing

NO_WISHES = Wishes(None, None, None, None)


@pytest.fixture(autouse=True)
def usb(monkeypatch):
    """A bus of our own. It holds the serial ports in this list, and nothing else."""
    ports = []
    monkeypatch.setattr(rig_finding, "usb_ports", lambda: ports)
    monkeypatch.setattr("bpmon_drivers.u3.usb_transport.find_devices", list)
    monkeypatch.setattr("bpmon_drivers.pico.pico_finding.comports", list)
    monkeypatch.setattr("bpmon_drivers.pico.pico_finding._is_in_bootloader", bool)
    monkeypatch.setattr(sniffing, "LISTEN_S", 1.0)
    return ports


@pytest.fixture
def answers(monkeypatch):
    """What the operator types at a terminal. A callable is something that they do first."""
    typed = []

    def next_answer(_prompt):
        while callable(typed[0]):
            typed.pop(0)()
        return typed.pop(0)

    monkeypatch.setattr(board_questions.sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr("click.termui.visible_prompt_func", next_answer)
    return typed


def verdicts(done):
    return [" ".join(line.split()[:3]) for line in done.output.splitlines() if line.startswith(("PASS", "FAIL"))]


def test_a_sound_rig_is_led_through_every_step(run, config_file, data_dir):
    config_file.write_text("[drivers.pico]\nwrist = false\n")
    done = run("setup", "--driver", "pico", "--sim", "seed=1,cuff=2,pump=1.5", "--fast")
    tests = ("zero", "outputs", "pump-flow", "linearity", "exhaust", "leak", "calibrate")
    assert verdicts(done) == [f"PASS {test} (arm):" for test in tests]
    assert "arm cuff's bleed needle for a wider one" in done.output
    assert (done.exit_code, "Ready (SIMULATED)" in done.output) == (0, True)
    assert list(data_dir.glob("rigs/simulated-*/calibration.json"))
    assert config_file.read_text() == "[drivers.pico]\nwrist = false\n"


@pytest.mark.parametrize(("driver", "failed"), [("pico", "outputs"), ("serial", "exhaust")])
def test_a_rig_that_cannot_vent_in_10_s_is_not_ready_and_is_not_filled_again(run, driver, failed):
    done = run("setup", "--driver", driver, "--sim", "seed=1,dump=0.1", "--fast")
    assert verdicts(done) == ["PASS zero (arm):", f"FAIL {failed} (arm):"]
    assert (done.exit_code, "cannot vent in 10 s" in done.output, "Ready" in done.output) == (3, True, False)


@pytest.mark.parametrize(
    ("cuff", "rate_mmhg_s", "advice"),
    [
        ("arm", 5.0, None),
        ("arm", 9.5, "arm cuff's bleed needle for a finer one, with 0.5 times the flow: for a 25G, fit a 27G;"),
        ("wrist", 3.7, "wrist cuff's bleed needle for a wider one, with 2.0 times the flow: for a 25G, fit two 25G"),
    ],
)
def test_it_says_which_needle_to_change(cuff, rate_mmhg_s, advice):
    values = {"rate_at_120_mmhg_s": rate_mmhg_s}
    said = needle_advice(
        BenchOutcome(test="linearity", cuff=cuff, verdict="fail", measured="", limit="", values=values)
    )
    assert advice in said if advice else said is None


def test_no_rig(run, config_file):
    with pytest.raises(EngineError, match="No rig is plugged in"):
        run("setup")
    assert config_file.read_text() == ""


def test_a_board_is_found_and_zeroed_and_nothing_is_filled_unconfirmed(run, config_file):
    config_file.write_text("# ours\n[alarms]\nbell = false\n")
    noise = random.Random(1)
    with device_on_pty(printing(lambda n: b"Time:%d,P:%.2f\r\n" % (10 * n, noise.gauss(3, 0.03)))) as port:
        done = run("setup", "--port", port)
    assert (verdicts(done), done.exit_code, "--on-rigid-form" in done.output) == (["PASS zero (arm):"], 2, True)
    assert config_file.read_text().startswith("# ours\n[alarms]\nbell = false\n")
    table = {"port": port, "baud": 115200, "columns": ["time_ms", "arm_mmhg"], "scale": 1, "zero": 3}
    assert tomllib.loads(config_file.read_text())["drivers"]["serial"] == {**table, "zero": pytest.approx(3, abs=0.05)}


def test_counts_are_scaled_against_a_gauge(settings, usb, answers):
    counts = [41]
    answers += ["y", "", "", lambda: counts.append(533), "200", "y"]
    with device_on_pty(printing(lambda _: b"%d\n" % counts[-1], rate_hz=80)) as port:
        usb.append(UsbPort(port, "Arduino Uno", 0x2341))
        table = find_rig(settings, NO_WISHES)["drivers.serial"]
    assert (table["zero"], table["scale"]) == (41, pytest.approx(200 / 492, rel=1e-4))
    assert table["rate_hz"] == pytest.approx(80, rel=0.05)


def test_a_u3_is_found_and_a_choice_is_never_guessed(settings, usb, monkeypatch):
    monkeypatch.setattr("bpmon_drivers.u3.usb_transport.find_devices", lambda: [object()])
    assert find_rig(settings, NO_WISHES) == {"rig": {"driver": "u3"}}
    usb.append(UsbPort("/nowhere/ttyUSB0", "Arduino Uno", 0x2341))
    with pytest.raises(click.UsageError, match="More than one"):
        find_rig(settings, NO_WISHES)


def test_an_unknown_port_is_not_opened_unasked(settings, usb):
    usb.append(UsbPort("/nowhere/ttyUSB0", "3D printer", 0x1A86))
    with pytest.raises(click.UsageError, match="--port"):
        find_rig(settings, NO_WISHES)
