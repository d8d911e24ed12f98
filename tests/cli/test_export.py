import csv
import io
import json
import os
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from fhir.resources.R4B.bundle import Bundle
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

from bpmon.errors import BpmonError
from bpmon.formats.read.detection import read_recording
from bpmon.model.events import Event, Notice
from tests.store import measurements as made
from tests.store.measurements import HOSTILE, NOON, save

FAULT = Notice("leak", "The cuff leaks, or a hose is loose. Check both.")


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_results_as_csv(run, store):
    first = save(store, patient="P7", simulated=True)
    save(store, NOON + timedelta(days=1), "P8", reason=FAULT, **made.no_numbers("fault"))
    failed, good = table(run("export").stdout)
    assert (good["id"], good["sbp"], good["dbp"], good["simulated"]) == (first.id, "121", "79", "1")
    assert (failed["sbp"], failed["reason"], failed["simulated"]) == ("", FAULT.message, "0")
    assert table(run("export", "--patient", "P7").stdout) == table(run("export", "--until", "2026-03-10").stdout)
    assert table(run("export", "--patient", "P7").stdout) == [good]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "＝1", "\t=1", "\r=1", HOSTILE])
def test_no_cell_is_a_formula(run, store, text):
    save(store, patient=text, events=[Event(1, text)])
    store.annotate("latest", note=text)
    run("export", "-o", "r.csv")
    (row,) = table(Path("r.csv").read_text("utf-8-sig"))
    for cell in (row["patient"], row["notes"], table(run("export", "latest").stdout)[85]["event"]):
        assert cell[0] in "'\\"
        assert cell.isprintable()


@pytest.mark.parametrize("suffix", ["csv", "edf"])
def test_an_exported_recording_reads_back_whole(run, store, suffix):
    begun, samples = made.draft(patient=HOSTILE, simulated=True), made.scans(900)
    samples[300:320] = np.nan
    events = [Event(0, "phase zero"), Event(5, "K1"), FAULT.as_event("fault", 10.6), Event(10.6, "phase dump")]
    store.begin(begun, made.RATE_HZ, made.CHANNELS).finish(begun, made.recording_of(begun, samples, events))
    run("export", "latest", "-o", f"r.{suffix}")
    found, stored = read_recording(Path(f"r.{suffix}")), store.recording("latest")
    assert (found.simulated, found.request) == (True, begun.request)
    assert found.rate_hz == pytest.approx(made.RATE_HZ, rel=1e-6)
    assert [event.label for event in found.events] == [event.label for event in events]
    assert [event.time_s for event in found.events] == pytest.approx([0, 5, 10.6, 10.6], abs=0.03)
    for name in made.CHANNELS:
        np.testing.assert_allclose(found.channels[name], stored.channels[name], atol=1e-9)


def test_a_file_converts_to_another_format(run):
    rows = "".join(f"{index / 200},{150 - index / 100}\n" for index in range(2000))
    Path("theirs.csv").write_text("time_s,arm_mmhg\n" + rows)
    run("export", "theirs.csv", "--format", "edf")
    found = read_recording(Path("theirs.edf"))
    assert (found.rate_hz, found.simulated) == (pytest.approx(200), False)
    np.testing.assert_allclose(found.channels["arm_mmhg"], 150 - np.arange(2000) / 100, atol=0.005)


def test_nothing_is_overwritten_without_force(run, store):
    save(store)
    Path("r.csv").write_text("mine")
    with pytest.raises(BpmonError, match="--force"):
        run("export", "-o", "r.csv")
    assert Path("r.csv").read_text() == "mine"
    run("export", "-o", "r.csv", "--force")
    assert len(table(Path("r.csv").read_text())) == 1


def test_a_pipe_is_written_through(run, store):
    save(store)
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        run("export", "-o", "pipe")
        assert len(table(pipe.read())) == 1


def test_default_names_hold_no_users_text(run, store):
    result = save(store, patient="../x")
    run("export", "latest", "--format", "edf")
    assert [path.name for path in Path().iterdir()] == [f"{result.id}.edf"]


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [(["-o", "r.pdf"], "latest"), (["-o", "r.xlsx"], "--format"), (["latest", "--patient", "P"], "Leave them out")],
)
def test_usage_errors_say_what_to_do(run, store, arguments, hint):
    save(store)
    done = run("export", *arguments)
    assert (done.exit_code, hint in done.stderr, list(Path().iterdir())) == (2, True, [])


def test_a_missing_folder_or_library_is_a_clear_error(run, store, monkeypatch):
    save(store)
    with pytest.raises(BpmonError, match="no folder"):
        run("export", "-o", "nowhere/r.csv")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(BpmonError, match="pip install matplotlib"):
        run("export", "latest", "-o", "r.png")


