import json
import shutil
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from bpmon.errors import BpmonError
from bpmon.files import append_line, drop_lines
from tests.store import measurements as made
from tests.store.measurements import files_holding, save


def log_alarm(store, patient):
    append_line(store.root / "alarms.jsonl", json.dumps({"version": 1, "patient": patient, "action": "raised"}))


@pytest.mark.parametrize("patient", ["MRN 4471-X", 'Zoë "李" \\ 7'])
def test_no_byte_of_the_id_is_left(run, store, patient):
    root, untouched = store.root, save(store, patient="other")
    save(store, patient=f" {patient} ")
    store.annotate(save(store, patient="other").id, patient=patient)
    moved = store.annotate(save(store, patient=patient).id, patient="other", note=f"not {patient}!", void=patient)
    for name, wipe in (("result", b""), ("result", b'{"schema":1,"sta'), ("recording", b"\0" * 99)):
        Path(getattr(save(store, patient=patient).files, name)).write_bytes(wipe)
    torn = store.annotate(save(store, patient="other").id, note=f"swapped with {patient}")
    Path(torn.files.result).write_bytes(Path(torn.files.result).read_bytes()[:-9])
    made.abandon(store, patient=patient)
    (journal,) = store.layout.journals()
    (root / "unfinished" / "a.damaged").write_bytes(b"\0" * 30 + journal.read_bytes()[30:])
    shutil.copy(root / "results.sqlite", root / "results.sqlite.damaged-1")
    shutil.copy(root / "results.sqlite", root / ".0123.tmp")
    with closing(sqlite3.connect(root / "results.sqlite")) as log, log:
        log.execute("PRAGMA secure_delete = OFF")
        log.execute("DELETE FROM results WHERE patient = ?", (patient,))  # its bytes stay in the free pages
    for whose in (patient, "other", patient):
        log_alarm(store, whose)
    (root / "engine.json").write_text(json.dumps({"cycle": {"request": {"patient": patient, "arm_cm": 32}}}))
    before = Path(untouched.files.result).read_bytes()

    assert "Measurements: 7." in run("erase", "--patient", patient, "--yes").stdout
    assert files_holding(root, patient) == []
    assert {row.id for row in store.rows()} == {untouched.id, moved.id, torn.id}
    assert Path(untouched.files.result).read_bytes() == before
    kept = store.load(moved.id)
    assert (kept.notes[0].text, kept.corrections[0].before, kept.revision) == ("not [erased]!", "[erased]", 2)
    made.assert_holds_scans(store.recording(moved.id), 200)
    assert [json.loads(line)["patient"] for line in (root / "alarms.jsonl").read_text().splitlines()] == ["other"]
    assert json.loads((root / "engine.json").read_text())["cycle"]["request"] == {"patient": "", "arm_cm": 32}
    assert "Nothing stored" in run("erase", "--patient", patient, "--yes").stdout


def test_patients_with_like_ids_are_spared(run, store):
    for patient in ("P1", "P10", "p1", "P1-B"):
        save(store, patient=patient)
        log_alarm(store, patient)
    store.annotate("latest", note="P1, P10, p1, P1-B, XP1")
    assert "p1, which differs only in case" in run("erase", "--patient", "P1", "--yes").stderr
    assert [row.patient for row in store.rows()] == ["P1-B", "p1", "P10"]
    assert store.load("latest").notes[0].text == "[erased], P10, p1, P1-B, XP1"
    assert len((store.root / "alarms.jsonl").read_text().splitlines()) == 3


def test_a_recording_from_before_a_move_is_relabelled(run, store):
    saved = save(store, patient="MRN-4471")
    original = Path(saved.files.recording).read_bytes()
    store.annotate(saved.id, patient="other")
    Path(saved.files.recording).write_bytes(original)  # as a restore may
    run("erase", "--patient", "MRN-4471", "--yes")
    assert files_holding(store.root, "MRN-4471") == []
    made.assert_holds_scans(store.recording(saved.id), 200)


def test_nothing_is_erased_unasked_or_during_the_patients_measurement(run, store):
    saved = [save(store, patient=patient).id for patient in ("A", "B", "")]
    assert run("erase", "--patient", "A").exit_code == run("erase", "--patient", " ", "--yes").exit_code == 2
    begun = made.draft(patient="A")
    journal = store.begin(begun, made.RATE_HZ, made.CHANNELS)
    with pytest.raises(BpmonError, match="bpmon stop"):
        run("erase", "--patient", "A", "--yes")
    run("erase", "--patient", "B", "--yes")
    journal.finish(made.finished(begun), made.recording_of(begun, made.scans(9)))
    assert [row.id for row in store.rows()] == [begun.id, saved[2], saved[0]]


def test_the_users_own_files_are_named_and_kept(run, store):
    save(store, patient="P7")
    run("export", "-o", store.root / "mine.csv")
    run("backup", store.root / "mine.tar.gz")
    (store.root / "letter.txt").write_text("about P70")
    told = run("erase", "--patient", "P7", "--yes").stderr
    assert [name in told for name in ("mine.csv", "mine.tar.gz", "letter.txt")] == [True, True, False]
    assert (store.root / "mine.csv").exists()


def test_an_alarm_logged_while_the_log_is_rewritten_is_kept(tmp_path):
    (path := tmp_path / "lines").write_text("theirs\nours\n")
    late = threading.Thread(target=append_line, args=(path, "late"))

    def unwanted(line):
        if late.ident is None:
            late.start()
            time.sleep(0.1)  # it opens the old file, and waits for the lock
        return line == b"theirs\n"

    assert drop_lines(path, unwanted) == 1
    late.join()
    assert path.read_text() == "ours\nlate\n"
