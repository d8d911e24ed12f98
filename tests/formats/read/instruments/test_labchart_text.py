import numpy as np
import pytest

from bpmon.model.events import Event
from tests.formats.read.samples import (
    CYCLE_MMHG,
    CYCLE_S,
    PULSE,
    assert_is_the_cycle,
    labchart_text,
    read,
    refusal,
    warning_codes,
)

REFERENCE_MMHG = 100 + 20 * PULSE
PLAIN = labchart_text(["Cuff"], CYCLE_S, CYCLE_MMHG, units=["mmHg"])
TIMES = {"no times": [], "times": [CYCLE_S], "date and times": [CYCLE_S * 0 + 43749, CYCLE_S + 200_000]}


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("order", [1, -1])
def test_titles_belong_to_the_last_cells_of_a_row(tmp_path, times, order):
    titles, columns = ["Cuff", "Reference"][::order], [CYCLE_MMHG, REFERENCE_MMHG][::order]
    recording = read(tmp_path, labchart_text(titles, *TIMES[times], *columns, units=["mmHg", "mmHg"]))
    assert_is_the_cycle(recording)
    assert (warning_codes(recording), recording.start_s) == ([], 0)


@pytest.mark.parametrize(
    ("ranges", "units", "per_mmhg"),
    [(["400.0 cmH2O"], None, 1.35951), (["40,0 kPa"], ["*"], 0.133322), (["10.000 V"], ["psi"], 0.0193368)],
)
def test_the_unit_is_its_name_or_else_that_of_the_range(tmp_path, ranges, units, per_mmhg):
    text = labchart_text(["Pressure"], CYCLE_MMHG * per_mmhg, ranges=ranges, units=units, interval="10 ms")
    assert_is_the_cycle(read(tmp_path, text))


def test_an_uncalibrated_channel_is_not_taken_for_mmhg(tmp_path):
    assert "is in mV" in refusal(tmp_path, labchart_text(["Cuff"], CYCLE_MMHG, ranges=["200.0 mV"], units=["*"]))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(".", ","),
        PLAIN.replace("\t", ",").replace("\n", ",,\r\n"),
        PLAIN.replace("\t", " "),
        "Subject 4\n\n" + PLAIN,
        PLAIN.encode("utf-16"),
    ],
    ids=["decimal comma", "saved by a spreadsheet", "spaces", "title", "UTF-16"],
)
def test_other_spellings(tmp_path, text):
    assert_is_the_cycle(read(tmp_path, text))


def test_comments_become_events_on_the_files_time_axis(tmp_path):
    lines = labchart_text(["Cuff"], CYCLE_S + 30, CYCLE_MMHG, units=["mmHg"]).splitlines()
    lines[7 + 400] += "\t#* K1 #1 gain=2, again "
    recording = read(tmp_path, "\n".join(lines))
    assert_is_the_cycle(recording)
    assert (recording.start_s, recording.events) == (30, (Event(34, "K1"), Event(34, "gain=2, again")))


def test_blocks_follow_each_other_with_their_own_channels_and_rates(tmp_path):
    uncalibrated = labchart_text(["Cuff"], CYCLE_MMHG[:100] / 50)
    slow = labchart_text(["Cuff"], CYCLE_S[:200:2], CYCLE_MMHG[:200:2], units=["mmHg"], interval="0.02 s")
    main = labchart_text(["Pulse", "Cuff"], CYCLE_S, PULSE, CYCLE_MMHG, units=["*", "mmHg"])
    recording = read(tmp_path, uncalibrated + slow + main[:-1] + "\t#* end\n")
    gap = [np.nan] * 100
    expected = np.concatenate([gap, gap, CYCLE_MMHG[:200], gap, CYCLE_MMHG])
    np.testing.assert_allclose(recording.channels["arm_mmhg"], expected, atol=0.7)
    np.testing.assert_array_equal(recording.channels["distal"][500:], PULSE)
    assert recording.events[-1].time_s == pytest.approx(16.99)
    assert "blocks-left-out" in warning_codes(recording)


def test_deleted_rows_shift_nothing(tmp_path):
    kept = (CYCLE_S < 5) | (CYCLE_S >= 6)
    recording = read(tmp_path, labchart_text(["Cuff"], CYCLE_S[kept], CYCLE_MMHG[kept], units=["mmHg"]))
    np.testing.assert_array_equal(recording.channels["arm_mmhg"], np.where(kept, CYCLE_MMHG, np.nan))
