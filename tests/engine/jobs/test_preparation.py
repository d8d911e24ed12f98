"""What is read before each run: the config, the calibration and the bench record."""

import pytest

from bpmon.ipc.messages import Bench
from tests.simulated import Line, alarms_of, configured_engine, finish, run_until, start


def bench(engine, test):
    engine.accept(Bench(test, on_rigid_form=True), operator=None)
    line = Line(engine)
    while (message := line.expect("state", "bench_finished"))["type"] == "state":
        if (control := engine.job and engine.job.run.control) and control.question:
            control.gauge_mmhg = engine.job.simulated_gauge_mmhg
    line.socket.close()
    return message["outcome"]["verdict"]


def measured(engine, **answers):
    start(engine, **answers)
    return finish(engine)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_lowered_limit_holds_from_the_next_run(config_file):
    with configured_engine("sbp=150,dbp=90,seed=1") as engine:
        engine.turn()
        config_file.write_text("[safety]\nmax_pressure_mmhg = 150")
        result = measured(engine)
    assert (result.simulation.peak_mmhg <= 150, result.settings["safety"]["max_pressure_mmhg"]) == (True, 150)


def test_a_changed_driver_table_opens_the_rig_anew(example_driver, config_file, store):
    with configured_engine() as engine:
        config_file.write_text('[rig]\ndriver = "example"\n[drivers.example]\nrate_hz = 60')
        assert store.recording(measured(engine, mode="arm").id).rate_hz == 60


def test_a_watcher_outlasts_a_change_to_a_rig_with_other_channels(config_file, caplog):
    config_file.write_text('[rig]\ndriver = "serial"\n[drivers.serial]\nport = "/dev/null"\nrate_hz = 100')
    with configured_engine("seed=1") as engine:
        line = Line(engine)
        start(engine)
        run_until(engine, lambda: engine.job and engine.job.run.sensors.zeroed)
        line.ask({"type": "stop"})
        finish(engine)
        config_file.write_text("")
        run_until(engine, lambda: engine.context.link.info.pumps)
        while not line.expect("state")["rig"]["pumps"]:
            pass
    assert "Traceback" not in caplog.text


def test_a_config_that_breaks_ends_the_cycle_and_says_how_to_mend_it(example_driver, config_file, store):
    with configured_engine() as engine:
        start(engine, "interval", mode="arm")
        run_until(engine, lambda: engine.session.latest)
        config_file.write_text("[safety]\nmax_pressure_mmhg = 15O")
        finish(engine)
        assert "line 2" in alarms_of(engine)["cycle-ended"].message
    assert len(store.rows()) == 1


def test_a_failed_bench_test_is_a_warning_until_it_passes():
    with configured_engine("seed=1,gain=1.06") as engine:
        assert (bench(engine, "manometer"), bench(engine, "calibrate")) == ("fail", "pass")
        (warning,) = measured(engine).warnings
        assert (warning.code, "manometer" in warning.message) == ("bench-failed", True)
        assert (bench(engine, "manometer"), codes(measured(engine))) == ("pass", [])


def test_a_calibration_ends_with_the_sensor_settings_that_it_was_made_for(config_file):
    with configured_engine("seed=1,gain=1.06") as engine:
        bench(engine, "calibrate")
        config_file.write_text("[rig.arm]\npressure = { zero_v = 0.11 }")
        assert measured(engine).rig["calibration"]["arm"]["gain"] == pytest.approx(1 / 1.06, abs=0.01)
        config_file.write_text("[rig.arm]\npressure = { mmhg_per_v = 157.0 }")
        result = measured(engine)
    assert (codes(result), result.rig["calibration"]) == (["calibration-stale"], {})
