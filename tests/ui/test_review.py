import numpy as np
import pytest

from bpmon.config.loading import default_settings
from bpmon.model.recording import Recording
from bpmon.present.units import MMHG
from bpmon.ui.app import MonitorApp
from bpmon.ui.playback import Playback
from bpmon.ui.screens.review_screen import ReviewScreen
from tests.ui.fakes import Clock, Operator, piloted, ramp, result


def review(recording):
    return MonitorApp(lambda: ReviewScreen(recording, result(), "file.csv"), default_settings()).run_test()


@piloted
async def test_the_cursor_moves_by_one_sample_and_reads_out():
    async with review(ramp()) as pilot:
        user = Operator(pilot)
        await user.press("home", "right")
        await user.sees("0.012 s  arm 199.9  wrist 80.0 mmHg", "Paused", "REVIEW", "121/79 (93)")
        await user.press("]", "+", "left")
        await user.sees("3.988 s  arm 166.1", "arm_pulse", "wrist_mmhg", "1.51 s", "6.49 s")
        await user.press("tab")
        await user.sees("oscillometric", "4.00 s Korotkoff I")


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
    playback = Playback(ramp(), result(), MMHG, clock)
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
