import json
import os
import shutil
import sqlite3
import stat
from contextlib import closing
from datetime import UTC, date, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest

from bpmon import files
from bpmon.errors import BpmonError
from bpmon.model.estimates import Estimate, Methods
from bpmon.model.events import Event
from bpmon.model.result import Reference
from bpmon.store.ids import new_id
from bpmon.store.store import Store
from tests.store import measurements as made
from tests.store.measurements import HOSTILE, NOON, save


def ids(rows):
    return [row.id for row in rows]


def test_reading_with_no_data_folder_creates_none(store):
    assert (store.recover(), store.rows(), store.rebuild()) == ([], [], 0)
    with pytest.raises(BpmonError, match="bpmon history"):
        store.load("latest")
    assert not store.root.exists()


def test_a_measurement_leaves_three_files_and_a_row(store):
    result = save(store, patient="P7", events=[Event(1.5, "K1")])
    names = sorted(path.name for path in Path(result.files.result).parent.iterdir())
    assert names == ["recording.edf", "recording.evt", "result.json"]
    assert store.load(result.id) == result
    assert Path(result.files.events).read_text().splitlines()[-1] == "1.500\tK1"
    made.assert_holds_scans(store.recording(result.id), 200)
    with closing(sqlite3.connect(store.root / "results.sqlite")) as log:
        assert log.execute("SELECT id, patient, sbp, dbp FROM results").fetchall() == [(result.id, "P7", 121, 79)]
    assert store.recover() == []


def test_a_numpy_scalar_does_not_cost_the_measurement(store):
    result = save(store, methods=Methods(wrist=Estimate(sbp=np.float64(120.5))), hr=np.int64(60))
    assert (result.methods.wrist.sbp, store.rows()[0].hr) == (120.5, 60)


@pytest.mark.parametrize("umask", [0o000, 0o077])
def test_everything_is_private_to_user_and_group(store, umask):
    before = os.umask(umask)
    try:
        save(store)
        made.abandon(store)
        files.append_line(store.root / "reports" / "alarms.jsonl", "{}")
        with closing(sqlite3.connect(store.root / "results.sqlite")) as log:
            log.execute("DELETE FROM results")  # left uncommitted, to see SQLite's side file
            modes = {path: stat.S_IMODE(path.stat().st_mode) for path in [store.root, *store.root.rglob("*")]}
    finally:
        os.umask(before)
    assert store.root / "results.sqlite-journal" in modes
    assert modes == {path: 0o2770 if path.is_dir() else 0o660 for path in modes}


def test_an_existing_folder_is_closed_to_others_only_if_it_is_empty(tmp_path):
    for name in ("empty", "home", "home/letters"):
        (tmp_path / name).mkdir()
        (tmp_path / name).chmod(0o755)
    Store(tmp_path / "empty").make_root()
    Store(tmp_path / "home").make_root()
    assert [(tmp_path / name).stat().st_mode & 0o777 for name in ("empty", "home")] == [0o750, 0o755]


def test_a_torn_line_does_not_spoil_the_next(tmp_path):
    (path := tmp_path / "lines").write_text("one\ntw")
    files.append_line(path, "three")
    assert path.read_text() == "one\ntw\nthree\n"


def test_ids_differ_on_a_stopped_clock():
    assert len({new_id(NOON) for _ in range(2000)}) == 2000


def test_order_follows_measuring_when_the_clock_jumps(store):
    times = [NOON, NOON, datetime(2099, 1, 1, tzinfo=UTC), datetime(1970, 1, 1, tzinfo=UTC), NOON - timedelta(hours=1)]
    order = [save(store, now).id for now in times]
    order += [made.abandon(store, NOON - timedelta(days=1)), save(store, NOON - timedelta(days=2)).id]
    store.recover()
    assert ids(store.rows()) == order[::-1]
    assert store.rebuild() == len(order)
    assert ids(store.rows()) == order[::-1]


def test_filters(store):
    tokyo = timezone(timedelta(hours=9))
    early = save(store, datetime(2026, 3, 9, 23, 59, 59, 500_000, tokyo), "Zoë").id
    middle = save(store, datetime(2026, 3, 10, 0, 0, 0, 0, tokyo), "%").id
    late = save(store, datetime(2026, 3, 11, 8, 0, 0, 0, tokyo), "Zoë").id
    assert ids(store.rows(patient="Zoe\u0308")) == [late, early]
    assert ids(store.rows(patient="%")) == [middle]
    assert ids(store.rows(until=date(2026, 3, 9))) == [early]
    assert ids(store.rows(since=date(2026, 3, 10), until=date(2026, 3, 10))) == [middle]
    assert ids(store.rows(since=datetime(2026, 3, 9, 15, tzinfo=UTC))) == [late, middle]
    assert ids(store.rows(limit=1)) == [late]


