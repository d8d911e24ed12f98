from datetime import UTC, datetime, timedelta, timezone

import pytest

from tests.store import measurements as made
from tests.store.measurements import NOON, save

HOUR = timedelta(hours=1)


@pytest.fixture(autouse=True)
def synchronised(tmp_path, monkeypatch):
    monkeypatch.setattr("bpmon.store.clock.SYNCHRONISED", tmp_path / "synchronized")
    return tmp_path / "synchronized"


def doubted(store, now):
    return [warning.code for warning in save(store, now, count=1).warnings] == ["clock-wrong"]


def test_a_pi_that_starts_in_1970_is_marked_even_if_it_is_killed(run, store):
    assert doubted(store, datetime(1970, 1, 1, tzinfo=UTC))
    made.abandon(store, datetime(2025, 5, 13, tzinfo=UTC))
    assert "? time in doubt" in run("history").stdout
    assert [row.doubtful_time for row in store.rows()] == [True, True]


def test_every_measurement_is_marked_until_the_clock_has_caught_up(store):
    west = timezone(-8 * HOUR)
    times = [NOON, NOON - timedelta(seconds=5), NOON - 3 * HOUR, NOON - 2 * HOUR, (NOON + HOUR).astimezone(west)]
    assert [doubted(store, now) for now in times] == [False, False, True, True, False]


@pytest.mark.parametrize("way_out", ["striking out", "a time server"])
def test_one_date_in_the_future_does_not_mark_all_that_follow(store, synchronised, way_out):
    future = save(store, NOON.replace(year=2099))
    assert doubted(store, NOON)
    store.annotate(future.id, void="wrong date") if way_out == "striking out" else synchronised.touch()
    assert not doubted(store, NOON + HOUR)
