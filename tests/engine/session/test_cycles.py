"""Cycles on the real engine, timed by the simulator's true cuff pressure."""

import json
from itertools import pairwise

import pytest

from bpmon.engine.reasons import SHUT_DOWN, STOPPED
from bpmon.ipc.address import socket_path
from bpmon.ipc.listener import listening
from bpmon.ipc.messages import Start
from bpmon.store.store import Store
from tests.simulated import finish, request, run_until, running_engine


def squeezes(engine, most=99):
    """Start and end of each time that a cuff is above 15 mmHg, until the engine is idle or has saved `most`."""
    simulation, found, pressurised = engine.context.link.simulation, [], False
    while engine.busy and not (len(found) >= most and engine.job is None):
        engine.turn()
        before, pressurised = pressurised, max(map(simulation.cuff_mmhg, ("arm", "wrist"))) > 15
        if pressurised and not (before or (found and simulation.now_s() - found[-1][1] < 2)):
            found.append([simulation.now_s(), 0])
        if pressurised:
            found[-1][1] = simulation.now_s()
    return found


def rests_s(found):
    return [later[0] - earlier[1] for earlier, later in pairwise(found)]


def alarm_codes(engine):
    return [alarm.code for alarm in engine.session.alarms.alarms]


def test_an_interval_counts_from_start_to_start_and_each_reading_sets_the_next():
    with running_engine("seed=1") as engine:
        engine.accept(Start(request(expected_dbp=68), "interval", 5), operator=None)
        first = squeezes(engine, 1)
        earlier = engine.session.latest
        assert engine.session.cycle_state(measuring=False).next_in_s == pytest.approx(300 - 45, abs=10)
        second = squeezes(engine, 1)
        assert second[0][0] - first[0][0] == pytest.approx(300, abs=1)
        assert engine.session.latest.request.expected_dbp == earlier.dbp


def test_the_shortest_interval_still_rests_for_30_s():
    with running_engine("seed=1") as engine:
        engine.accept(Start(request(), "interval", 1), operator=None)
        assert [30 <= rest_s < 35 for rest_s in rests_s(squeezes(engine, 3))] == [True, True]


def test_stat_rests_for_5_s_and_ends_within_5_minutes():
    with running_engine("seed=1") as engine:
        engine.accept(Start(request(), "stat"), operator=None)
        found = squeezes(engine)
    assert len(found) >= 5
    assert all(5 <= rest_s < 10 for rest_s in rests_s(found))
    assert found[-1][1] - found[0][0] <= 302


def test_a_series_is_three_readings_and_their_mean(data_dir):
    with running_engine("seed=1") as engine:
        engine.accept(Start(request(), "series"), operator=None)
        assert [rest_s >= 30 for rest_s in rests_s(squeezes(engine))] == [True, True]
        series, shown = engine.session.latest.series, engine.session.reading
    rows = Store(data_dir).rows()
    assert (series.ids, shown.averaged) == ([row.id for row in rows[::-1]], 3)
    assert shown.sbp == series.sbp == round(sum(row.sbp for row in rows) / 3)


def test_a_failed_reading_is_retried_once():
    with running_engine("seed=1,fault=no-pulse") as engine:
        engine.accept(Start(request(mode="arm"), "interval", 10), operator=None)
        found = squeezes(engine, 3)
        assert (rests_s(found)[0], found[2][0] - found[0][0]) == pytest.approx((32, 600), abs=3)
        assert alarm_codes(engine) == ["no-pulse"]


def test_a_safety_fault_ends_the_cycle_with_a_logged_alarm(data_dir):
    with running_engine("seed=1,fault=hose-off,at=130") as engine:
        engine.accept(Start(request(), "interval", 2), operator=None)
        assert finish(engine).status == "fault"
        assert [alarm.priority for alarm in engine.session.alarms.alarms] == ["high", "high"]
        assert alarm_codes(engine) == [engine.session.latest.reason.code, "cycle-ended"]
    assert [row.status for row in Store(data_dir).rows()] == ["fault", "ok"]
    assert json.loads((data_dir / "alarms.jsonl").read_text().splitlines()[0])["action"] == "raised"


def test_changing_patient_clears_what_was_carried_over():
    with running_engine("sbp=175,dbp=80,seed=1") as engine:
        engine.accept(Start(request(patient="A")), operator=None)
        finish(engine)
        assert "sbp-high" in alarm_codes(engine)
        engine.accept(Start(request(patient="B")), operator=None)
        assert (engine.session.reading, engine.session.latest, alarm_codes(engine)) == (None, None, [])
        assert engine.session.next_request(None)[1] is None


def test_a_reading_grows_old():
    with running_engine("seed=1") as engine:
        engine.accept(Start(request()), operator=None)
        finish(engine)
        assert not engine.session.reading.old
        engine.context.link.skip(15 * 60 + 1)
        assert engine.session.reading.old


@pytest.mark.parametrize(("reason", "alarms"), [(SHUT_DOWN, ["cycle-interrupted"]), (STOPPED, [])])
def test_a_restart_waits_for_an_operator_and_keeps_the_rest(reason, alarms):
    with listening(socket_path()) as listener, running_engine("seed=1", listener=listener) as engine:
        engine.accept(Start(request(), "interval", 1), operator=None)
        run_until(engine, lambda: engine.job and engine.job.run.control.phase == "deflate")
        engine.stop(reason)
        finish(engine)
    with listening(socket_path()) as listener, running_engine("seed=1", listener=listener) as engine:
        assert (engine.busy, alarm_codes(engine)) == (False, alarms)
        engine.accept(Start(request(), "interval", 1), operator=None)
        assert squeezes(engine, 1)[0][0] > 20  # of the 30 s, some have passed in real time
        assert alarm_codes(engine) == []
