import pytest

from bpmon.config.loading import default_settings
from bpmon.engine.session.alarms import AlarmManager
from bpmon.model.events import Notice
from bpmon.model.result import Result

LIMITS = default_settings().alarms.limits
NORMAL = {"sbp": 120, "map": 93, "dbp": 80, "hr": 72}


def reading(**changes):
    return Result(status="ok", **NORMAL | changes)


@pytest.fixture
def log():
    return []


@pytest.fixture
def board(settings, log):
    return AlarmManager(settings.alarms, lambda action, alarm: log.append((action, alarm.code)))


def codes(board):
    return [alarm.code for alarm in board.alarms]


@pytest.mark.parametrize(
    ("vital", "low", "high"), [("sbp", 90, 160), ("map", 60, 110), ("dbp", 50, 100), ("hr", 50, 120)]
)
def test_each_limit(board, vital, low, high):
    for value, expected in ((low - 1, [f"{vital}-low"]), (low, []), (high + 1, [f"{vital}-high"]), (high, [])):
        board.judge(reading(**{vital: value}), LIMITS)
        assert codes(board) == expected


def test_the_most_urgent_comes_first(board):
    board.report("reading", Notice("motion", "Keep still."), "low")
    assert board.rings(0)
    board.clear("reading")
    board.judge(reading(sbp=165, hr=30), LIMITS)
    assert [(alarm.code, alarm.priority) for alarm in board.alarms] == [("hr-low", "high"), ("sbp-high", "medium")]


def test_a_failed_reading_leaves_a_limit_alarm_standing(board):
    board.judge(reading(sbp=170), LIMITS)
    board.judge(Result(status="no_reading"), LIMITS)
    assert codes(board) == ["sbp-high"]


def test_acknowledging_stops_the_bell_until_the_next_bad_reading(board, log):
    board.judge(reading(sbp=170), LIMITS)
    board.acknowledge()
    assert (codes(board), board.rings(0)) == (["sbp-high"], False)
    board.judge(reading(sbp=171), LIMITS)
    assert board.rings(0)
    assert [action for action, _ in log] == ["raised", "acknowledged", "raised"]


def test_silence_is_timed_and_a_new_high_alarm_breaks_it(board):
    board.judge(reading(sbp=170), LIMITS)
    board.silence(100)
    assert (codes(board), board.rings(219), board.rings(221)) == (["sbp-high"], False, True)
    board.report("fault", Notice("leak", "Check the cuff."), "high")
    assert board.rings(101)
