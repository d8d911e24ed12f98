import pytest

from bpmon.ipc.messages import (
    Accepted,
    Acknowledge,
    Answer,
    Bench,
    BenchFinished,
    CycleState,
    Mark,
    Refused,
    Silence,
    Start,
    Stop,
)
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.events import Notice
from bpmon.model.request import Answers, Request
from tests.ui.fakes import REQUEST, deflating, monitor, piloted, state

FILLED = Answers(expected_dbp=80, arm_cm=32)
RESTING = CycleState(repeat="interval", interval_min=5, completed=1, next_in_s=272)


@piloted
async def test_enter_moves_on_until_the_required_answers_are_valid():
    async with monitor() as user:
        await user.press("s", *"200", "enter", *"36,5")
        await user.sees("Enter 30 to 150 mmHg", "Large adult, 16 x 36 cm")
        await user.press("enter")
        assert user.engine.commands == []
        await user.press("up", "up", *"85", "enter")
        assert user.engine.commands == [Start(Request(expected_dbp=85, arm_cm=36.5))]


@piloted
async def test_every_answer_is_sent_and_remembered():
    async with monitor(answers=FILLED) as user:
        await user.press("s", "tab", "tab", *"Max q?", "tab", *"70", "tab", "right", "tab", " ", "tab", "right")
        await user.press("tab", *"15", "enter")
        request = Request(expected_dbp=80, arm_cm=32, patient="Max q?", age=70, mode="arm", waveform=True)
        await user.receives(Refused(Notice("busy", "Someone else is measuring.")))
        await user.sees("Refused: Someone else is measuring.")
        await user.press("s", "enter")
        assert user.engine.commands == [Start(request, "interval", 15)] * 2


@pytest.mark.parametrize("opening", [[], ["s", "tab", "tab"], ["d"], ["h"], ["h", "f"], ["b"], ["?"]], ids="".join)
@piloted
async def test_the_stop_keys_stop_on_every_screen(opening):
    async with monitor() as user:
        await user.press(*opening)
        screen = user.app.screen
        await user.receives(deflating())
        await user.sees("x STOP")
        await user.press("escape", "x", "ctrl+c")
        assert user.engine.commands == [Stop()] * 3
        assert user.app.screen is screen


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
    assert ("bpmon stop" in user.app.return_value) != stops


@piloted
async def test_a_finished_run_of_ours_does_not_make_the_next_one_ours():
    async with monitor(state(service=True), answers=FILLED) as user:
        await user.press("s", "enter")
        await user.receives(Accepted(), deflating(service=True), state(service=True), deflating(service=True))
        await user.press("q")
        assert user.engine.commands == [Start(REQUEST)]


@piloted
async def test_korotkoff_and_alarm_keys():
    async with monitor() as user:
        await user.press("1")
        await user.receives(deflating())
        await user.press("1", "5", "a", "z")
        assert user.engine.commands == [Mark("K1"), Mark("K5"), Acknowledge(), Silence()]


@piloted
async def test_a_bench_test_pressurises_only_after_a_yes():
    async with monitor() as user:
        await user.press("b", "enter")
        await user.sees("rigid form")
        await user.press("enter", "down", "enter")
        await user.receives(Accepted(), state())
        await user.press("down", "right", "enter", "y")
        assert user.engine.commands == [Bench("zero", "arm"), Bench("calibrate", "wrist", on_rigid_form=True)]
        await user.receives(Accepted(), state(running=True, bench_test="calibrate", question="What does it read?"))
        await user.sees("What does it read?")
        await user.press("enter", *"49,5", "enter")
        assert user.engine.commands[2:] == [Answer(49.5)]
        outcome = BenchOutcome(test="calibrate", cuff="wrist", verdict="fail", measured="7 mmHg", limit="3 mmHg")
        await user.receives(BenchFinished(outcome), state())
        await user.sees("FAIL calibrate, wrist: 7 mmHg", "Limit: 3 mmHg", "NOT SAVED")
