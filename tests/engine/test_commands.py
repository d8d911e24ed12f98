"""The socket's commands, on an engine in this process."""

import json
import sys
import time

import pytest

from bpmon.limits import OPERATOR_TIMEOUT_S
from tests.commands import wait_for
from tests.simulated import Line, alarms_of, configured_engine, finish, in_phase, run_until, running_engine, start

REQUEST = {"expected_dbp": 80, "arm_cm": 32, "mode": "arm"}
LIMITS = {"sbp_mmhg": [140, 200], "map_mmhg": [0, 300], "dbp_mmhg": [0, 300], "hr_bpm": [0, 300]}


@pytest.fixture
def engine(example_driver):
    """On a rig whose patient is at 130/85."""
    with configured_engine() as engine:
        yield engine


@pytest.fixture
def line(engine):
    return Line(engine)


def resting(engine, completed=1):
    return lambda: engine.job is None and engine.session.schedule.completed == completed


def test_a_reply_echoes_its_id_and_names_what_was_ignored(line):
    assert line.ask({"type": "stop"}) == {"type": "accepted"}
    reply = line.ask({"type": "start", "id": "a", "interval": 60, "request": REQUEST | {"arm": "left"}})
    assert reply == {"type": "accepted", "id": "a", "ignored": ["interval", "request.arm"]}
    assert line.ask({"type": "start", "id": 2, "request": REQUEST})["id"] == 2
    assert line.ask({"type": "inflate", "id": 3})["id"] == 3
    assert line.ask({"type": "heartbeat", "id": 4}) == {"type": "accepted", "id": 4}


@pytest.mark.parametrize("closes", [False, True])
def test_a_stop_needs_no_newline(engine, line, closes):
    start(engine, mode="arm")
    run_until(engine, in_phase(engine, "deflate"))
    line.send(b'{"type":"heartbeat"}\n{"type":"stop"}')
    if closes:
        line.socket.close()
    assert finish(engine).reason.code == "stopped"


def test_korotkoff_marks_are_taken_only_in_a_deflation_and_in_order(engine, line):
    def mark(label):
        return line.ask({"type": "mark", "label": label, "id": 1})["type"]

    assert mark("K1") == "refused"
    start(engine, mode="arm")
    run_until(engine, in_phase(engine, "inflate"))
    assert [mark("K1"), mark("K5")] == ["refused", "refused"]
    run_until(engine, in_phase(engine, "deflate"))
    assert [mark("K5"), mark("K1")] == ["accepted", "refused"]
    line.socket.close()
    reference = finish(engine).reference
    assert reference is None or reference.sbp is None


def test_limits_belong_to_the_patient_and_go_into_the_result(engine, line):
    line.ask({"type": "set_limits", "limits": LIMITS})
    line.ask({"type": "start", "request": REQUEST | {"patient": " P1 "}})
    result = line.expect("finished")["result"]
    assert ([alarm["code"] for alarm in result["alarms"]], result["limits"]) == (["sbp-low"], LIMITS)
    assert (result["request"]["patient"], list(alarms_of(engine))) == ("P1", ["sbp-low"])
    assert line.ask({"type": "new_patient"})["type"] == "accepted"
    state = line.expect("state")
    assert (state["request"], state["reading"], state["alarms"]) == (None, None, [])
    assert state["limits"]["sbp_mmhg"] == [90, 160]
    assert line.ask({"type": "set_limits", "limits": LIMITS | {"hr_bpm": [90, 80]}})["type"] == "refused"


@pytest.mark.parametrize("command", [{"type": "measure_now"}, {"type": "start", "request": REQUEST | {"patient": "A"}}])
def test_an_extra_reading_leaves_the_cycle_its_times(engine, line, command, monkeypatch):
    link = engine.context.link
    assert line.ask({"type": "measure_now"})["reason"]["code"] == "no-cycle"
    start(engine, "interval", 10, mode="arm", patient="A")
    run_until(engine, resting(engine))
    monkeypatch.setattr(link, "skip", lambda seconds, skip=link.skip: skip(min(seconds, 1)))
    due_s = engine.session.schedule.due_s
    assert line.ask({"type": "start", "request": REQUEST | {"patient": "B"}})["type"] == "refused"
    assert line.ask({"type": "new_patient"})["type"] == "refused"
    assert line.ask(command)["type"] == "accepted"
    assert line.expect("finished")["result"]["status"] == "ok"
    assert link.now_s() < due_s - 300
    assert (engine.session.schedule.due_s, engine.session.schedule.completed) == (due_s, 1)


