import pytest

from bpmon.ipc.messages import Accepted, Answer, Bench, BenchFinished, Refused, Stop
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.events import Notice
from tests.ui.fakes import monitor, piloted, state

WITHOUT_A_GAUGE = [
    "zero",
    "pulse-gain",
    "leak",
    "overpressure",
    "exhaust",
    "linearity",
    "outputs",
    "pump-flow",
    "watchdog",
]


def finished(test, verdict):
    return BenchFinished(BenchOutcome(test=test, cuff="arm", verdict=verdict, measured="1", limit="2"))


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


@piloted
async def test_run_all_asks_once_and_goes_on_after_a_failure():
    async with monitor() as user:
        await user.press("b", "r")
        assert user.engine.commands == []
        await user.press("y")
        for test in WITHOUT_A_GAUGE:
            await user.receives(Accepted(), state(running=True, bench_test=test))
            await user.receives(finished(test, "fail" if test == "leak" else "pass"), state())
        assert [command.test for command in user.engine.commands] == WITHOUT_A_GAUGE
        await user.until(lambda: user.text.count("PASS  ") == 8 and "FAIL" in user.text)


@pytest.mark.parametrize(
    ("keys", "answers"),
    [
        (["x"], [Accepted(), Accepted(), finished("zero", "pass")]),  # The stop came too late for this test.
        ([], [Accepted(), finished("zero", "stopped")]),
        ([], [Refused(Notice("busy", "Busy."))]),
        (["?"], [Accepted(), finished("zero", "pass")]),
    ],
    ids=["stop key", "stopped elsewhere", "refused", "screen left"],
)
@piloted
async def test_run_all_starts_nothing_more(keys, answers):
    async with monitor() as user:
        await user.press("b", "r", "y", *keys)
        await user.receives(*answers, state())
        await user.press(*["?"] * (keys == ["?"]))
        await user.until(lambda: "Run all" in user.text)
        assert [command for command in user.engine.commands if command != Stop()] == [Bench("zero", "arm")]
