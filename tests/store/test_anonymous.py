from pathlib import Path

import pyedflib
import pytest

from bpmon.errors import BpmonError
from bpmon.formats.read.detection import read_recording
from bpmon.model.events import Event, Notice
from bpmon.model.result import Reference
from bpmon.validation.manifest import read_manifest
from tests.store import measurements as made
from tests.store.measurements import files_holding, save


@pytest.mark.parametrize("kind", ["edf", "csv"])
def test_recordings_and_a_manifest_without_names_dates_or_free_text(run, store, kind):
    fault = Notice("leak", "See /home/smith").as_event("fault", 2)
    events = [Event(0, "phase deflate"), Event(1, "Mrs smith coughed"), fault]
    saved = [
        save(store, patient="smith", events=events, answers={"age": 103}, reference=Reference(sbp=118, dbp=76)),
        save(store, patient="jones"),
        store.annotate(save(store, patient="jones").id, patient="smith", note="daughter of jones"),
        store.annotate(save(store, patient="jones").id, void="wrong arm"),
    ]
    assert "1 struck out" in run("export", "--anonymous", "--format", kind, "-o", "study").stderr
    for secret in ("smith", "jones", "2026-03", "MAR-2026", "10.03.26", *(result.id[-8:] for result in saved)):
        assert files_holding(Path("study"), secret) == []
    rows = read_manifest(Path("study/manifest.csv"))
    assert [(row.subject, row.sbp) for row in rows] == [("S001", None), ("S002", None), ("S001", 118)]
    assert sorted(Path("study").iterdir()) == [*(row.file for row in rows), Path("study/manifest.csv")]
    recording = read_recording(rows[2].file)
    made.assert_holds_scans(recording, 200)
    assert [event.label for event in recording.events] == ["phase deflate", "fault leak: leak"]
    assert (recording.request.age, rows[2].columns["age"], rows[2].columns["bpmon_sbp"]) == (90, "90", "121")
    if kind == "edf":
        with pyedflib.EdfReader(str(rows[2].file)) as edf:
            assert (edf.getPatientCode(), edf.getStartdatetime().year) == ("", 1985)  # EDF+'s unknown date


def test_a_folder_in_use_or_an_empty_choice_is_refused(run, store):
    save(store)
    Path("mine").touch()
    with pytest.raises(BpmonError, match="new folder"):
        run("export", "--anonymous", "-o", ".")
    with pytest.raises(BpmonError, match="no recording"):
        run("export", "--anonymous", "--patient", "nobody", "-o", "study")
    assert run("export", "--anonymous").exit_code == 2
    assert list(Path().iterdir()) == [Path("mine")]
