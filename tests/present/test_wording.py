import io
from typing import get_args

import pytest
from rich.console import Console

from bpmon.model.alarm import AlarmLimits
from bpmon.model.coaching import Advice, Coaching
from bpmon.model.estimates import Estimate, Pressures
from bpmon.model.events import Notice, Phase
from bpmon.model.log_row import row_of
from bpmon.model.request import Request
from bpmon.model.result import Correction, Result
from bpmon.present import rows, states, words
from bpmon.present.alarm_words import breach_words
from bpmon.present.coaching_words import CoachingBanner, rate_gauge
from bpmon.present.console import print_result
from bpmon.present.units import KPA, MMHG, configured_unit

LIMITS = AlarmLimits(sbp_mmhg=(90, 160), map_mmhg=(45, 120), dbp_mmhg=(50, 100), hr_bpm=(50, 120))
REQUEST = Request(expected_dbp=80, arm_cm=32, patient="P7", side="left", posture="lying", quick=True)


def shocked(**fields):
    vitals = {"status": "ok", "sbp": 71, "dbp": 39, "map": 50, "hr": 125}
    alarms = LIMITS.broken_by(Result(**vitals))
    known = {"category": "low", "limits": LIMITS, "request": REQUEST, "time": "2026-01-01T10:00:00+00:00"}
    return Result(**vitals, alarms=alarms, **known, **fields)


def printed(show, encoding="utf-8"):
    with io.TextIOWrapper(io.BytesIO(), encoding) as stream:
        show(Console(file=stream, width=80))
        stream.seek(0)
        return stream.read()


def test_a_low_reading_names_its_patient_its_class_and_each_broken_limit():
    lines = [" ".join(line.split()) for line in printed(lambda console: print_result(console, shocked())).splitlines()]
    assert lines == [
        "71/39 (50) mmHg, pulse 125/min",
        "Patient P7",
        "Alarm Systolic 71 mmHg is below 90",
        "Alarm Diastolic 39 mmHg is below 50",
        "Alarm Pulse 125 bpm is above 120",
        "Class low",
        "Measured 2026-01-01 10:00, quick pace",
        "Arm 32 cm, left, lying",
    ]


def test_kilopascals_replace_every_pressure_and_leave_the_pulse(config_file):
    config_file.write_text('[display]\nunit = "kPa"\n')
    text = printed(lambda console: print_result(console, shocked()))
    assert "9.5/5.2 (6.7) kPa, pulse 125/min" in text  # 7.5 mmHg to the kPa
    assert "Systolic 9.5 kPa is below 12.0 kPa" in text
    assert "mmHg" not in text


def test_a_broken_config_shows_mmhg(config_file):
    config_file.write_text("[display")
    assert configured_unit() == MMHG


def test_a_struck_out_reading_says_so_first():
    assert words.headline(shocked(void="wrong arm")).startswith("STRUCK OUT: 71/39")
    assert ("Struck out", "wrong arm") in words.facts(shocked(void="wrong arm"))


def test_corrections_say_what_was_changed_and_when():
    when = "2026-01-02T08:30:00+00:00"
    corrections = [
        Correction(when, "patient", "", "P7"),
        Correction(when, "void", "wrong arm", None),
        Correction(when, "reference", {"sbp": 120, "dbp": 80, "source": "korotkoff"}, None),
        Correction(when, "series", {"ids": ["a", "b"], "sbp": 130, "dbp": 70}, {"ids": ["a"], "sbp": 128, "dbp": 72}),
    ]
    assert [text for label, text in words.facts(shocked(corrections=corrections)) if label == "Corrected"] == [
        "2026-01-02 08:30: moved from no patient ID to P7",
        "2026-01-02 08:30: no longer struck out (was: wrong arm)",
        "2026-01-02 08:30: reference changed from 120/80 mmHg to none",
        "2026-01-02 08:30: series mean changed from 130/70 mmHg to 128/72 mmHg",
    ]


def test_a_method_has_the_order_of_the_headline():
    estimate = Estimate(sbp=120, map=90, dbp=75, quality="good", uncertainty=Pressures(dbp=7.5))
    cells = zip(words.METHOD_COLUMNS, words.method_cells("delay", estimate, KPA), strict=True)
    assert list(cells)[:4] == [
        ("Method", "pulse delay"),
        ("Systolic", "16.0"),
        ("Diastolic", "10.0 ±1.0"),
        ("Mean", "12.0"),
    ]


def test_a_row_is_marked_and_the_legend_explains_only_the_marks_used():
    codes = ["hr-high", "sbp-low", "rig"]
    assert rows.row_marks(row_of(shocked(warnings=[Notice("recovered", "")]))) == "↑↓+"
    assert rows.row_marks(row_of(shocked(void="moved", simulated=True))) == "XS"
    assert rows.legend("X↓") == "↓ below a limit   X struck out"
    assert breach_words(codes) == "systolic low, pulse high"


def test_every_phase_has_words():
    assert set(states.PHASES) == set(Phase)


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
@pytest.mark.parametrize("advice", get_args(Advice))
def test_every_advice_is_given_in_large_type_within_80_columns(advice, encoding):
    banner = CoachingBanner(Coaching(advice=advice), 180, KPA)
    *large, sentence = printed(lambda console: console.print(banner), encoding).splitlines()
    assert len(large) >= 3
    assert all(set(row) <= set(" #█▀▄") and len(row) <= 80 for row in large)
    assert ("24.0 kPa" in sentence) == (advice == "pump")


@pytest.mark.parametrize(("fall_mmhg_s", "beside"), [(-3, "[█-"), (1, "-█-"), (3, "=█="), (40, "-█]")])
def test_the_needle_is_inside_the_band_only_at_a_wanted_rate(fall_mmhg_s, beside):
    assert beside in rate_gauge(Coaching(advice="steady", fall_mmhg_s=fall_mmhg_s, wanted_fall_mmhg_s=(2, 4)), MMHG)
