"""The real monitor and engine, in a pseudo-terminal."""

import re
import signal
import time
from dataclasses import replace

import psutil
import pytest

from bpmon.limits import VENTED_MMHG
from bpmon.store.store import Store
from bpmon.ui.key_router import QUIET_AFTER_DROPPING_S, QUIET_S
from tests.commands import bpmon, wait_for
from tests.ui.fakes import ramp, result, save
from tests.ui.terminal import Terminal

PRESSURISED = re.compile(r"Arm +(\d+)")


def inflate(terminal):
    terminal.wait_for("Ready")
    terminal.type("s\r")
    terminal.wait_until(lambda: (found := PRESSURISED.search(terminal.text)) and int(found[1]) > 3 * VENTED_MMHG)
    terminal.family()


def assert_vented(data_dir, code):
    store = Store(data_dir)
    result = store.load(wait_for(store.rows)[0].id)
    assert (result.status, result.reason.code) == ("aborted", code)
    assert result.simulation.peak_mmhg > VENTED_MMHG
    assert result.simulation.final_mmhg < VENTED_MMHG


def demo(*arguments, **options):
    return Terminal("demo", "--sim", "seed=1", "--mode", "arm", *arguments, **options)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_a_signal_vents_and_leaves_nothing_running(number, data_dir):
    with demo() as terminal:
        inflate(terminal)
        terminal.process.send_signal(number)
        terminal.wait_for_exit()
        assert_vented(data_dir, "operator-lost")
        wait_for(lambda: not terminal.family())
        assert terminal.restored or number == signal.SIGKILL


def test_a_terminal_that_goes_away_vents_and_leaves_nothing_running(data_dir):
    with demo() as terminal:
        inflate(terminal)
        terminal.hang_up()
        assert_vented(data_dir, "operator-lost")
        wait_for(lambda: not terminal.family())


def test_a_stopped_monitor_vents_and_can_be_continued(data_dir):
    with demo() as terminal:
        inflate(terminal)
        terminal.process.send_signal(signal.SIGSTOP)
        assert_vented(data_dir, "operator-lost")
        terminal.process.send_signal(signal.SIGCONT)
        terminal.wait_for("Stopped")


@pytest.mark.parametrize("answers", [True, False], ids=["answering", "mute"])
def test_a_terminal_that_stops_reading_vents_without_spinning(answers, data_dir):
    with demo("--low-bandwidth", answers=answers) as terminal:
        inflate(terminal)
        terminal.read(QUIET_S)
        terminal.type("?")
        terminal.wait_for("Stopping")
        began_s, used_s = time.monotonic(), terminal.cpu_s()
        assert_vented(data_dir, "operator-lost")
        assert terminal.cpu_s() - used_s < 0.6 * (time.monotonic() - began_s)
        terminal.process.terminate()
        wait_for(lambda: not terminal.family())


def test_a_short_stall_and_stray_bytes_leave_the_run_to_the_stop_key(data_dir):
    with demo() as terminal:
        inflate(terminal)
        time.sleep(3)
        terminal.type(b"\xff\xfe\x80\x1b[M xq")  # The last is an old terminal's mouse report.
        terminal.read(3)
        assert "STOP" in terminal.text
        terminal.type("\x1b")
        terminal.wait_for("Stopped")
        assert_vented(data_dir, "stopped")
        terminal.type("q")
        assert terminal.wait_for_exit() == 0
        assert terminal.restored
        assert terminal.output.rfind(b"\x1b[?1000l") > terminal.output.rfind(b"\x1b[?1006h\x1b[?1000h") > 0
        wait_for(lambda: not terminal.family())


def test_a_killed_engine_is_shown_as_lost_and_the_mouse_can_be_left_alone(config_file):
    config_file.write_text("[display]\nmouse = false\n")
    with demo() as terminal:
        terminal.wait_for("Ready")
        assert b"\x1b[?1000h" not in terminal.output
        for child in psutil.Process(terminal.process.pid).children():
            child.kill()
        terminal.wait_for("ENGINE LOST")


@pytest.mark.parametrize(
    ("env", "foreign"),
    [
        ({"LANG": "C"}, r"[^\x00-\x7f]"),
        ({"TERM": "linux"}, r"[\u2800-\u28ff]|\x1b\[[0-9;]*[34]8;"),
        ({"NO_COLOR": "1"}, r"\x1b\[(\d+;)*(3[0-8]|4[0-8]|9\d|10\d)[;\d]*m"),
    ],
    ids=["ascii", "console", "no-colour"],
)
def test_a_whole_measurement_on_a_plain_terminal(env, foreign):
    with demo("--fast", "--patient", "Zoë", env=env) as terminal:
        terminal.wait_for("SIMULATED")
        terminal.type("s\r")
        terminal.wait_for("Arm envelope")
        terminal.wait_until(lambda: re.search(r"1[12]\d/[78]\d \(\d+\) P \d+", terminal.text))
        terminal.read(QUIET_S)
        for keys, shown in (("h", "1 measured"), ("md", "oscillometric"), ("m?", "Stopping"), ("ms", "Posture")):
            terminal.type(keys)
            terminal.wait_for(shown)
        assert not re.search(foreign, terminal.output.decode(errors="ignore"))


def test_typing_ahead_files_under_the_new_patient_and_ctrl_l_repaints_the_same_cells(store):
    with demo("--fast", "--patient", "BED3") as terminal:
        terminal.wait_for("SIMULATED")
        terminal.type("s\r")
        terminal.wait_for("Arm envelope")
        terminal.read(QUIET_S)
        terminal.type("s70\r28\r李 BED15\rbq")
        terminal.wait_until(lambda: len(store.rows()) == 2)
        terminal.wait_until(lambda: "Arm envelope" in terminal.text and "Ready" in terminal.text)
        terminal.read(QUIET_AFTER_DROPPING_S)
        assert [row.patient for row in store.rows()] == ["李 BED15", "BED3"]
        painted = terminal.screen.display[8:]
        terminal.feed(b"\x1b[2J")
        terminal.type("\x0c")
        terminal.wait_until(lambda: terminal.screen.display[8:] == painted, timeout_s=20)


def test_review_plays_a_stored_measurement_and_its_file(store):
    saved = save(store, result(simulated=True), replace(ramp(), simulated=True))
    for source, shown in (("latest", "121/79 (93)"), (saved.files.recording, "REVIEW of recording.edf")):
        with Terminal("review", source) as terminal:
            terminal.wait_for(shown)
            assert "SIMULATED" in terminal.text
            terminal.type("q")
            assert terminal.wait_for_exit() == 0


@pytest.mark.parametrize(("arguments", "status", "words"), [([], 3, "bpmon demo"), (["demo"], 2, "needs a terminal")])
def test_no_rig_comes_before_no_terminal(arguments, status, words):
    done = bpmon(*arguments)
    assert done.returncode == status
    assert words in done.stderr
