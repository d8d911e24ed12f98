import numpy as np
import pytest

from bpmon_drivers.sim import parse_spec
from tests.drivers.rigs import Bench


def test_defaults():
    spec = parse_spec("")
    assert (spec.sbp, spec.dbp, spec.hr, spec.age, spec.fault) == (120, 80, 72, 40, None)
    assert len({parse_spec("").seed for _ in range(4)}) > 1


def test_values_and_stray_spaces():
    spec = parse_spec(" sbp=150, dbp = 90,hr=60,age=70,seed=1,fault=leak,at=2.5,")
    assert (spec.sbp, spec.dbp, spec.hr, spec.age, spec.seed, spec.fault, spec.at) == (150, 90, 60, 70, 1, "leak", 2.5)


@pytest.mark.parametrize("text", ["sbp=40", "sbp=80", "sbp=230", "sbp=300", "dbp=20", "dbp=130", "dbp=200"])
def test_one_pressure_implies_a_plausible_other(text):
    spec = parse_spec(text)
    assert 0.45 < spec.dbp / spec.sbp < 0.75


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("spb=120", "Did you mean sbp"),
        ("fault=leek", "Did you mean leak"),
        ("sbp", "no value"),
        ("sbp=high", "from 40 to 300"),
        ("hr=nan", "from 25 to 220"),
        ("hr=0", "from 25 to 220"),
        ("seed=-1", "whole number"),
        ("seed=" + "9" * 5000, "whole number"),
        ("sbp=90,dbp=100", "above dbp"),
        ("hr=60,hr=70", "twice"),
        ("at=3", "Add fault"),
        ("file=/no/such.csv", "No such file"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_text_is_explained(text, words):
    with pytest.raises(ValueError, match=words):
        parse_spec(text)


def trace_text(mmhg, rate_hz=125):
    return "time_s,arterial_mmhg\n" + "".join(f"{n / rate_hz},{value}\n" for n, value in enumerate(mmhg))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "column is missing"),
        (trace_text([]), "too short"),
        (trace_text([90] * 2000), "no beats"),
        (trace_text([1e9] * 2000), "not arterial pressures"),
        (trace_text([90, "x"]), "could not convert"),
        (trace_text([90] * 9, rate_hz=-1), "do not rise"),
    ],
    ids=lambda text: text[:17],
)
def test_a_bad_file_is_explained(tmp_path, content, words):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(ValueError, match=words):
        parse_spec(f"file={tmp_path / 'a.csv'}")


def test_a_file_is_the_patient_and_loops(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(trace_text(95 + 60 * np.sin(np.pi * 1.5 * np.arange(1500) / 125) ** 4))
    bench = Bench(f"file={path}", {"finger.fitted": True})
    truth = bench.sim.truth()
    assert (truth.sbp, truth.dbp, truth.map, truth.hr) == pytest.approx((155, 95, 95 + 60 * 3 / 8, 90), abs=1)
    finger = bench.run(seconds=30)["finger_mmhg"][-400:]
    assert (finger.max(), finger.min()) == pytest.approx((155, 95), abs=2)  # a little is lost on the way
    with pytest.raises(ValueError, match="takes hr from the file"):
        parse_spec(f"file={path},hr=60")


def test_a_files_truth_is_that_of_the_beats_played_in_the_run(tmp_path):
    path, beats = tmp_path / "a.csv", 40 * np.sin(np.pi * np.arange(2500) / 125) ** 12
    path.write_text(trace_text([*(70 + beats), *(100 + beats)]))
    bench = Bench(f"file={path}")
    for expected in ((110, 70), (140, 100)):
        bench.sim.fit_cuffs(32, "wrist")
        bench.run(seconds=19)
        assert bench.sim.truth()[:2] == pytest.approx(expected, abs=1)
