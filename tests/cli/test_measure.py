"""`bpmon measure`, from a script and on a terminal."""

import signal

import pytest

from bpmon.store.store import Store
from tests.commands import bpmon, json_lines, wait_for
from tests.ui.terminal import Terminal

ANSWERS = ("--expected-dbp", "80", "--arm-cm", "32")


@pytest.mark.parametrize(
    ("fault", "status", "exit_status"),
    [("", "ok", 0), (",fault=no-pulse", "no_reading", 1), (",fault=leak", "fault", 3)],
)
def test_one_line_of_json_an_exit_status_and_a_row_in_the_log(fault, status, exit_status):
    done = bpmon("measure", "--sim", f"seed=1{fault}", "--fast", "--json", *ANSWERS)
    (result,) = json_lines(done)
    assert (result["status"], result["simulated"], done.returncode, done.stderr) == (status, True, exit_status, "")
    assert json_lines(bpmon("history", "--json")) == [result]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--sim", "seed=1"), "--expected-dbp and --arm-cm"),
        (("--sim", "seed=1", "--expected-dbp", "151", "--arm-cm", "32"), "30<=x<=150"),
        (("--sim", "seed=1", "--expected-dbp", "80", "--arm-cm", "nan"), "not a number"),
        (("--sim", "fault=flood", *ANSWERS), "kinked-hose"),
        (("--fast", *ANSWERS), "--sim"),
        (("--sim", "seed=1", "--stat", "--series", *ANSWERS), "Choose one"),
        (("--sim", "seed=1", "--stat", "--detach", *ANSWERS), "bpmon serve"),
    ],
)
def test_bad_usage(arguments, words):
    done = bpmon("measure", *arguments)
    assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True), done.stderr


def test_a_disk_that_takes_nothing_does_not_hide_the_reading(data_dir):
    data_dir.write_text("a file where the folder should be")
    done = bpmon("measure", "--sim", "seed=1", "--fast", *ANSWERS)
    assert (done.returncode, "mmHg, pulse" in done.stdout, "NOT SAVED" in done.stdout) == (0, True, True), done


def test_a_low_reading_is_called_low_with_its_alarms_and_rings():
    with Terminal("measure", "--sim", "sbp=70,dbp=40,hr=125,seed=1", "--fast", *ANSWERS, size=(80, 50)) as terminal:
        assert terminal.wait_for_exit() == 0
        assert all(words in terminal.text for words in ("low", "is below 90", "is above 120")), terminal.text
        assert b"\a" in terminal.output


def test_it_prompts_until_the_answers_are_valid(data_dir):
    with Terminal("measure", "--sim", "seed=1", "--fast", size=(80, 50)) as terminal:
        dialogue = [
            ("Expected", "20"),
            ("not in the range", "80"),
            ("Arm circ", "37,5"),
            ("Patient", "P1"),
            ("Age", ""),
        ]
        for prompt, answer in dialogue:
            terminal.wait_for(prompt)
            terminal.type(f"{answer}\r")
        assert terminal.wait_for_exit() == 0
        assert all(words in terminal.text for words in ("Large adult", "SIMULATED", "mmHg, pulse"))
    store = Store(data_dir)
    answered = store.load(store.rows()[0].id).request
    assert (answered.expected_dbp, answered.arm_cm, answered.patient, answered.age) == (80, 37.5, "P1", None)


ENDINGS = {
    "escape": (lambda terminal: terminal.type("\x1b"), "stopped"),
    "ctrl-c": (lambda terminal: terminal.type("\x03"), "stopped"),
    "hang-up": (Terminal.hang_up, "stopped"),
    "sigterm": (lambda terminal: terminal.process.terminate(), "stopped"),
    "sigkill": (lambda terminal: terminal.process.kill(), "operator-lost"),
    "sigstop": (lambda terminal: terminal.process.send_signal(signal.SIGSTOP), "operator-lost"),
    "stall": (lambda terminal: None, "operator-lost"),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_ending_vents_and_leaves_nothing_running(ending, data_dir):
    end, code = ENDINGS[ending]
    with Terminal("measure", "--sim", "seed=1", "--mode", "arm", *ANSWERS) as terminal:
        terminal.wait_for("Inflating")
        terminal.read(2.5)
        terminal.family()
        end(terminal)
        store = Store(data_dir)
        result = store.load(wait_for(store.rows)[0].id)
        assert (result.status, result.reason.code) == ("aborted", code)
        assert result.simulation.peak_mmhg > 30 > 15 > result.simulation.final_mmhg
        terminal.process.send_signal(signal.SIGCONT)
        wait_for(lambda: not terminal.family())
