"""Measurements on a rig without pumps: with a simulated hand that obeys, and with recordings that do not."""

import threading
import time
from contextlib import contextmanager
from itertools import groupby

import numpy as np
import pytest

from bpmon.analysis.pipeline import analyze
from bpmon.engine.hosting import hosted
from bpmon.ipc.launch import Launch
from bpmon.ipc.messages import Start
from bpmon.model.events import Phase
from bpmon.model.recording import Recording
from tests.analysis.cuffs import build
from tests.drivers.serial.players import device_on_pty
from tests.real_data import RECORDINGS, needs_real_data
from tests.simulated import Line, alarms_of, finish, in_phase, request, run_until, running_engine, start, with_settings

SERIAL = with_settings(rig__driver="serial")
TWO_CUFFS = with_settings(rig__driver="serial", drivers={"serial": {"columns": ["arm_mmhg", "wrist_mmhg"]}})
HAND_PICO = with_settings(rig__driver="pico", drivers={"pico": {"pumps": False, "wrist": False}})


def coached(engine, **answers):
    """The result, each new piece of advice with its cuff and target, and the alarms that were raised."""
    start(engine, **answers)
    said, alarms = [], {}
    deadline_s = time.monotonic() + 120
    while engine.busy:
        assert time.monotonic() < deadline_s
        engine.turn()
        alarms |= alarms_of(engine)
        if engine.job and (coaching := engine.job.run.control.coaching):
            target_mmhg = engine.job.run.control.target_mmhg if coaching.advice == "pump" else None
            said.append((coaching.advice, coaching.cuff, target_mmhg))
    return engine.session.latest, [key for key, _ in groupby(said)], alarms


def by_simulated_hand(sim, settings, **answers):
    with running_engine(sim, settings) as engine:
        return coached(engine, **answers)


@contextmanager
def playing(mmhg, rate_hz, **settings):
    """An engine on a pty. The board prints until the port is open, and the rest once a run has begun."""
    lines, begun = [b"%.3f\r\n" % value for value in mmhg], threading.Event()

    def serve(end):
        while end.is_open and not begun.wait(1 / rate_hz):
            end.write(lines[0])
        end.write(b"".join(lines))

    with device_on_pty(serve) as port:
        table = {"port": port, "rate_hz": rate_hz, "columns": ["arm_mmhg"]}
        launch = Launch(with_settings(rig__driver="serial", drivers={"serial": table}, **settings))
        with hosted(launch, None, service=True) as engine:
            turn = engine.turn
            engine.turn = lambda: (turn(), engine.job and begun.set())
            yield engine


def by_recording(mmhg, rate_hz=100.0, **settings):
    with playing(mmhg, rate_hz, **settings) as engine:
        return coached(engine)


def by_bulb(top_mmhg=170, rest_s=2.0, bottom_mmhg=45, dump=True):
    """130/85, pumped in strokes that overshoot, and let down at 3 mmHg/s."""
    knots = [(0, 0), (rest_s, 0)]
    for level_mmhg in np.linspace(0, top_mmhg, 8)[1:]:
        time_s = knots[-1][0]
        knots += [(time_s + 0.3, level_mmhg + 12), (time_s + 0.45, level_mmhg + 2), (time_s + 0.8, level_mmhg)]
    knots.append((knots[-1][0] + (top_mmhg - bottom_mmhg) / 3, bottom_mmhg))
    knots += [(knots[-1][0] + 1.5, 0), (knots[-1][0] + 6, 0)] * dump
    return build(130, 85, knots=knots).recording.channels["arm_mmhg"]


def assert_reads(result, sbp, dbp, within):
    assert (result.status, result.sbp, result.dbp) == ("ok", *(pytest.approx(p, abs=within) for p in (sbp, dbp)))


@pytest.mark.parametrize("settings", [SERIAL, HAND_PICO], ids=["serial", "pico"])
def test_an_obedient_hand_is_led_to_a_reading(settings):
    result, said, _ = by_simulated_hand("seed=1,cuff=0.6", settings)
    assert_reads(result, 120, 80, within=10)
    advice = [words for words, *_ in said]
    assert (advice[:3], said[1][2], advice[-1]) == (["wait", "pump", "enough"], 160, "open-valve")
    assert {"slower", "steady"} <= set(advice)
    assert result.simulation.final_mmhg < 1
    assert result.simulation.pressurised_s < 60


