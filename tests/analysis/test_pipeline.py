from dataclasses import replace

import numpy as np
import pytest

from bpmon.analysis.methods import wrist
from bpmon.analysis.pipeline import analyze, category, provisional
from bpmon.model.events import Event, Notice
from tests.analysis.cuffs import build
from tests.analysis.limb_models import deflate, dual_recording, synthetic_trace
from tests.commands import json_lines
from tests.simulated import request


@pytest.fixture(scope="module")
def sweep():
    return deflate(synthetic_trace(135, 80))


@pytest.fixture(scope="module")
def dual(sweep):
    return dual_recording(sweep)


@pytest.mark.parametrize(
    ("sbp", "dbp", "name"),
    [(89, 60, "low"), (110, 49, "low"), (90, 50, "normal"), (80, None, "low"), (150, None, None)],
)
def test_the_class_low(sbp, dbp, name):
    assert category(sbp, dbp) == name


def test_analyze_lists_the_limits_that_a_low_reading_broke(run, tmp_path):
    low = build(80, 55).recording
    rows = np.column_stack([low.times_s, low.channels["arm_mmhg"]])
    np.savetxt(tmp_path / "low.csv", rows, "%.3f", ",", header="time_s,arm_mmhg", comments="")
    (found,) = json_lines(run("analyze", "--json", tmp_path / "low.csv"))
    assert (found["category"], found["limits"]["sbp_mmhg"]) == ("low", [90, 160])
    assert [alarm["code"] for alarm in found["alarms"]] == ["sbp-low"]


def test_korotkoff_marks_count_only_in_a_deflation_with_the_first_above_the_fifth(settings, sweep, dual):
    def reference(*marks):
        return analyze(replace(dual, events=tuple(Event(*mark) for mark in marks)), settings.analysis).reference

    taken = reference((15.0, "K1"), (19.0, "K1"), (40.0, "K5"), (sweep.times[-1], "K5"))
    assert (taken.sbp, taken.dbp) == pytest.approx(np.interp([19, 40], sweep.times, sweep.cuff), abs=0.5)
    assert reference((0.5, "K1"), (1.0, "K5")) is None
    assert reference((40.0, "K1"), (19.0, "K5")) is None


def test_a_defect_in_one_method_is_logged_and_spares_the_others(settings, dual, monkeypatch, caplog):
    monkeypatch.setattr(wrist, "Estimate", lambda **_: [][0])
    result = analyze(dual, settings.analysis)
    assert (result.methods.wrist.reason.code, result.status) == ("analysis-failed", "ok")
    assert result.methods.oscillometric.sbp == pytest.approx(135, abs=10)
    assert "analysis-failed" in [warning.code for warning in result.warnings]
    provisional(dual, settings.analysis)
    assert [record.exc_info[0] for record in caplog.records] == [IndexError] * 2


def test_a_waveform_lost_to_a_late_stop_is_explained_once(settings, dual):
    def codes(*events):
        asked = replace(dual, request=request(waveform=True), events=events)
        return [warning.code for warning in analyze(asked, settings.analysis).warnings]

    assert codes() == ["no-wrist-hold"]
    assert codes(Notice("stopped", "Stopped.").as_event("warning", dual.duration_s - 1)) == ["stopped"]
