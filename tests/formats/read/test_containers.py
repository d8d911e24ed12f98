"""Files that hold a table in another shape: a workbook, gzip, or one row. And those that must be converted."""

import gzip
import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from bpmon.formats.read import size
from tests.formats.read.samples import (
    ARM_MMHG,
    CYCLE_MMHG,
    CYCLE_S,
    assert_is_the_cycle,
    edf_bytes,
    read,
    refusal,
    rows,
    save,
    warning_codes,
    xlsx_bytes,
)

CSV = ("time_s,arm_mmhg\n" + rows(CYCLE_S, CYCLE_MMHG, separator=",")).encode()
MOMENTS = [datetime(2026, 1, 5, 23, 59, 55) + timedelta(seconds=seconds) for seconds in CYCLE_S]


@pytest.mark.parametrize(
    "times", [CYCLE_S, MOMENTS, [moment.time() for moment in MOMENTS]], ids=["seconds", "dates", "clock"]
)
def test_a_workbook_gives_the_sheet_that_holds_a_recording(tmp_path, times):
    data = [["Run\t1"], [], [None, "Time", "Cuff\n(kPa)"]]
    data += [(None, time, mmhg * 0.133322) for time, mmhg in zip(times, CYCLE_MMHG, strict=True)]
    sheets = {"Summary": [["Time", "Pressure"], [1, 120.5]], "Empty": [], "Diary": [["text"]] * 1500, "Data": data}
    assert_is_the_cycle(read(tmp_path, xlsx_bytes(**sheets), "a.xlsx"))


def test_a_workbook_that_would_exhaust_the_memory_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD100000"] = 1
    book.save(file := io.BytesIO())
    assert "too large" in refusal(tmp_path, file.getvalue(), "a.xlsx")


def test_gzip_holds_any_format(tmp_path):
    assert_is_the_cycle(read(tmp_path, gzip.compress(CSV), "a.csv.gz"))
    recording = read(tmp_path, gzip.compress(edf_bytes(("Cuff", "mmHg", 200, ARM_MMHG))), "a.edf.gz")
    np.testing.assert_allclose(recording.channels["arm_mmhg"], ARM_MMHG, atol=0.01)


def test_gzip_that_is_cut_short_damaged_or_too_large(tmp_path, monkeypatch):
    packed = gzip.compress(CSV)
    assert "truncated-file" in warning_codes(read(tmp_path, packed[:-1000], "a.gz"))
    assert "damaged" in refusal(tmp_path, packed[:-8] + bytes(8), "a.gz")
    monkeypatch.setattr(size, "MAX_FILE_MB", 1)
    assert "size limit" in refusal(tmp_path, gzip.compress(CSV * 100, 1), "a.gz")


def line(values, separator):
    return separator.join(f"{value:.9g}" for value in values)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ('"' + line(CYCLE_MMHG, '","') + '"\n', {"rate_hz": 100}),
        (f"[{line(CYCLE_MMHG, ', ')}]", {"rate_hz": 100}),
        (line(CYCLE_MMHG, " ").replace(".", ","), {"rate_hz": 100}),
        (f"Sample rate: 100 Hz\n{line(CYCLE_MMHG, ';').replace('.', ',')};", {}),
        (f"Time (s),{line(CYCLE_S, ',')}\nCuff (kPa),{line(CYCLE_MMHG * 0.133322, ',')}\n", {}),
    ],
    ids=["quoted", "list", "decimal commas", "stated rate", "two named rows"],
)
def test_signals_along_the_lines(tmp_path, text, hints):
    assert_is_the_cycle(read(tmp_path, text, **hints))


def test_formats_that_need_converting_are_named(tmp_path):
    binary = np.random.default_rng(0).bytes(4000)
    assert "acq2txt" in refusal(tmp_path, binary, "a.acq")
    assert "WFDB" in refusal(tmp_path, binary, "lone.dat")
    header = "r1 1 100 2000\nr1.dat 16 200/mmHg 16 0 0 0 0 Cuff\n"
    save(tmp_path, header, "r1.hea")
    for content, name in ((header, "r1.hea"), (binary, "r1.dat")):
        assert "WFDB record, which bpmon does not read. Convert it to EDF with `mit2edf -r r1`" in refusal(
            tmp_path, content, name
        )


def test_a_channel_with_its_own_times_is_put_on_the_cuffs(tmp_path):
    late_s = CYCLE_S * 1.01 - 0.1
    text = "CUFF_VALUE\tCUFF_TIME\tPPG_VALUE\tPPG_TIME\n" + rows(
        CYCLE_MMHG, 1000 * CYCLE_S, np.sin(5 * late_s), 1000 * late_s
    )
    recording = read(tmp_path, text)
    assert_is_the_cycle(recording)
    np.testing.assert_allclose(recording.channels["distal"], np.sin(5 * CYCLE_S), atol=0.001)