def test_ids_by_prefix(store):
    first, second = save(store), save(store, NOON + timedelta(hours=1))
    assert store.load("20260310-12") == first
    assert store.load("latest") == store.load(second.id.upper()) == second
    for text, code in [("2026", "ambiguous-id"), ("", "unknown-id"), ("../..", "unknown-id"), (HOSTILE, "unknown-id")]:
        with pytest.raises(BpmonError) as caught:
            store.load(text)
        assert caught.value.code == code


def test_notes_and_reference_survive_a_move_and_a_rebuild(store, tmp_path):
    result = save(store, patient=HOSTILE)
    store.annotate(result.id, note=HOSTILE, reference=Reference(sbp=118, dbp=76))
    store.annotate(result.id, note="second")
    moved = Store(shutil.move(store.root, tmp_path / "new place #1?"))
    moved.rebuild()
    loaded = moved.load(result.id)
    assert [note.text for note in loaded.notes] == [HOSTILE, "second"]
    assert (loaded.reference.sbp, loaded.patient) == (118, HOSTILE)
    assert Path(loaded.files.recording).is_file()
    assert moved.rows(patient=HOSTILE)[0].has_reference


def test_annotating_keeps_fields_of_later_releases(store):
    path = Path(save(store).files.result)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"posture": "seated"}))
    store.annotate("latest", note="x")
    assert json.loads(path.read_text())["posture"] == "seated"


DAMAGE = {
    "emptied": lambda data: b"",
    "overwritten": lambda data: b"not a database" * 500,
    "cut": lambda data: data[: len(data) // 2],
    "pages spoiled": lambda data: data[:4096] + b"\xff" * (len(data) - 4096),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("next_step", ["read", "measure"])
def test_a_damaged_log_is_kept_and_rebuilt(store, damage, next_step):
    saved = [save(store).id for _ in range(2)]
    log = store.root / "results.sqlite"
    log.write_bytes(damaged := DAMAGE[damage](log.read_bytes()))
    saved += [save(store).id] if next_step == "measure" else []
    assert ids(store.rows()) == saved[::-1]
    assert [path.read_bytes() for path in store.root.glob("*.damaged-*")] == [damaged]


def test_a_measurement_is_saved_while_another_program_holds_the_log(store, monkeypatch):
    monkeypatch.setattr("bpmon.store.log.BUSY_TIMEOUT_S", 0.01)
    first = save(store)
    with closing(sqlite3.connect(store.root / "results.sqlite")) as log:
        log.execute("BEGIN EXCLUSIVE")
        second = save(store)
        assert ids(store.rows()) == [second.id, first.id]
        log.rollback()
        assert store.recover() == []
        assert log.execute("SELECT count(*) FROM results WHERE status = 'ok'").fetchone() == (2,)


def test_a_missing_log_is_rebuilt(store):
    result = save(store)
    (store.root / "results.sqlite").unlink()
    assert ids(store.rows()) == [result.id]
    assert (store.root / "results.sqlite").exists()


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ('{"schema": 1, "sta', "damaged-result"),
        ('{"schema": 1, "status": "ok", "time": "teatime"}', "damaged-result"),
        ('{"schema": 2}', "newer-format"),
    ],
)
def test_a_result_that_cannot_be_read_is_still_listed(store, text, code):
    good, bad = save(store), save(store, NOON + timedelta(days=2))
    Path(bad.files.result).write_text(text)
    store.rebuild()
    assert [(row.id, row.reason_code) for row in store.rows()] == [(bad.id, code), (good.id, None)]
    made.assert_holds_scans(store.recording(bad.id), 200)
    with pytest.raises(BpmonError, match=r"result\.json"):
        store.annotate(bad.id, note="x")
    assert Path(bad.files.result).read_text() == text


def test_a_cut_recording_is_an_error_at_any_length(store):
    path = Path(save(store).files.recording)
    data = path.read_bytes()
    for length in range(0, len(data), 97):
        path.write_bytes(data[:length])
        with pytest.raises(BpmonError, match="damaged"):
            store.recording("latest")
