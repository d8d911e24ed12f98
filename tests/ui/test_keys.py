import time

import pytest

from bpmon.ipc.messages import (
    Accepted,
    Acknowledge,
    CycleState,
    Finished,
    Mark,
    Refused,
    Silence,
    Start,
    Stop,
)
from bpmon.model.events import Notice
from bpmon.model.request import Answers, Request
from bpmon.ui.key_router import KeyRouter
from tests.ui.fakes import REQUEST, deflating, key_event, monitor, piloted, result, state

FILLED = Answers(expected_dbp=80, arm_cm=32)
RESTING = CycleState(repeat="interval", interval_min=5, completed=1, next_in_s=272)


@piloted
async def test_a_form_with_a_wrong_answer_does_not_end():
    async with monitor() as user:
        await user.press("s", *"200", "enter", *"36,5")
        await user.sees("Enter 30 to 150 mmHg", "Large adult, 16 x 36 cm")
        await user.press("enter", "enter")
        assert user.engine.commands == []
        await user.press(*"85", "ctrl+s")
        assert user.engine.commands == [Start(Request(expected_dbp=85, arm_cm=36.5))]


@piloted
async def test_every_answer_is_sent_and_remembered():
    async with monitor(answers=FILLED) as user:
        await user.press("s", "tab", "tab", *"Max q?", "tab", *"70", "tab", "right", "tab", " ", "tab", "right")
        await user.press("tab", *"15", "tab", "right", "tab", "left", "tab", "right", "enter")
        chosen = {"mode": "arm", "waveform": True, "quick": True, "side": "right", "posture": "sitting"}
        request = Request(expected_dbp=80, arm_cm=32, patient="Max q?", age=70, **chosen)
        user.pauses()
        await user.receives(Refused(Notice("busy", "Someone else is measuring.")))
        await user.sees("Refused: Someone else is measuring.")
        await user.press("s", "enter")
        assert user.engine.commands == [Start(request, "interval", 15)] * 2


@piloted
async def test_the_stop_keys_stop_on_every_screen():
    async with monitor(deflating()) as user:
        for opening in ("", "s", "l", "d", "h", "b", "?"):
            user.pauses()
            await user.press(*opening)
            screen = user.app.screen
            assert screen.is_first == (not opening)
            await user.sees("x STOP")
            await user.press("escape", "x", "ctrl+c")
            assert user.engine.commands == [Stop()] * 3
            assert user.app.screen is screen
            user.engine.sent.clear()
            await user.press("m")


@piloted
async def test_in_a_text_field_x_is_text_and_escape_and_ctrl_c_stop():
    async with monitor(deflating(), Finished(result())) as user:
        await user.press("n", *"anxious")
        await user.sees("anxious", "Esc STOP")
        assert user.engine.commands == []
        await user.press("escape", "ctrl+c", "tab", "X")
        assert user.engine.commands == [Stop()] * 3
        await user.press("m")
        await user.sees("Arm cuff")


@pytest.mark.parametrize(
    ("typing", "waiting", "key", "stops"),
    [
        (False, "", "x", True),
        (False, "h", "x", True),
        (False, "nan", "x", False),
        (True, "", "x", False),
        (True, "nan", "escape", True),
        (True, "nan", "ctrl+c", True),
    ],
)
def test_the_keyboard_thread_stops_a_run_by_itself_unless_the_key_may_be_text(typing, waiting, key, stops):
    asked = []
    router = KeyRouter(lambda: not asked.append(True))
    router.typing = typing
    assert not any(router.intercept(key_event(earlier)) for earlier in waiting)
    assert router.intercept(key_event(key)) == stops == bool(asked)


def test_keys_that_were_handled_no_longer_hold_x_back():
    router, earlier = KeyRouter(lambda: True), key_event("tab")
    router.intercept(earlier)
    router.handled(earlier, typing=False)
    assert router.intercept(key_event("x"))


def test_keys_are_dropped_after_a_form_for_as_long_as_the_typing_goes_on():
    def dropped(after_s):
        event = key_event("q")
        event.time = ended_s + after_s
        return router.typed_ahead(event)

    router, ended_s = KeyRouter(lambda: True), time.monotonic()
    router.end_form()
    assert [dropped(after_s) for after_s in (-2, 0.3, 1.1, 1.9, 3.5)] == [True, True, True, True, False]


@piloted
async def test_a_start_can_be_stopped_before_any_state_shows_it():
    async with monitor(answers=FILLED) as user:
        await user.press("s", "enter", "escape")
        await user.receives(state(), Accepted())
        await user.press("escape")
        await user.receives(state(phase="rest"))
        await user.press("escape")
        assert user.engine.commands == [Start(REQUEST), Stop(), Stop(), Stop()]


@piloted
async def test_only_x_ends_a_resting_cycle_and_not_from_a_text_field():
    async with monitor(state(phase="rest", cycle=RESTING)) as user:
        await user.sees("Every 5 min, next in 4:32", "x End cycle")
        await user.press("s", "tab", "tab", "x", "escape", "escape")
        assert user.engine.commands == []
        await user.press("x")
        assert user.engine.commands == [Stop()]


@pytest.mark.parametrize(
    ("service", "repeat", "stops"),
    [
        (False, "once", True),
        (False, "interval", True),
        (True, "once", True),
        (True, "interval", False),
        (True, None, False),
    ],
)
@piloted
async def test_quitting_ends_only_what_depends_on_this_monitor(service, repeat, stops):
    async with monitor(state(service=service)) as user:
        if repeat:
            user.app.live.send(Start(REQUEST, repeat))
            await user.receives(Accepted())
        await user.receives(deflating(service=service))
        await user.sees("q Stop and quit" if stops else "q Leave it running")
        await user.press("q")
        assert (Stop() in user.engine.commands) == stops
    assert ("bpmon stop" in "".join(user.app.farewells)) != stops


@piloted
async def test_a_finished_run_of_ours_does_not_make_the_next_one_ours():
    async with monitor(state(service=True), answers=FILLED) as user:
        await user.press("s", "enter")
        user.pauses()
        await user.receives(Accepted(), deflating(service=True), state(service=True), deflating(service=True))
        await user.press("q")
        assert user.engine.commands == [Start(REQUEST)]


@piloted
async def test_korotkoff_and_alarm_keys():
    async with monitor() as user:
        await user.press("1")
        await user.receives(deflating(phase="inflate"))
        await user.press("1")
        assert "Korotkoff" not in user.text
        await user.receives(deflating())
        await user.press("1", "5", "A", "z")
        assert user.engine.commands == [Mark("K1"), Mark("K5"), Acknowledge(), Silence()]


@piloted
async def test_the_mouse_presses_keys_turns_pages_and_chooses():
    async with monitor(answers=FILLED) as user:
        await user.clicks("Details")
        await user.clicks("Waveform")
        await user.sees("No result yet.")
        await user.clicks("Back")
        await user.clicks("Start")
        await user.clicks("once")
        await user.clicks("series")
        await user.sees("Three readings")
        await user.clicks("Enter Start")
        await user.clicks("x STOP")
        assert user.engine.commands == [Start(REQUEST, "series"), Stop()]
