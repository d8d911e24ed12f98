import numpy as np
import pytest

from bpmon.config.loading import default_settings
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from bpmon.model.result import Reference
from bpmon.store.store import Store
from bpmon.ui.app import MonitorApp
from bpmon.ui.playback import Playback
from bpmon.ui.screens.review_screen import ReviewScreen
from tests.ui.fakes import Clock, Operator, monitor, piloted, ramp, result


def review(recording):
    return MonitorApp(ReviewScreen("file.csv", recording, result(), stored=False), default_settings()).run_test()


@pytest.fixture
def store(data_dir):
    store = Store(data_dir)
    for day, patient, sbp in ((1, "Ann", 110), (2, "[red]Bo", 150), (3, "Ann", 130)):
        request = Request(expected_dbp=80, arm_cm=32, patient=patient)
        found = result(id=f"2026010{day}-100000-abcd", time=f"2026-01-0{day}T10:00:00+00:00", sbp=sbp, request=request)
        store.begin(found, 85.0, ("arm_mmhg", "wrist_mmhg")).finish(found, ramp())
    return store


@piloted
async def test_the_cursor_moves_by_one_sample_and_reads_out():
    async with review(ramp()) as pilot:
        user = Operator(pilot)
        await user.press("home", "right")
        await user.sees("0.012 s  arm 199.9  wrist 80.0 mmHg", "Paused", "REVIEW", "121/79 (93)")
        await user.press("]", "+", "left")
        await user.sees("3.988 s  arm 166.1", "[Channels]", "arm_pulse", "wrist_mmhg", "1.51 s", "6.49 s")
        await user.press("tab")
        await user.sees("Oscillometric", "4.00 s K1")


@pytest.mark.parametrize("values", [[], [5.0], [np.nan] * 3000, [0.0] * 3000])
@piloted
async def test_an_empty_or_dead_recording_can_be_paged_through(values):
    async with review(Recording(85.0, {"arm_mmhg": np.array(values), "distal": np.array(values)})) as pilot:
        user = Operator(pilot)
        for key in ["right", "end", "tab", "+", "-", " ", "tab", "tab", "tab"]:
            await user.press(key)
            await user.sees("REVIEW")


def test_playback_follows_the_clock_and_rests_on_the_result():
    clock = Clock()
    playback = Playback(ramp(), result(), clock)
    playback.toggle()
    clock.now_s += 2
    playback.advance()
    assert (playback.cursor, playback.scene().sweeping) == (170, True)
    playback.change_speed()
    clock.now_s += 1
    playback.advance()
    assert playback.cursor == 340
    clock.now_s += 60
    playback.advance()
    assert (playback.cursor, playback.playing, playback.scene().sweeping) == (849, False, False)


@piloted
async def test_history_filters_by_patient_and_date(store):
    async with monitor() as user:
        await user.press("h")
        await user.sees("3 measured", "[red]Bo", "Trends: Ann", "110-130")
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
        await user.sees("[Report]", "next quiet")
        await user.press("escape")
        await user.sees("ref 148/90")
    saved = store.load("20260102")
    assert ([note.text for note in saved.notes], saved.reference) == (["next quiet"], Reference(sbp=148, dbp=90))
