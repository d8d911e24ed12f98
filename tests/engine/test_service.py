"""A real `bpmon serve` on the simulator, and its clients."""

import json
import signal
import socket
import stat
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from bpmon.ipc.address import short_address, socket_path
from bpmon.ipc.client import attach
from bpmon.store.store import Store
from tests.commands import BPMON, bpmon, json_lines, wait_for
from tests.ui.terminal import Terminal

ANSWERS = ("--expected-dbp", "80", "--arm-cm", "32")


@contextmanager
def service(sim="seed=1", *flags):
    with subprocess.Popen([*BPMON, "serve", "--sim", sim, *flags], stderr=subprocess.PIPE, text=True) as process:
        try:
            with wait_for(attach) as connection:
                connection.first_state()
            yield process
        finally:
            process.kill()


def state():
    with attach() as connection:
        return connection.first_state()


def wait_until_pressurised():
    wait_for(lambda: (now := state()).running and (now.arm_mmhg or 0) > 30)


def raw_client():
    client = socket.socket(socket.AF_UNIX)
    with short_address(socket_path()) as address:
        client.connect(address)
    client.settimeout(30)
    return client


def latest(data_dir):
    store = Store(data_dir)
    return store.load(wait_for(store.rows)[0].id)


def test_measure_status_and_alarms_go_through_the_service():
    with service("sbp=175,dbp=90,seed=1", "--fast") as process:
        (result,) = json_lines(bpmon("measure", "--json", "--patient", "[b]Zoë\x1b[2J", *ANSWERS))
        (status,) = json_lines(bpmon("status", "--json"))
        assert (status["reading"]["sbp"], status["rig"]["simulated"], status["bell"]) == (result["sbp"], True, True)
        assert "sbp-high" in [alarm["code"] for alarm in status["alarms"]]
        shown = bpmon("status").stdout
        assert all(words in shown for words in ("SIMULATED", "** Systolic", "[b]Zoë"))
        assert "\x1b" not in shown
        bpmon("silence")
        assert (state().bell, state().silenced_s > 0) == (False, True)
        bpmon("acknowledge")
        assert all(alarm.acknowledged for alarm in state().alarms)
        process.terminate()
        assert (process.wait(), "alarm raised" in process.stderr.read()) == (0, True)
    assert not socket_path().exists()


def test_the_socket_is_private_and_a_second_engine_is_refused():
    with service():
        assert stat.S_IMODE(socket_path().stat().st_mode) == 0o660
        second = bpmon("serve", "--sim", "seed=2")
        assert (second.returncode, "already running" in second.stderr, state().service) == (3, True, True)


@pytest.mark.parametrize("command", ["status", "stop", "acknowledge", "silence"])
def test_without_a_service(command):
    done = bpmon(command)
    assert (done.returncode, "bpmon serve" in done.stderr) == (3, True)


def test_bad_and_stalled_clients_do_not_disturb_a_measurement():
    garbage = [b"\xff\0\n", b"{}\n", b'{"type":"start"}\n', b"[" * 5000 + b"\n", b"x" * 100_000, b'{"type":"sto']
    garbage += [b'{"type":"start","request":{"expected_dbp":900,"arm_cm":32}}\n', b'{"type":"watch"}\n' * 500]
    command = [*BPMON, "measure", "--json", "--mode", "waveform", *ANSWERS]
    with service(), ExitStack() as clients, subprocess.Popen(command, stdout=subprocess.PIPE) as measuring:
        wait_for(lambda: state().phase == "inflate-wrist")
        for sent in garbage * 12:  # more than the engine keeps, and none of them ever reads
            with suppress(ConnectionError):
                clients.enter_context(raw_client()).sendall(sent)
        assert bpmon("status").returncode == 0
        result = json.loads(measuring.stdout.read())
        assert (result["status"], "gap" in Path(result["files"]["events"]).read_text()) == ("ok", False)


def test_a_malformed_message_is_answered_and_bench_needs_its_confirmation():
    with service(), raw_client() as client:
        client.sendall(b'{"type":"inflate"}\n{"type":"bench","test":"leak"}\n')
        messages = map(json.loads, client.makefile())
        refusals = (message["reason"]["code"] for message in messages if message["type"] == "refused")
        assert [next(refusals), next(refusals)] == ["bad-message", "unconfirmed"]


def test_a_cycle_outlives_its_operator_and_any_watcher_can_stop_it(data_dir):
    with service():
        with Terminal("--mode", "arm", *ANSWERS) as leaving, Terminal() as staying:
            assert bpmon("measure", "--every", "1", "--detach", "--mode", "arm", *ANSWERS).returncode == 0
            leaving.wait_for("Deflating")
            leaving.hang_up()
            wait_for(lambda: not leaving.family())
            staying.wait_for("Deflating")
            assert bpmon("measure", *ANSWERS).returncode == 3  # busy
            assert state().cycle.repeat == "interval"
            staying.type("x")
            staying.wait_for("Stopped")
        assert (state().cycle, latest(data_dir).reason.code) == (None, "stopped")


def test_stop_ends_another_operators_measurement():
    command = [*BPMON, "measure", "--json", "--mode", "arm", *ANSWERS]
    with service(), subprocess.Popen(command, stdout=subprocess.PIPE) as measuring:
        wait_until_pressurised()
        assert bpmon("stop").returncode == 0
        result = json.loads(measuring.stdout.read())
        assert (measuring.wait(), result["status"], result["simulation"]["final_mmhg"] < 15) == (130, "aborted", True)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=lambda number: number.name)
def test_after_a_crash_or_reboot_it_reports_the_cycle_and_waits(number, data_dir):
    with service() as process:
        bpmon("measure", "--every", "1", "--detach", "--mode", "arm", *ANSWERS)
        wait_until_pressurised()
        process.send_signal(number)
        process.wait()
    with service():
        (status,) = json_lines(bpmon("status", "--json"))
        assert (status["phase"], status["cycle"]) == ("idle", None)
        assert [alarm["code"] for alarm in status["alarms"]] == ["cycle-interrupted"]
        assert latest(data_dir).status == "aborted"
