"""Readings go to the right patient, and only their own readings and limits show."""

import pytest
from msgspec.structs import replace

from bpmon.ipc.messages import CycleState, Finished, MeasureNow, NewPatient, SetLimits, Start
from bpmon.model.request import Answers, Request
from bpmon.ui.draw.trend import trend_rows
from bpmon.ui.screens import monitor_screen
from tests.ui.fakes import LIMITS, deflating, monitor, piloted, save, state
from tests.ui.tour import BED3, measured

BED15 = Request(expected_dbp=70, arm_cm=28, patient="BED15")


def typed(text):
    return ["enter" if char == "\n" else char for char in text]


@pytest.mark.parametrize("earlier", [BED3, None], ids=["after another patient", "at first use"])
@piloted
async def test_answers_typed_ahead_go_to_the_new_patient_and_the_rest_does_nothing(earlier):
    async with monitor(state(request=earlier)) as user:
        await user.press(*typed("s70\n28\n BED15 \nbhq?a\n"))
        await user.sees("Keys typed after the form's end were ignored.")
        assert user.engine.commands == [Start(BED15)]  # without the last patient's age, side or posture
        assert len(user.app.screen_stack) == 1


@piloted
async def test_enter_repeats_only_as_the_first_key():
    async with monitor(state(request=BED3)) as user:
        await user.press(*typed("sJacqui\n"))
        assert user.engine.commands == []
        await user.press("escape", "s", "enter")
        assert user.engine.commands == [Start(BED3)]


@piloted
async def test_a_repeat_is_for_the_patient_on_the_screen_when_another_operator_has_changed_that():
    async with monitor(state(service=True), answers=Answers(expected_dbp=80, arm_cm=32, patient="BED3")) as user:
        await user.sees("Patient BED3")
        await user.receives(state(service=True, request=BED15))
        await user.sees("Patient BED15")
        await user.press("s", "enter")
        assert user.engine.commands == [Start(BED15)]


@piloted
async def test_a_flag_outranks_the_services_last_patient_and_the_screen_says_so():
    async with monitor(state(request=BED3), answers=Answers(expected_dbp=70, arm_cm=28, patient="BED15")) as user:
        await user.sees("Patient BED3", "The next start is for BED15.")
        await user.press("s", "enter")
        assert user.engine.commands == [Start(BED15)]


@pytest.mark.parametrize("patient", ["BED3", ""])
@piloted
async def test_one_key_takes_a_new_patient_and_clears_everything(patient):
    request = replace(BED3, patient=patient)
    async with monitor(deflating(request=request), Finished(measured("10:00", 133, 87, request=request))) as user:
        await user.press("p")
        await user.sees("Stop the measurement")
        await user.receives(state(request=request))
        user.pauses()
        await user.press("p")
        await user.receives(state())
        await user.sees("No patient ID", "New measurement")
        await user.press("enter", "ctrl+s", "escape")
        await user.sees("Press s")
        assert user.engine.commands == [NewPatient()]
        assert "133" not in user.text


@piloted
async def test_an_id_that_differs_only_in_case_is_pointed_out_before_and_after_the_start(store):
    save(store, measured("10:00", 120, 80))
    async with monitor() as user:
        await user.press(*typed("s80\n32\nbed3"))
        await user.sees("Differs only in case")
        await user.press("enter")
        await user.receives(deflating(request=user.engine.commands[0].request))
        await user.sees("bed3 differs only in case from BED3")


@piloted
async def test_a_correction_made_elsewhere_leaves_the_trend_and_the_recent_readings(store, monkeypatch):
    monkeypatch.setattr(monitor_screen, "LOG_EVERY_S", 0.2)
    first, second, third = (save(store, measured(f"{hour}:00", 130 + hour, 80)) for hour in (10, 11, 12))
    async with monitor(state(request=BED3), Finished(third)) as user:
        await user.sees("Trend", "140/80", "141/80", "142/80")
        store.annotate(second.id, void="talking")
        store.annotate(third.id, patient="BED4")
        await user.until(lambda: "142" not in user.text and "X 141/80" in user.text)
        assert [row.id for row in trend_rows(user.app.live.view.recent)] == [first.id]


@piloted
async def test_limits_are_checked_set_and_reset():
    async with monitor(state(request=BED3)) as user:
        await user.press(*typed("l170\n"), "ctrl+s")
        await user.sees("Systolic: the low limit must be below")
        await user.press(*typed("100\n180" + "\n" * 7))
        user.pauses()
        await user.press("l", "ctrl+r")
        assert user.engine.commands == [SetLimits(replace(LIMITS, sbp_mmhg=(100, 180))), SetLimits(None)]


@piloted
async def test_in_a_cycle_a_repeat_is_an_extra_reading_and_other_answers_are_not():
    cycle = CycleState(repeat="interval", interval_min=30, completed=1, next_in_s=900)
    async with monitor(state(request=BED3, cycle=cycle, phase="rest")) as user:
        await user.sees("s Extra reading")
        await user.press("s", "enter")
        user.pauses()
        await user.press(*typed("s70\n28\nBED15\n"))
        assert user.engine.commands == [MeasureNow(), Start(BED15)]
