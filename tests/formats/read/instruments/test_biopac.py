import numpy as np
import pytest

from tests.formats.read.samples import CYCLE_MMHG, PULSE, assert_is_the_cycle, biopac_text, read, refusal, warning_codes

CHANNELS = [("ECG, lead II", "mV", PULSE**3), ("Pulse", "Volts", PULSE), ("Pressure", "cmH2O", CYCLE_MMHG * 1.35951)]


@pytest.mark.parametrize("time_unit", [None, "sec", "min", "milliSec"])
@pytest.mark.parametrize("separator", ["\t", ","])
def test_names_units_and_rate_come_from_the_header(tmp_path, time_unit, separator):
    recording = read(tmp_path, biopac_text(CHANNELS, time_unit, separator))
    assert_is_the_cycle(recording)
    np.testing.assert_array_equal(recording.channels["distal"], PULSE)
    assert warning_codes(recording) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1200\t", "1200 samples\t"),
        ("1200\t", "1,200.0\t"),
        ("CH1", "Subject 4\nch1"),
        ("1200\t\n", ""),
        ("CH1\t\n1200\t\n", ""),
        ("\t\n", "\n"),
        ("\n", "\n\n"),
        ("1 channels", "Recording on: 2026-01-05 09:00:00.123\n1 channels"),
        ("mmHg", ""),
        (".", ","),
    ],
)
def test_one_channel_as_other_versions_write_it(tmp_path, old, new):
    text = biopac_text([("Pressure", "mmHg", CYCLE_MMHG)])
    assert old in text
    assert_is_the_cycle(read(tmp_path, text.replace(old, new)))


def test_a_header_that_does_not_fit_the_rows_is_refused(tmp_path):
    text = biopac_text(CHANNELS).replace("3 channels\nECG, lead II\nmV\n", "2 channels\n")
    assert "do not hold the 2 channels" in refusal(tmp_path, text)