def test_too_low_a_start_is_pumped_again():
    result, said, _ = by_simulated_hand("sbp=185,dbp=110,seed=1", SERIAL)
    targets_mmhg = [target for advice, _, target in said if advice == "pump"]
    assert targets_mmhg[0] == 160 < 185 < targets_mmhg[-1]
    assert_reads(result, 185, 110, within=12)


def test_the_wrist_cuff_is_pumped_first():
    result, said, _ = by_simulated_hand("seed=2", TWO_CUFFS)
    assert said[1:4] == [("pump", "wrist", 80), ("hold", "wrist", None), ("pump", "arm", 160)]
    assert result.methods.wrist.sbp == pytest.approx(120, abs=12)


def test_a_waveform():
    result, said, _ = by_simulated_hand("seed=2,hr=66", TWO_CUFFS, mode="waveform")
    assert (said[1], result.status, result.contour.hr) == (("pump", "wrist", 75), "ok", pytest.approx(66, abs=3))


def test_stop_says_to_open_the_valve_and_cycles_are_refused():
    with running_engine("seed=1", SERIAL) as engine:
        line = Line(engine)
        refusal = line.ask({"type": "start", "request": {"expected_dbp": 80, "arm_cm": 32}, "repeat": "interval"})
        assert "pump" in refusal["reason"]["message"]
        engine.accept(Start(request()), operator=None)
        run_until(engine, in_phase(engine, Phase.DEFLATE))
        line.ask({"type": "stop"})
        assert engine.job.run.control.coaching.advice == "open-valve"
        assert finish(engine).status == "aborted"


@pytest.mark.parametrize(
    ("mmhg", "warnings"),
    [
        (by_bulb(), set()),
        (by_bulb(rest_s=40), set()),
        (by_bulb(rest_s=0.01) + 8, set()),
        (by_bulb(rest_s=7) + 25, {"large-zero"}),
        (np.concatenate([np.linspace(50, 0, 150), by_bulb()]), set()),
        (by_bulb(190)[800:], set()),
        (by_bulb(dump=False), {"stream-stall"}),
    ],
    ids=["plain", "slow-to-begin", "no-rest", "offset", "not-empty", "already-pumped", "goes-silent"],
)
def test_a_constructed_recording_through_a_pty(mmhg, warnings):
    result, *_ = by_recording(mmhg)
    assert_reads(result, 130, 85, within=5)
    assert {warning.code for warning in result.warnings} & {"large-zero", "stream-stall"} == warnings


def test_a_rest_from_before_the_run_is_the_zero_of_one_that_shows_none():
    with playing(np.append(0, by_bulb()[230:-480]) + 9, 100.0) as engine:
        run_until(engine, lambda: engine.context.link.earlier_rest.levels_mmhg)
        result, *_ = coached(engine)
    assert_reads(result, 130, 85, within=5)


def test_a_board_that_rests_far_from_zero_is_refused_with_its_zero():
    result, *_ = by_recording(np.full(2500, 412.0))
    assert (result.reason.code, "to 412" in result.reason.message) == ("not-empty", True)


def test_the_pressure_limit_sounds_the_alarm():
    _, said, alarms = by_recording(by_bulb(210), safety__max_pressure_mmhg=200)
    assert said.index(("open-valve", "arm", None)) < said.index(("steady", "arm", None))
    assert any(alarm.priority == "high" and "OPEN THE VALVE" in alarm.message for alarm in alarms.values())


def test_the_time_limit_sounds_the_alarm():
    result, said, alarms = by_recording(by_bulb(), safety__max_pressurised_s=25)
    assert (result.reason.code, said[-1][0]) == ("time-limit", "open-valve")
    assert any(alarm.priority == "high" for alarm in alarms.values())


@needs_real_data
@pytest.mark.parametrize("path", sorted(RECORDINGS.glob("[efn]*.csv")), ids=lambda path: path.stem)
def test_a_real_recording_through_a_pty_reads_as_its_file_does(path, settings):
    times_s, mmhg = np.loadtxt(path, delimiter=",", skiprows=1).T
    rate_hz = float(round((len(mmhg) - 1) / times_s[-1]))
    expected = analyze(Recording(rate_hz, {"arm_mmhg": mmhg}), settings.analysis)
    result, *_ = by_recording(mmhg, rate_hz)
    if expected.status == "ok":
        assert_reads(result, expected.sbp, expected.dbp, within=3)
    else:
        assert result.sbp is None
