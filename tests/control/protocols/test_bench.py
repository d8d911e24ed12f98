import pytest

from bpmon.model.bench_tests import BENCH_TESTS
from bpmon.store.rig_records import load_calibration
from tests.commands import bpmon, json_lines
from tests.simulated import measure

FLAWS = {
    "manometer": "gain=1.03",
    "zero": "offset=12",
    "calibrate": "gain=1.2",
    "pulse-gain": "pulse_gain=0.7",
    "leak": "leak=8",
    "overpressure": "dump=0.05",
    "exhaust": "dump=0.1",
    "linearity": "leak=600",
    "outputs": "fault=bleed-stuck",
    "watchdog": "fault=dead-watchdog",
}


def bench(*arguments, sim=""):
    return bpmon("bench", *arguments, "--sim", f"seed=1,{sim}".rstrip(","), "--fast", "--json", "--on-rigid-form")


@pytest.mark.parametrize(
    ("cuff", "config"),
    [("arm", ""), ("wrist", ""), ("arm", '[rig.chamber]\nfitted = true\n[rig.arm]\nbleed_valve = "fixed"')],
    ids=["arm", "wrist", "chamber"],
)
def test_a_sound_rig_passes_every_test_and_the_report_keeps_them(cuff, config, config_file):
    config_file.write_text(config)
    done = bench(*BENCH_TESTS, "--cuff", cuff)
    assert [(line["test"], line["verdict"]) for line in json_lines(done)] == [(test, "pass") for test in BENCH_TESTS]
    assert done.returncode == 0
    assert [line["test"] for line in json_lines(bpmon("bench", "report", "--json"))] == list(BENCH_TESTS)


@pytest.mark.parametrize("test", BENCH_TESTS)
def test_every_test_can_fail(test):
    done = bench(test, sim=FLAWS[test])
    assert (json_lines(done)[0]["verdict"], done.returncode) == ("fail", 3)


def test_a_calibration_is_saved_used_and_recorded(data_dir):
    assert measure("seed=1,gain=1.07").sbp == pytest.approx(1.07 * 120, abs=4)
    assert json_lines(bench("calibrate", sim="gain=1.07"))[0]["values"]["gain"] == pytest.approx(1 / 1.07, abs=0.003)
    result = measure("seed=1,gain=1.07")
    assert (result.sbp, result.rig["calibration"]["arm"]["gain"]) == pytest.approx((120, 1 / 1.07), rel=0.03)
    serial = result.rig["serial"]
    assert not load_calibration(data_dir, serial + 1, simulated=True).cuffs
    assert not load_calibration(data_dir, serial, simulated=False).cuffs


def test_nothing_is_pressurised_without_the_confirmation(data_dir):
    done = bpmon("bench", "leak", "--sim", "seed=1", "--fast")
    assert (done.returncode, "rigid form" in done.stderr, list(data_dir.rglob("*.jsonl"))) == (2, True, [])
    assert bpmon("bench", "zero", "--sim", "seed=1", "--fast").returncode == 0
