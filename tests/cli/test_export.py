import csv
import io
import json
import os
import sys
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from fhir.resources.R4B.bundle import Bundle
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

from bpmon.errors import BpmonError
from bpmon.formats.read.detection import read_recording
from bpmon.model.estimates import Curves, DelayCurve, Estimate, Methods
from bpmon.model.events import Event, Notice
from bpmon.store.exports import export_measurement, export_selection
from bpmon.store.store import Selection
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


def test_new_columns_follow_the_released_ones(run, store, settings):
    limits = settings.alarms.limits
    low = {"sbp": 71, "limits": limits, "alarms": [limits.alarm_for("sbp", 71)]}
    store.annotate(save(store, answers={"side": "left", "posture": "lying"}, **low).id, void="=wrong cuff")
    made.save_series(store, "Zoë", [110, 120, 136])
    assert (
        export_selection(store, Selection(), "csv", Path())
        .read_text("utf-8")
        .startswith(
            "\ufeffschema,id,time,patient,mode,status,sbp,map,dbp,hr,simulated,reason_code,reason,warnings,"
            "reference_sbp,reference_map,reference_dbp,reference_hr,notes,"
        )
    )
    last, middle, _, struck = table(run("export").stdout)
    assert (last["sbp"], last["series_sbp"], last["series_count"], middle["series_sbp"]) == ("136", "122", "3", "")
    assert [struck[key] for key in ("void", "alarms", "side", "posture")] == [
        "'=wrong cuff",
        "sbp-low",
        "left",
        "lying",
    ]


@pytest.mark.parametrize("kind", ["csv", "edf"])
def test_a_struck_out_recording_says_so(store, tmp_path, kind):
    store.annotate(save(store).id, void="wrong cuff")
    found = read_recording(export_measurement(store, "latest", kind, tmp_path))
    assert [event.label for event in found.events] == ["warning struck-out: Struck out: wrong cuff"]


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


def test_a_transaction_puts_each_resource_once_under_a_lasting_id(run, store, config_file):
    def entries(system):
        config_file.write_text(f'[export]\nidentifier_system = "{system}"')
        done = run("export", "--bundle", "transaction")
        assert Bundle.model_validate_json(done.stdout).type == "transaction"
        return {entry["request"]["url"]: entry for entry in json.loads(done.stdout)["entry"]}

    first = save(store, patient="P1", answers={"side": "left"})
    save(store, patient="P1")
    before = entries("https://a.example/patients")
    store.annotate(first.id, void="wrong cuff")
    after = entries("https://a.example/patients")
    assert list(before) == list(after)
    for url, entry in after.items():
        assert (entry["request"]["method"], url) == ("PUT", "{resourceType}/{id}".format(**entry["resource"]))
    patient, *observations = (entry["resource"] for entry in after.values())
    assert patient["identifier"] == [{"system": "https://a.example/patients", "value": "P1"}]
    assert [one["status"] for one in observations] == ["final"] * 2 + ["entered-in-error"] * 2
    assert code(observations[2]["bodySite"], "http://snomed.info/sct") == "368208006"
    for system in ("https://b.example/patients", ""):  # another site's P1 is another person
        url, entry = next(iter(entries(system).items()))
        assert url not in after
        assert entry["resource"]["identifier"][0]["system"].startswith(system or "urn:uuid:")
    assert json.loads(run("export", "--format", "fhir").stdout)["type"] == "collection"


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
    for expected in ("SIMULATED", "121/79 (93) mmHg", "$\\frac$", "notch", "Envelope, wrist"):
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


def texts(page):
    return [text.get_text() for text in page.texts]


def test_a_report_names_the_patient_first_and_outlives_its_recording(run, store, pages):
    delay = DelayCurve(time_s=[1, 2, 3], cuff_mmhg=[70, 55, 40], delay_ms=[150, 90, 88])
    rig = {"model": "U3-LV", "serial": 7, "calibration": {"arm": {"time": "2026-02-01T09:00:00+00:00"}}}
    found = {"curves": Curves(delay=delay), "methods": Methods(delay=Estimate(dbp=52, quality="good"))}
    save(store, NOON.astimezone(timezone(timedelta(hours=5.5))), "P7", rig=rig, category="low", **found)
    store.annotate("latest", void="wrong cuff")
    store.prune(1)
    run("export", "latest", "-o", "r.png")
    (page,) = pages
    assert texts(page)[0] == "Patient P7"
    for expected in ("STRUCK OUT", "32 cm", "U3-LV", "2026-02-01", "UTC+05:30", "Class low", "no longer kept"):
        assert expected in " ".join(texts(page))
    beats, mark = page.axes[0].lines
    assert (beats.get_xydata().tolist(), mark.get_xdata()[0]) == ([[70, 150], [55, 90], [40, 88]], 52)


def test_a_patients_report_has_the_means_the_trend_and_every_row(run, store, pages, settings):
    def reading(hours, patient="P7", **fields):
        return save(store, NOON + timedelta(hours=hours), patient, count=1, limits=settings.alarms.limits, **fields)

    reading(-48, sbp=200)
    for _ in range(30):
        reading(0, sbp=140)
    reading(1, "P8", sbp=200)
    reading(2, sbp=200, simulated=True)
    store.annotate(reading(3, sbp=200).id, void="wrong cuff")
    reading(10, sbp=71, alarms=[settings.alarms.alarm_for("sbp", 71)])
    reading(17.9, sbp=81)
    run("export", "--patient", "P7", "--since", "2026-03-10", "-o", "p7.pdf")
    assert (b"/Count 2" in Path("p7.pdf").read_bytes(), texts(pages[1])[0]) == (True, "Patient P7")
    words = " | ".join(texts(pages[0]) + texts(pages[1]))
    for expected in (
        "Overall | 32 | 136 | 79 | 93 | 72 | 1",
        "Day, 06:00 to 22:00 | 30 | 140 |",
        "Night, 22:00 to 06:00 | 2 | 76 |",
        "1 struck out, 1 simulated",
        "71/79 (93) | 72 | systolic low",
        "STRUCK OUT: wrong cuff",
    ):
        assert expected in words
    assert (words.count("140/79"), words.count("200/79")) == (30, 2)
    within, outside = (bars.get_segments() for bars in pages[0].axes[0].collections)
    assert ({bar[1][1] for bar in within}, [bar[1][1] for bar in outside]) == ({140, 81}, [71])
    with pytest.raises(BpmonError, match="P7, which differs only in case"):
        run("export", "--patient", "p7", "-o", "other.pdf")
