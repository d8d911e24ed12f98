"""The accuracy figures of docs/accuracy.md, where the recordings are at hand."""

import numpy as np
import pytest

from bpmon.validation.agreement import BHS_BANDS_MMHG, bhs_grade
from tests.analysis.limb_models import WRIST_MODELS
from tests.analysis.real_cases import cases, covered_percent, errors
from tests.analysis.wrist_cases import errors_mmhg
from tests.commands import bpmon, json_lines
from tests.real_data import RECORDINGS, needs_real_data

pytestmark = needs_real_data


def test_pressures_of_sets_a_to_d():
    assert sum(result.status == "ok" for _, result in cases("abc")) >= 49
    for key, mean, sd in (("sbp", 3, 4), ("dbp", 4, 5.5)):
        assert abs(errors("abc", key).mean()) <= mean
        assert errors("abc", key).std(ddof=1) <= sd
        assert abs(errors("a", key).mean()) <= 5
        assert errors("d", key).std(ddof=1) <= 6
        assert covered_percent("abc", key) >= 88  # 95 % would fall below this in one sample of 51 in about 100


@pytest.mark.xfail(strict=True, reason="38 of 41: three references differ from the beats in their own recordings")
def test_pulse_within_3_bpm_on_95_percent():
    assert np.mean(np.abs(errors("abc", "hr")) <= 3) >= 0.95


def test_no_other_pulse_is_off():
    off = [row["file"] for row, result in cases("abc") if row["hr"] and abs(result.hr - int(row["hr"])) > 3]
    assert set(off) <= {"b14.csv", "b39.csv", "c09.csv"}


def test_sets_e_and_f_are_read_except_the_cuff_that_never_deflates():
    assert {row["file"]: result.reason.code for row, result in cases("ef") if result.reason} == {
        "e01.csv": "no-deflation"
    }


def test_the_first_distal_pulse_is_within_a_beat_of_its_label():
    for (_, result), label_s in zip(cases("g"), (42.2, 37.3), strict=True):
        assert result.methods.rtf.onset_s == pytest.approx(label_s, abs=60 / result.hr)


def test_a_vernier_export_reads_roughly_as_vernier_does():
    (found,) = json_lines(bpmon("analyze", "--json", RECORDINGS.parent / "as-saved" / "vernier.csv"))
    assert (found["sbp"], found["dbp"], found["hr"]) == pytest.approx((110, 66, 81), abs=10)


def test_the_wrist_method_on_real_arterial_traces():
    found = [errors_mmhg(model, range(30 * at, 30 * at + 30)) for at, model in enumerate(WRIST_MODELS)]
    systolic, diastolic = np.abs(np.vstack(found)).T
    assert np.mean(systolic <= 5) >= 0.9
    assert bhs_grade([100 * np.mean(diastolic <= band) for band in BHS_BANDS_MMHG]) == "A"
