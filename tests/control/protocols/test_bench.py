import json

import pytest

from bpmon.model.bench_tests import BENCH_TESTS
from bpmon.store.rig_records import load_calibration
from tests.commands import bpmon
from tests.simulated import measure

FLAWS = {
    "manometer": "gain=1.03",
    "zero": "offset=12",
    "calibrate": "gain=1.2",
    "pulse-gain": "pulse_gain=0.7",
    "leak": "leak=8",
    "overpressure": "dump=0.05",
    "exhaust": "dump=0.04",
    "linearity": "leak=600",
    "outputs": "fault=bleed-stuck",
    "watchdog": "fault=dead-watchdog",
    "pump-flow": "pump=0.05,cuff=3",
}


@pytest.fixture
def bench(run):
    def verdicts(*arguments, sim=""):
        done = run("bench", *arguments, "--sim", f"seed=1,{sim}", "--fast", "--json", "--on-rigid-form")
        return [json.loads(line) for line in done.stdout.splitlines()]

    return verdicts


@pytest.mark.parametrize(
    ("cuff", "config", "sim"),
    [
        ("wrist", "", "pump=1.5,cuff=0.5"),
        ("arm", "[rig.chamber]\nfitted = true", ""),
        ("arm", '[pumps]\narm_ml_s = 42\n[rig.arm]\nbleed_valve = "fixed"', "pump=0.6,sag=0.45,creep=0.22"),
    ],
    ids=["wrist", "chamber", "slow pump"],
)
def test_a_sound_rig_passes_every_test_and_the_report_keeps_them(cuff, config, sim, config_file, bench, run):
    config_file.write_text(config)
    lines = bench(*BENCH_TESTS, "--cuff", cuff, sim=sim)
    assert [(line["test"], line["verdict"]) for line in lines] == [(test, "pass") for test in BENCH_TESTS]
    report = run("bench", "report", "--json").stdout.splitlines()
    assert [json.loads(line)["test"] for line in report] == list(BENCH_TESTS)


@pytest.mark.parametrize("test", BENCH_TESTS)
def test_every_test_can_fail(test, bench):
    assert bench(test, sim=FLAWS[test])[0]["verdict"] == "fail"


def test_a_failed_test_exits_3():
    assert bpmon("bench", "zero", "--sim", "seed=1,offset=12", "--fast").returncode == 3


@pytest.mark.parametrize(
    ("test", "sim", "key", "expected"),
    [
        ("leak", "leak=4,sag=0.45,creep=0.22", "leak_mmhg_min", pytest.approx(4, abs=0.6)),
        ("pulse-gain", "pulse_gain=0.7", "gain", pytest.approx(0.7, abs=0.03)),
        ("pump-flow", "pump=0.5,cuff=1", "flow_ml_s", pytest.approx(65, rel=0.2)),
    ],
)
def test_the_figure_is_the_flaw_that_was_put_in(test, sim, key, expected, bench):
    assert bench(test, sim=sim)[0]["values"][key] == expected


def test_a_calibration_is_saved_used_and_recorded(data_dir, bench):
    uncalibrated = measure("seed=1,gain=1.07")
    assert bench("calibrate", sim="gain=1.07")[0]["values"]["gain"] == pytest.approx(1 / 1.07, abs=0.003)
    result = measure("seed=1,gain=1.07")
    assert uncalibrated.sbp - result.sbp == pytest.approx(0.07 * 120, abs=4)
    assert result.rig["calibration"]["arm"]["gain"] == pytest.approx(1 / 1.07, abs=0.003)
    serial = result.rig["serial"]
    assert not load_calibration(data_dir, serial + 1, simulated=True).cuffs
    assert not load_calibration(data_dir, serial, simulated=False).cuffs


def test_nothing_is_pressurised_without_the_confirmation(data_dir, run):
    done = run("bench", "leak", "--sim", "seed=1", "--fast")
    assert (done.exit_code, "rigid form" in done.output, list(data_dir.rglob("*.jsonl"))) == (2, True, [])
    assert run("bench", "zero", "--sim", "seed=1", "--fast").exit_code == 0
