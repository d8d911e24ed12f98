"""Measuring through a driver from another package."""

import pytest

from bpmon.api import read_recording
from bpmon.config.loading import load_settings
from bpmon.errors import BpmonError
from bpmon_drivers.rig import RigInfo
from tests.commands import bpmon, json_lines
from tests.simulated import Line, alarms_of, configured_engine, finish, start

ANSWERS = ("--expected-dbp", "80", "--arm-cm", "32")
START = {"type": "start", "request": {"expected_dbp": 80, "arm_cm": 32}}


def test_the_commands_find_it_and_measure_with_its_one_channel(example_driver):
    (result,) = json_lines(bpmon("measure", "--json", *ANSWERS))
    assert (result["status"], result["simulated"], result["mode"], result["rig"]["serial"]) == ("ok", True, "arm", 7)
    assert (result["sbp"], result["dbp"], result["hr"]) == pytest.approx((130, 85, 72), abs=10)
    assert "Example, serial 7" in bpmon("doctor").stdout


@pytest.mark.parametrize(("rate_hz", "block_s"), [(50, 0.1), (333, 0.001), (2000, 0.1)])
def test_any_rate_and_block_length(example_driver, config_file, rate_hz, block_s):
    config_file.write_text(f'[rig]\ndriver = "example"\n[drivers.example]\nrate_hz = {rate_hz}\nblock_s = {block_s}')
    with configured_engine() as engine:
        line = Line(engine)
        line.send({"type": "watch"})
        start(engine, mode="arm")
        first, second = line.expect("samples"), line.expect("samples")
        line.socket.close()
        result = finish(engine)
    assert first["rate_hz"] <= 250
    assert second["first"] == first["first"] + len(first["channels"]["arm_pulse"])
    assert (result.sbp, result.dbp, result.hr) == pytest.approx((130, 85, 72), abs=10), result.reason
    assert read_recording(result.files.recording).rate_hz == rate_hz


def test_a_rig_that_is_not_in_real_time_is_read_only_during_a_run(example_driver, monkeypatch):
    rigs, opening = [], example_driver.__init__
    monkeypatch.setattr(example_driver, "__init__", lambda rig: rigs.append(rig) or opening(rig))
    with configured_engine() as engine:
        for _ in range(3):
            engine.turn()
        assert rigs[0].time_s == 0
        start(engine, "series", mode="arm")
        began_s = engine.context.link.now_s()
        results = [engine.context.store.recording(one) for one in finish(engine).series.ids]
        assert rigs[0].time_s == pytest.approx(sum(recording.duration_s for recording in results), abs=0.5)
        assert engine.context.link.now_s() - began_s == pytest.approx(rigs[0].time_s + 2 * 30, abs=2)


@pytest.mark.parametrize(
    ("method", "behaviour", "code"),
    [
        ("__init__", lambda rig: 1 / 0, "driver-failed"),
        ("read", lambda rig, timeout_s: {}["arm"], "driver-failed"),
        ("__init__", lambda rig: setattr(rig, "info", RigInfo("Example", 7, 100, ("pressure",))), "bad-driver"),
        ("__init__", lambda rig: setattr(rig, "info", RigInfo("Example", 7, 10, ("arm_mmhg",))), "bad-driver"),
    ],
)
def test_a_broken_driver_is_named_and_the_socket_is_still_served(example_driver, monkeypatch, method, behaviour, code):
    monkeypatch.setattr(example_driver, method, behaviour)
    with configured_engine() as engine:
        line = Line(engine)
        reply = line.ask(START)
        reason = reply.get("reason") or line.expect("finished")["result"]["reason"]
        assert (reason["code"], line.ask({"type": "stop"})["type"]) == (code, "accepted")
        assert code in alarms_of(engine)


def test_a_mode_that_needs_a_second_cuff_is_refused(example_driver):
    with configured_engine() as engine:
        reply = Line(engine).ask({"type": "start", "request": START["request"] | {"mode": "forearm"}})
    assert reply["reason"]["code"] == "no-second-cuff"


def test_an_unknown_driver_is_a_config_error_that_lists_the_known(config_file):
    config_file.write_text('[rig]\ndriver = "u4"')
    with pytest.raises(BpmonError, match=r"'u4' is installed.*u3") as raised:
        _ = load_settings().driver
    assert raised.value.exit_status == 2


def test_the_u3_takes_its_keys_from_either_table(config_file):
    config_file.write_text("[rig]\nserial = 5\n[drivers.u3]\nwatchdog_s = 2\n[drivers.u3.arm]\npump = 'CIO1'")
    table = load_settings().driver_table
    assert (table["serial"], table["watchdog_s"], table["arm"]["pump"], table["arm"]["dump"]) == (5, 2, "CIO1", "EIO2")
