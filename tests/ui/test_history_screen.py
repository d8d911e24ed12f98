import csv
from pathlib import Path

import pytest

from bpmon.model.request import Request
from bpmon.model.result import Reference
from bpmon.store.store import Store
from bpmon.ui import history_table
from tests.ui.fakes import monitor, piloted, result, save


@pytest.fixture
def store(data_dir):
    store = Store(data_dir)
    for day, patient, sbp in ((1, "Ann", 110), (2, "[red]Bo", 150), (3, "Ann", 130)):
        request = Request(expected_dbp=80, arm_cm=32, patient=patient)
        found = result(id=f"2026010{day}-100000-abcd", time=f"2026-01-0{day}T10:00:00+00:00", sbp=sbp, request=request)
        save(store, found)
    return store


@piloted
async def test_history_filters_by_patient_and_date(store):
    async with monitor() as user:
        await user.press("h")
        await user.sees("3 measured", "[red]Bo", "Trend: Ann", "02 Jan")
        await user.press("p")
        await user.sees("2 measured")
        assert "Bo" not in user.text
        await user.press("f", "delete", "tab", *"2026-01-02", "tab", *"2026-01-02", "enter")
        await user.sees("1 measured", "150/79")


@piloted
async def test_a_note_and_a_reference_are_saved_from_a_history_row(store):
    async with monitor() as user:
        await user.press("h")
        await user.sees("3 measured")
        await user.press("down", "enter")
        await user.sees("REVIEW")
        await user.press("n", *"next quiet", "tab", *"80", "tab", *"90", "enter")
        await user.sees("Systolic must be above")
        await user.press("up", *"148", "enter")
        await user.sees("Reference    148/90", "next quiet")
        await user.press("escape")
        await user.sees("ref 148/90")
    saved = store.load("20260102")
    assert ([note.text for note in saved.notes], saved.reference) == (["next quiet"], Reference(sbp=148, dbp=90))


@piloted
async def test_a_row_is_moved_struck_out_and_loses_its_reference(store):
    store.annotate("20260103", reference=Reference(sbp=128, dbp=80))
    async with monitor() as user:
        await user.press("h")
        await user.sees("ref 128/80")
        await user.press("c", *" Cy ", "tab", *"box of tricks", "tab", "right", "enter")
        await user.sees("struck out: box of tricks", "Trend: Cy", "No readings.")
        saved = store.load("20260103")
        assert (saved.patient, saved.void, saved.reference) == ("Cy", "box of tricks", None)
        user.pauses()
        await user.press("c", "tab", "delete", "enter")
        await user.until(lambda: "Trend: Cy" in user.text and "No readings." not in user.text)
    assert store.load("20260103").void is None


@piloted
async def test_the_listed_rows_are_exported_and_no_file_is_replaced(store, tmp_path):
    (tmp_path / "ann.csv").write_text("precious")
    async with monitor() as user:
        await user.press("h")
        await user.sees("3 measured")
        await user.press("p", "e", "tab")
        user.app.screen.paste(str(tmp_path / "ann.csv"))
        await user.press("enter")
        await user.sees("Choose another")
        user.pauses()
        await user.press(*["left"] * 4, "2", "enter")
        await user.sees("Wrote")
    assert (tmp_path / "ann.csv").read_text() == "precious"
    with (tmp_path / "ann2.csv").open() as file:
        assert [(row["patient"], row["sbp"]) for row in csv.DictReader(file)] == [("Ann", "130"), ("Ann", "110")]


@piloted
async def test_a_result_whose_recording_is_gone_can_still_be_reviewed(store):
    Path(store.load("20260103").files.recording).write_bytes(b"torn")
    async with monitor() as user:
        await user.press("h")
        await user.sees("3 measured")
        await user.press("enter")
        await user.sees("REVIEW of Ann", "130/79 (93) mmHg")


@piloted
async def test_every_row_of_a_long_log_can_be_reached(store, monkeypatch):
    monkeypatch.setattr(history_table, "ROWS_AT_A_TIME", 1)
    async with monitor() as user:
        await user.press("h")
        await user.sees("3 measured")
        await user.press("end", "n")
        await user.sees("Ann, 2026-01-01 10:00")
