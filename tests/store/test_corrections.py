import json
from datetime import datetime, timedelta
from pathlib import Path

import pyedflib
import pytest

from bpmon.errors import BpmonError
from bpmon.model.result import Reference, SeriesMean
from bpmon.store.store import Selection
from tests.store import measurements as made
from tests.store.measurements import NOON, save


def changes(result):
    return [(one.field, one.before, one.after) for one in result.corrections]


def test_a_move_changes_log_result_and_recording_and_is_kept_on_record(run, store):
    saved = save(store, patient="BED3")
    run("annotate", "latest", "--patient", " BED15 ")
    store.rebuild()
    assert (store.rows("BED3"), [row.id for row in store.rows("BED15")]) == ([], [saved.id])
    moved = store.load(saved.id)
    assert changes(moved) == [("patient", "BED3", "BED15")]
    assert abs(datetime.fromisoformat(moved.corrections[0].time) - datetime.now().astimezone()) < timedelta(minutes=5)
    with pyedflib.EdfReader(saved.files.recording) as edf:
        assert (edf.getPatientCode(), edf.getStartdatetime()) == ("BED15", NOON.replace(tzinfo=None))
    made.assert_holds_scans(store.recording(saved.id), 200)


def test_striking_out_and_clearing_keep_what_they_replace(run, store):
    saved = save(store, reference=Reference(sbp=118, dbp=76))
    struck = json.loads(run("annotate", "latest", "--void", "over a sleeve", "--clear-reference", "--json").stdout)
    assert (struck["void"], struck["reference"], struck["sbp"]) == ("over a sleeve", None, 121)
    assert not store.rows()[0].counts
    run("annotate", "latest", "--unvoid")
    run("annotate", "latest", "--unvoid", "--note", "neither is a correction")
    reference, *voids = changes(store.load(saved.id))
    assert (reference[1]["sbp"], reference[2]) == (118, None)
    assert voids == [("void", None, "over a sleeve"), ("void", "over a sleeve", None)]
    assert store.rows()[0].counts


def test_a_target_comes_only_from_a_reading_that_stands(store):
    save(store, patient="A", sbp=110)
    store.annotate(save(store, patient="A", sbp=190).id, void="wrong cuff")
    store.annotate(save(store, patient="A", sbp=180).id, patient="B")
    save(store, patient="A", sbp=170, simulated=True)
    save(store, patient="A", **made.no_numbers("fault"))
    save(store, sbp=160)
    assert store.last_reading("A", NOON, simulated=False).sbp == 110
    assert store.last_reading("A", NOON + timedelta(days=1), simulated=False) is None
    assert store.last_reading("", NOON, simulated=False) is None


def test_a_series_mean_follows_its_readings(store):
    first, second, last = made.save_series(store, "A", [100, 120, 170])
    for measurement_id, change, expected in [
        (first, {"void": "moved"}, (145, 2)),
        (first, {"void": ""}, (130, 3)),
        (last, {"void": "talked"}, (110, 2)),
        (second, {"patient": "B"}, (100, 1)),
    ]:
        store.annotate(measurement_id, **change)
        row = store.rows()[0]
        assert (row.series_sbp, row.series_count) == expected
    assert row.series is None
    assert store.load(last).series.left_out == [second, last]


def test_a_reading_struck_out_while_its_series_runs_is_left_out_of_the_mean(store):
    ids = [save(store, sbp=sbp).id for sbp in (200, 120)]
    store.annotate(ids[0], void="moved")
    begun = made.draft()
    result = made.finished(begun, sbp=130, series=SeriesMean(ids=[*ids, begun.id], sbp=150, map=93, dbp=79, hr=72))
    journal = store.begin(begun, made.RATE_HZ, made.CHANNELS)
    assert journal.finish(result, made.recording_of(begun, made.scans(9))).series.sbp == 125


def test_latest_is_refused_from_a_lost_measurement_until_the_next_save(run, store, monkeypatch):
    earlier = save(store, patient="A")
    with monkeypatch.context() as full:
        full.setattr("os.pwrite", lambda *_: (_ for _ in ()).throw(OSError(28, "No space left on device")))
        with pytest.raises(OSError, match="No space"):
            save(store, patient="B")
    for command in (["annotate", "latest", "--note", "B's"], ["export", "latest"]):
        with pytest.raises(BpmonError, match=f"not saved.*{earlier.id}"):
            run(*command)
    assert store.load(earlier.id) == earlier
    assert save(store, patient="C").id == store.resolve("latest")
    assert not list(store.root.glob("unsaved*"))


def test_ids_are_trimmed_and_those_that_differ_in_case_are_pointed_out(run, store):
    old = save(store, patient=" BED3 ")
    save(store, patient="Bed3")
    save(store, patient="BED30")
    assert json.loads(Path(old.files.result).read_text())["request"]["patient"] == " BED3 "
    assert [row.id for row in store.rows("BED3")] == [row.id for row in store.rows("BED3\t")] == [old.id]
    assert (store.similar_patients("bed3 "), store.similar_patients("BED3")) == (["BED3", "Bed3"], ["Bed3"])
    assert "BED3, Bed3" in run("history", "--patient", "bed3").stderr


def test_rows_come_page_by_page_without_loss(store, monkeypatch):
    monkeypatch.setattr("bpmon.store.store.ROWS_AT_A_TIME", 2)
    for patient in "ABABAA":
        save(store, patient=patient, count=1)
    assert list(store.each_row(Selection())) == store.rows()
    assert list(store.each_row(Selection("A"))) == store.rows("A")