def code(concept, system="http://loinc.org"):
    (coding,) = concept["coding"]
    assert coding["system"] == system
    return coding["code"]


def quantity(holder):
    assert holder["valueQuantity"]["system"] == "http://unitsofmeasure.org"
    assert holder["valueQuantity"]["unit"]
    return holder["valueQuantity"]["value"], holder["valueQuantity"]["code"]


def bundle_of(done):
    Bundle.model_validate_json(done.stdout)
    return {entry["fullUrl"]: entry["resource"] for entry in json.loads(done.stdout).get("entry", [])}


def test_fhir_follows_the_blood_pressure_and_heart_rate_profiles(run, store):
    save(store, patient="李 7")
    store.annotate("latest", note="![x](y) <b>")
    resources = bundle_of(run("export", "latest", "--format", "fhir"))
    patient, pressure, pulse = resources.values()
    for observation, profile in ((pressure, "bp"), (pulse, "heartrate")):
        assert observation["meta"] == {"profile": [f"http://hl7.org/fhir/StructureDefinition/{profile}"]}
        assert (observation["status"], observation["effectiveDateTime"]) == ("final", "2026-03-10T12:00:00+00:00")
        (category,) = observation["category"]
        assert code(category, "http://terminology.hl7.org/CodeSystem/observation-category") == "vital-signs"
        assert resources[observation["subject"]["reference"]] == patient
    assert patient["identifier"] == [{"value": "李 7"}]
    assert (code(pressure["code"]), "valueQuantity" in pressure) == ("85354-9", False)
    components = {code(part["code"]): quantity(part) for part in pressure["component"]}
    assert components == {"8480-6": (121, "mm[Hg]"), "8462-4": (79, "mm[Hg]"), "8478-0": (93, "mm[Hg]")}
    assert (code(pulse["code"]), quantity(pulse)) == ("8867-4", (72, "/min"))
    assert pressure["note"][0]["text"] == r"!\[x\](y) \<b\>"


def test_fhir_marks_simulations_and_invents_no_values(run, store):
    assert bundle_of(run("export", "--format", "fhir")) == {}
    save(store, patient=HOSTILE, simulated=True, dbp=None, map=None, hr=None)
    save(store, reason=FAULT, **made.no_numbers("fault"))
    patient, pressure = bundle_of(run("export", "--format", "fhir")).values()
    assert [resource["meta"]["security"][0]["code"] for resource in (patient, pressure)] == ["HTEST", "HTEST"]
    assert "SIMULATED" in pressure["note"][0]["text"]
    assert sorted(pressure["component"][1]) == ["code", "dataAbsentReason"]
    with pytest.raises(BpmonError, match="leaks") as caught:
        run("export", "latest", "--format", "fhir")
    assert caught.value.exit_status == 1


@pytest.fixture
def pages(monkeypatch):
    """The figures that were saved."""
    saved, savefig = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda page, *a, **k: (saved.append(page), savefig(page, *a, **k)))
    return saved


@pytest.mark.filterwarnings("error:Glyph")
def test_the_report_is_one_page_with_curves_points_and_plain_text(run, store, pages):
    save(store, patient=HOSTILE, simulated=True, count=4500, **made.EVERY_PART)
    store.annotate("latest", note="$5 or $6 " * 200)
    run("export", "latest", "-o", "r.pdf")
    assert b"/Count 1" in Path("r.pdf").read_bytes()
    (page,) = pages
    words = " ".join(text.get_text() for text in page.findobj(Text))
    for expected in ("SIMULATED", "121/79 (93) mmHg", "$\\frac$", "notch", "Pulse heights,\nwrist"):
        assert expected in words
    curves = {line.get_label(): line.get_xydata() for line in page.axes[0].lines}
    assert len(curves["arm cuff"]) == 4500
    assert curves["systolic 121, wrist"].tolist() == [[23.6, 121.2]]


@pytest.mark.parametrize("count", [0, 300])
def test_a_failed_measurement_has_a_report_too(run, store, pages, count):
    found = {part: made.EVERY_PART[part] for part in ("methods", "points", "curves")}
    save(store, count=count, reason=FAULT, events=[FAULT.as_event("fault", 0)], **found, **made.no_numbers("fault"))
    run("export", "latest", "-o", "r.png")
    assert imread("r.png").shape[:2] == (1753, 1240)  # A4 at 150 dpi
    words = " ".join(text.get_text() for text in pages[0].findobj(Text))
    assert (FAULT.message in words, "121" in words) == (True, False)
