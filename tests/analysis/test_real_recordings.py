"""The accuracy figures of docs/accuracy.md, where the recordings are at hand."""

from dataclasses import replace

import numpy as np
import pytest

from bpmon.api import analyze, read_recording
from bpmon.validation.agreement import BHS_BANDS_MMHG, bhs_grade
from tests.analysis.limb_models import WRIST_MODELS
from tests.analysis.real_cases import LARGEST_SDS, cases, covered_percent, errors, result_of
from tests.analysis.wrist_cases import errors_mmhg
from tests.real_data import AS_SAVED, RECORDINGS, needs_real_data

pytestmark = needs_real_data


@pytest.mark.parametrize("sets", LARGEST_SDS)
def test_pressures_of_sets_a_to_c(sets):
    assert all(result.status == "ok" for _, result in cases(sets))
    for key, sd in zip(("sbp", "dbp"), LARGEST_SDS[sets], strict=True):
        assert abs(errors(sets, key).mean()) <= 4
        assert errors(sets, key).std(ddof=1) <= sd
        assert covered_percent(sets, key) >= 90


def test_pulse_within_3_bpm():
    assert np.abs(errors("abc", "hr")).max() <= 3


def test_sets_e_and_f_are_read_except_the_cuff_that_never_deflates():
    assert {row["file"]: result.reason.code for row, result in cases("ef") if result.reason} == {
        "e01.csv": "no-deflation"
    }


def test_whole_mmhg_steps_are_read_with_a_mean_that_an_artery_can_have():
    read = [result for _, result in cases("i") if result.status == "ok"]
    assert len(read) >= 23
    assert all(0.22 < (one.map - one.dbp) / (one.sbp - one.dbp) < 0.53 for one in read)
    assert max(np.abs(errors("i", key)).max() for key in ("sbp", "dbp")) <= 10


def test_inflations_give_no_reading_and_say_why():
    assert {result.reason.code for _, result in cases("dj")} == {"measured-inflating", "too-fast"}


def test_a_flat_envelope_gives_no_reading():
    assert result_of("n03.csv").reason.code == "flat-envelope"


def test_the_first_distal_pulse_is_within_a_beat_of_its_label():
    for (_, result), label_s in zip(cases("g"), (42.2, 37.3), strict=True):
        assert result.methods.rtf.onset_s == pytest.approx(label_s, abs=60 / result.hr)


def test_a_finger_that_refills_late_does_not_give_the_reading():
    result = result_of("k01.csv")
    assert (result.sbp, result.dbp) == pytest.approx((130, 72), abs=15)
    assert result.methods.rtf.sbp < 90
    assert "late-first-pulse" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("name", ["k01.csv", "m02.csv", "g02.csv"])
def test_a_light_sensor_and_its_negative_read_the_same(name):
    recording = read_recording(RECORDINGS / name)
    negative = replace(recording, channels={**recording.channels, "distal": -recording.channels["distal"]})
    assert analyze(negative).methods == result_of(name).methods


def test_a_vernier_export_reads_roughly_as_vernier_does():
    found = analyze(read_recording(AS_SAVED / "vernier.csv"))
    assert (found.sbp, found.dbp, found.hr) == pytest.approx((110, 66, 81), abs=10)


def test_the_wrist_method_on_real_arterial_traces():
    found = [errors_mmhg(model, range(30 * at, 30 * at + 12)) for at, model in enumerate(WRIST_MODELS)]
    systolic, diastolic = np.abs(np.vstack(found)).T
    assert np.mean(systolic <= 5) >= 0.9
    assert bhs_grade([100 * np.mean(diastolic <= band) for band in BHS_BANDS_MMHG]) == "A"
