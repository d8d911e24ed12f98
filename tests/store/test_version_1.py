"""`version-1` is a data folder and a config as the first release wrote them, from the simulator. Never edit it."""

import json
import shutil
from pathlib import Path

import msgspec
import pyedflib
import pytest

from bpmon.config.loading import load_settings
from bpmon.engine.session.restart import RestartFile
from bpmon.errors import BpmonError
from bpmon.store.rig_records import load_calibration, read_reports
from tests.store.measurements import files_holding

RELEASED = Path(__file__).with_name("version-1")
READING = "20261221-164234-22737gtt"


@pytest.fixture(autouse=True)
def released(data_dir, config_file):
    shutil.copytree(RELEASED / "data", data_dir)
    shutil.copy(RELEASED / "config.toml", config_file)


def holds(found, stored):
    """Later releases may add fields, but lose none."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    return found == stored


@pytest.mark.parametrize("flags", [(), ("--rebuild",)], ids=["log", "rebuilt"])
def test_history_lists_every_measurement_whole(run, flags):
    found = [json.loads(line) for line in run("history", "--json", *flags).stdout.splitlines()]
    assert [result["status"] for result in found] == ["aborted", "fault", "ok"]
    for result, path in zip(found[:0:-1], sorted(RELEASED.rglob("result.json")), strict=True):
        stored = json.loads(path.read_text("utf-8"))
        assert holds(result, {key: value for key, value in stored.items() if key not in ("files", "sequence")})


def test_recordings_and_events_open(run, store):
    run("history")
    interrupted = store.recording(store.rows()[0].id)
    assert (interrupted.duration_s > 3, interrupted.request.patient) == (True, "P2")
    recording = store.recording(READING)
    with pyedflib.EdfReader(str(next(RELEASED.rglob(f"{READING}/recording.edf")))) as edf:
        assert recording.channels["arm_mmhg"] == pytest.approx(edf.readSignal(0)[: recording.sample_count], abs=0.02)
    assert {"phase deflate", "phase waveform"} <= {event.label for event in recording.events}
    again = json.loads(run("analyze", "--json", READING).stdout)
    assert (again["sbp"], again["dbp"], again["hr"]) == pytest.approx((150, 90, 72), abs=5)  # as simulated


def test_the_log_is_brought_up_to_date_and_no_other_file_changes(run, store, data_dir):
    assert "↑" in next(line for line in run("history").stdout.splitlines() if READING in line)
    # Its alarm log shows what the first release's engine made of this reading.
    logged = json.loads((data_dir / "alarms.jsonl").read_text().splitlines()[0])["alarm"]
    assert msgspec.to_builtins(store.load(READING).alarms) == [logged]
    assert not list(data_dir.glob("*.damaged*"))
    for path in (RELEASED / "data").rglob("*"):
        if path.is_file() and path.suffix not in (".sqlite", ".journal"):
            assert (data_dir / path.relative_to(RELEASED / "data")).read_bytes() == path.read_bytes()


def test_a_zeroed_block_shows_without_a_checksum(store):
    path = Path(store.load(READING).files.recording)
    data = path.read_bytes()
    for start in range(4096, len(data) - 4096, 3 * 4096):
        path.write_bytes(data[:start] + bytes(4096) + data[start + 4096 :])
        with pytest.raises(BpmonError, match="damaged"):
            store.recording(READING)


@pytest.mark.parametrize(("patient", "left"), [("Ünal 李", ["P2", ""]), ("P2", ["", "Ünal 李"])])
def test_a_patient_is_erased(run, store, data_dir, patient, left):
    run("erase", "--patient", patient, "--yes")
    assert [row.patient for row in store.rows()] == left
    assert files_holding(data_dir, f'"{patient}"' if patient == "P2" else patient) == []
    assert RestartFile(data_dir / "engine.json").recall()[1].interval_min == 5


def test_calibration_report_cycle_and_config_open(data_dir):
    assert load_calibration(data_dir, 320000000, simulated=True).gains["arm_mmhg"] == pytest.approx(1 / 1.03, abs=0.003)
    assert [outcome.test for outcome in read_reports(data_dir)] == ["calibrate", "leak"]
    assert RestartFile(data_dir / "engine.json").recall()[1].interval_min == 5
    assert holds(msgspec.to_builtins(load_settings()), {"protocol": {"deflation_mmhg_s": 2.5}, "rig": {"serial": 0}})
