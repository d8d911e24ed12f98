import json

import numpy as np
import pytest

from tests.analysis.cuffs import build
from tests.simulated import measure


@pytest.fixture
def manifest(tmp_path):
    """Each reference is 4 below the systolic that was built, and 2 above the diastolic."""
    lines = ["File;Site;Subject;SBP;DBP"]
    for index, (sbp, dbp) in enumerate([(110, 70), (130, 80), (150, 80), (170, 100)]):
        recording = build(sbp, dbp, seed=index).recording
        rows = np.column_stack([recording.times_s, recording.channels["arm_mmhg"]])
        np.savetxt(tmp_path / f"{index}.csv", rows, "%.3f", ",", header="time_s,arm_mmhg", comments="")
        lines.append(f"{index}.csv;{'xy'[index // 2]};s{index};{sbp - 4};{dbp + 2}")
    (tmp_path / "manifest.csv").write_text("\n".join(lines))
    return tmp_path / "manifest.csv"


def test_a_manifest_overall_and_by_column_with_plots(manifest, tmp_path, run):
    arguments = ("validate", manifest, "--ratios", "0.5,0.8", "--by", "site", "--envelope")
    report = json.loads(run(*arguments, "--json", "--png", tmp_path / "plot.png").stdout)
    headline = report["overall"]["methods"]["headline"]
    assert (headline["read"], headline["sbp"]["bias"], headline["dbp"]["bias"]) == pytest.approx((4, 4, -2), abs=1.5)
    assert headline["categories"] == {"normal": 2, "isolated systolic hypertension": 1, "hypertensive": 1}
    assert {site: group["recordings"] for site, group in report["by"]["site"].items()} == {"x": 2, "y": 2}
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    shown = run(*arguments).stdout
    assert all(words in shown for words in ("Bland-Altman", "BHS", "Too few subjects", "High/low"))


def test_a_missing_file_is_reported_and_the_rest_are_judged(manifest, tmp_path, run):
    (tmp_path / "1.csv").unlink()
    done = run("validate", manifest)
    assert (done.exit_code, "read 3 of 4" in done.stdout, "1.csv: unreadable" in done.stdout) == (2, True, True)


def test_stored_measurements_against_references_and_each_other(run):
    first, second = measure("seed=1"), measure("seed=2")
    assert run("validate", "--stored").exit_code == 1
    run("annotate", first.id, "--reference", "110/70")
    report = json.loads(run("validate", "--stored", "--json").stdout)
    assert (report["simulated"], report["overall"]["methods"]["headline"]["sbp"]["bias"]) == (True, first.sbp - 110)
    report = json.loads(run("validate", "--stored", "--compare", "oscillometric", "wrist", "--json").stdout)
    expected = np.mean([one.methods.oscillometric.dbp - one.methods.wrist.dbp for one in (first, second)])
    assert report["overall"]["methods"]["oscillometric"]["dbp"]["bias"] == pytest.approx(expected)
    run("annotate", first.id, "--void", "wrong arm")
    assert run("validate", "--stored").exit_code == 1
