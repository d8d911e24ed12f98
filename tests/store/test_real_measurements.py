"""The real `bpmon measure` on the simulator: what it saves, exports, and leaves behind when its engine is killed."""

import json
import random
import subprocess
import time

import psutil
import pyedflib
import pytest

from bpmon.cli.running_engine import ask_engine
from bpmon.errors import BpmonError
from bpmon.ipc.client import attach
from tests.commands import BPMON, bpmon, json_lines, wait_for
from tests.store.measurements import files_holding

MEASURE = ["measure", "--json", "--expected-dbp", "80", "--arm-cm", "32", "--sim"]
SCAN_BYTES = 4 * 8


def reading(line):
    return [line[key] for key in ("status", "reason", "sbp", "map", "dbp", "hr", "simulated", "mode")]


@pytest.mark.parametrize(("sim", "status"), [("seed=1", "ok"), ("seed=2,fault=leak", "fault")])
def test_the_saved_and_exported_recordings_give_the_same_result(run, sim, status):
    (measured,) = json_lines(bpmon(*MEASURE, sim, "--fast"))
    assert (measured["status"], json.loads(run("history", "--json").stdout)) == (status, measured)
    for name in ("r.csv", "r.edf"):
        run("export", measured["id"], "-o", name)
    analysed = json_lines(run("analyze", "--json", measured["files"]["recording"], "r.csv", "r.edf"))
    assert list(map(reading, analysed)) == [reading(measured)] * 3


def kill_engine_of_a_measurement(data_dir, journal_bytes, delay_s):
    """Returns the journal's ID, and its size just before the kill."""
    command = [*BPMON, *MEASURE, "seed=1"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        (journal,) = wait_for(lambda: list(data_dir.glob("unfinished/*.journal")))
        (engine,) = psutil.Process(process.pid).children()
        wait_for(lambda: journal.stat().st_size >= journal_bytes)
        time.sleep(delay_s)
        size = journal.stat().st_size
        engine.kill()
    return journal.stem, size


def test_killed_engines_leave_aborted_measurements_with_their_recordings(run, store, data_dir):
    moments, killed = random.Random(4), []
    for _ in range(2):
        killed.append(kill_engine_of_a_measurement(data_dir, journal_bytes=6000, delay_s=moments.uniform(0, 1)))
        listed = json_lines(run("history", "--json"))
        assert [line["id"] for line in listed] == [measurement_id for measurement_id, _ in reversed(killed)]
        latest = listed[0]
        assert (latest["status"], latest["reason"]["code"], latest["sbp"]) == ("aborted", "interrupted", None)
        header_bytes = len(json.dumps(latest))
        assert store.recording("latest").sample_count >= (killed[-1][1] - header_bytes) // SCAN_BYTES > 85
        with pyedflib.EdfReader(latest["files"]["recording"]) as reader:
            assert reader.signals_in_file == 4
        assert json.loads(run("analyze", "--json", latest["files"]["recording"]).stdout)["status"] == "aborted"


def test_a_running_service_is_backed_up_and_forgets_an_erased_patient(run, store, data_dir):
    answers = ["--expected-dbp", "100", "--arm-cm", "32", "--patient", "MRN-4471"]
    command = [*BPMON, "serve", "--sim", "sbp=175,dbp=105,seed=1", "--fast"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as service:
        try:
            wait_for(attach).close()
            run("measure", "--detach", "--every", "120", *answers)
            wait_for(lambda: store.rows() and files_holding(data_dir, "sbp-high"))
            run("backup", "b.tar.gz")
            with pytest.raises(BpmonError, match="bpmon stop"):
                run("erase", "--patient", "MRN-4471", "--yes")
            run("stop")
            wait_for(lambda: not ask_engine(None).running)
            run("erase", "--patient", "MRN-4471", "--yes")
            assert ask_engine(None).request is None
            run("acknowledge")
        finally:
            service.terminate()
    assert (files_holding(data_dir, "MRN-4471"), store.rows()) == ([], [])
    run("restore", "b.tar.gz")
    assert store.rows("MRN-4471")[-1].alarms.startswith("sbp-high")