def test_a_struck_out_reading_leaves_the_screen(engine, store):
    start(engine, mode="arm")
    store.annotate(finish(engine).id, void="the cuff was loose")
    run_until(engine, lambda: engine.session.reading is None, most_turns=500)
    assert engine.session.latest is None


@pytest.mark.parametrize("how", ["closes", "stalls"])
def test_an_operator_whose_link_fails_in_a_run_has_the_cuff_vented(engine, line, how):
    line.ask({"type": "start", "request": REQUEST})
    run_until(engine, in_phase(engine, "deflate"))
    if how == "closes":
        line.socket.close()
    else:
        line.peer.heard_s -= OPERATOR_TIMEOUT_S
    engine.turn()
    assert engine.context.link._rig.outputs is None
    assert finish(engine).reason.code == "operator-lost"


def test_a_resting_cycle_needs_its_operator_only_before_the_next_inflation(example_driver, monkeypatch):
    with configured_engine(service=False) as engine:
        line, link = Line(engine), engine.context.link
        line.ask({"type": "start", "request": REQUEST, "repeat": "interval"})
        run_until(engine, resting(engine))
        with monkeypatch.context() as patch:
            patch.setattr(link, "skip", lambda seconds: None)
            line.peer.heard_s = time.monotonic() - OPERATOR_TIMEOUT_S - 2
            for _ in range(5):
                engine.turn()
            assert (engine.busy, alarms_of(engine)) == (True, {})
        run_until(engine, lambda: not engine.busy, most_turns=5)
        assert len(engine.context.store.rows()) == 1
        assert "did not respond" in alarms_of(engine)["cycle-ended"].message
        start(engine, mode="arm")
        finish(engine)
        assert "cycle-ended" in alarms_of(engine)
        line.ask({"type": "acknowledge"})
        assert alarms_of(engine) == {}


@pytest.mark.parametrize(("elsewhere", "alarms"), [(False, []), (True, ["cycle-ended"])])
def test_an_operator_is_told_when_someone_else_stops_their_cycle(example_driver, elsewhere, alarms):
    with configured_engine(service=False) as engine:
        line = Line(engine)
        line.ask({"type": "start", "request": REQUEST, "repeat": "interval"})
        (Line(engine) if elsewhere else line).ask({"type": "stop"})
        assert list(alarms_of(engine)) == alarms


def test_no_pulse_is_a_high_alarm():
    with running_engine("seed=1,fault=no-pulse") as engine:
        start(engine, mode="arm")
        finish(engine)
        assert alarms_of(engine)["no-pulse"].priority == "high"


def test_a_program_hears_of_each_alarm_without_a_shell_and_holds_nothing_up(example_driver, config_file, tmp_path):
    heard, release = tmp_path / "heard $(x)", tmp_path / "release"
    script = (
        "import sys, os, time; open(sys.argv[1], 'w').write(sys.stdin.read())\n"
        "while not os.path.exists(sys.argv[2]): time.sleep(0.05)"
    )
    program = json.dumps([sys.executable, "-c", script, str(heard), str(release)])
    config_file.write_text(f"{config_file.read_text()}[alarms]\nsbp_mmhg = [150, 200]\nprogram = {program}")
    with configured_engine() as engine:
        start(engine, mode="arm", patient="P; rm")
        result = finish(engine)  # while the program has not ended
        entry = json.loads(wait_for(lambda: heard.exists() and heard.read_text()))
        release.touch()
    assert (entry["action"], entry["patient"], entry["alarm"]["code"]) == ("raised", "P; rm", "sbp-low")
    assert "program" not in result.settings["alarms"]
