from datetime import datetime, timedelta

import numpy as np
import pytest

from bpmon.formats.native.own_csv import encode_recording
from bpmon.formats.read import size, table_rows
from bpmon.formats.read.headings import understand
from bpmon.model.events import Event
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from tests.formats.read.samples import ARM_MMHG, RATE_HZ, TIMES_S, cuff, read, refusal, table, warning_codes

CLEAN = table()


def clock(pattern, start="2024-03-01 10:15:00", digits=3, after=""):
    def row(t, p):
        moment = datetime.fromisoformat(start) + timedelta(seconds=t)
        return f"{moment:{pattern}}.{f'{moment:%f}'[:digits]}{moment.strftime(after)},{p}"

    return row


SAME_AS_CLEAN = {
    **{
        f"separator {sep!r}": CLEAN.replace(",", sep)
        for sep in (";", "\t", "|", " ", "   ", ", ", " ; ", "\t\t", " \t")
    },
    **{f"decimal comma {sep!r}": CLEAN.replace(",", sep).replace(".", ",") for sep in ";\t |"},
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,\n")},
    "quoted decimal comma": table(row='"{t:.3f}","{p:.3f}"').replace(".", ","),
    "mixed decimal marks": table("time_s;arm_mmhg", lambda t, p: f"{t:.3f};" + str(p).replace(".", ",")),
    "code page": table("Zeit [s];Manschettendruck [mmHg];Größe °C", "{t:.3f};{p};21").encode("cp1252"),
    "cyrillic": table("Время, с;Давление, мм рт. ст.", "{t:.3f};{p}"),
    "cyrillic code page": table("Время, с;Давление, мм рт. ст.", "{t:.3f};{p}").encode("cp1251"),
    "titles": table("Blood pressure test, run 3\nSubject,12\nDate,2024-03-01\n250,3\n\nTime (s),Cuff Pressure (mm Hg)"),
    "long preamble": table("".join(f"Setting {n},{n}\n" for n in range(700)) + "time_s,arm_mmhg"),
    "units row": table("Time,Pressure\nms,kPa", "{ms:.0f},{kpa:.5f}"),
    "bracketed units row": table("Time,Pressure,Temp\n[ms],(Pa),°C", "{ms:.0f},{pa:.1f},21.5"),
    "units as headings": table("seconds,mmHg"),
    "units in cells": table("time,pressure", "{ms:.0f} ms,{kpa:.5f} kPa"),
    "camel case": table("TimeMs,CuffPressureKPa", "{ms:.0f},{kpa:.5f}"),
    "capitals": table("TIME_S,ARM_MMHG"),
    "slashed units": table("t/s,p/kPa", "{t:.3f},{kpa:.5f}"),
    "spaced headings": table("Time (s) Cuff Pressure (mm Hg)", "{t:.3f} {p}"),
    "spaced headings in kPa": table("Time [ms]   Cuff pressure [kPa]", "{ms:.0f} {kpa:.5f}"),
    "commented header": table("# time_s arm_mmhg", "{t:.6e} {p:.6e}"),
    "thousands": table("Time (ms)\tPressure (Pa)", "{ms:,.0f}\t{pa:,.1f}"),
    "one whole number": CLEAN.replace("150.000", "150"),
    "thousands only": table("Time (ms),Pressure (mmHg)", '"{ms:,.0f}",{p}'),
    "thousands with points": table("Zeit (ms);Druck (Pa)", "{ms:,.0f};{pa:,.1f}").translate({44: 46, 46: 44}),
    "thousands with spaces": table("Time (ms);Pressure (Pa)", "{ms:,.0f};{pa:,.1f}").replace(",", " "),
    "data frame index": table(",time_s,arm_mmhg", "{n},{t:.3f},{p}"),
    "numbered headings": table("0,1"),
    "reversed columns": table("arm_mmhg,time_s", "{p},{t:.3f}"),
    "newest first": table(times_s=TIMES_S[::-1]),
    "extra columns": table("Sample,Note,Time,Systolic Pressure (mmHg),Cuff (mmHg)", '{n},"a, b",{t:.3f},,{p}'),
    "sparse first row": table("time_s,arm_mmhg,Pulse,Other", lambda t, p: f"{t:.3f},{p}" + ("" if t else ",120,80")),
    "footer": CLEAN + "\nMean,145.5\nEnd of data\n",
    "repeated header": CLEAN.replace("1.000,", "time_s,arm_mmhg\n1.000,"),
    "zeros after a power cut": CLEAN + "\0" * 5000,
    "stray quote": table("time_s,arm_mmhg,note", lambda t, p: f"{t:.3f},{p}," + ('"open' if t == 1 else "")),
    "no header": table(""),
    "no header, title": table("Cuff pressure of subject 4"),
    "no header, milliseconds": table("", "{ms:.0f}\t{p}"),
    "no header, decimal comma": table("", "{t:.3f} {p}").replace(".", ","),
    "no header, counter": table("", "{n} {t:.3f} {p}"),
    "no header, time last": table("", "{p},{t:.3f}"),
    "no header, copies": table("", "{t:.3f} {p} {p} 0"),
    "no header, clock": table("", clock("%H:%M:%S")),
    "unknown names": table("x,y"),
    "stated rate": table("Sampling rate: 200 Hz\nPressure (mmHg)", "{p}"),
    "one column, decimal comma": table("# fs = 0.2 kHz\narm_mmhg", "{p}").replace(".", ","),
    "clock": table("Time,Cuff", clock("%H:%M:%S")),
    "clock, minutes": table("Time,Cuff", clock("%M:%S", "2024-03-01 10:59:59")),
    "clock, midnight": table("Time,Cuff", clock("%d/%m/%Y %H:%M:%S", "2024-03-01 23:59:59")),
    "clock, noon": table("Time,Cuff", clock("%m/%d/%Y %I:%M:%S", "2024-03-01 12:59:59", after=" %p")),
    "clock, ISO": table("timestamp,Cuff", clock("%Y-%m-%dT%H:%M:%S", "2024-02-29 23:59:59", 6, "+05:30")),
    "clock, date apart": table("Date,Time,Cuff", clock("%Y-%m-%d,%H:%M:%S", "2024-03-01 23:59:59")),
    "clock, decimal comma": table("Zeit,Druck", clock("%H:%M:%S")).replace(",", ";").replace(".", ","),
    "clock, date in a spaced table": table("time pressure", clock("%Y-%m-%d %H:%M:%S")).replace(",", " "),
    "epoch seconds": table("time,cuff", lambda t, p: f"{1.7e9 + t:.3f},{p}"),
    "epoch milliseconds": table("timestamp,cuff", lambda t, p: f"{1.7e12 + 1000 * t:.0f},{p}"),
    "spreadsheet days": table("time,cuff", lambda t, p: f"{45000.4 + t / 86400:.10f},{p}"),
    "LabChart text": table(
        "Interval=\t0.005 s\nChannelTitle=\tPressure\nRange=\t10.000 V\nUnitName=\tkPa", "{t:.3f}\t{kpa:.5f}"
    ),
}


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_a_table_reads_like_the_clean_one(tmp_path, variant):
    recording = read(tmp_path, SAME_AS_CLEAN[variant])
    assert (recording.rate_hz, recording.start_s, list(recording.channels)) == (RATE_HZ, 0, ["arm_mmhg"])
    np.testing.assert_allclose(recording.channels["arm_mmhg"], ARM_MMHG, atol=0.002)


@pytest.mark.parametrize(
    ("heading", "role", "unit"),
    [
        ("Latest: Cuff Pressure (mm Hg)", "arm_mmhg", "mmhg"),
        ("Latest: Mean Arterial Pressure (mm Hg)", "ignored", "mmhg"),
        ("Wrist cuff pressure [kPa]", "wrist_mmhg", "kpa"),
        ("Wrist Pulse", "wrist_pulse", "mmhg"),
        ("Wrist pulse (V)", "distal", "V"),
        ("Forearm Cuff", "forearm_mmhg", None),
        ("Finapres", "finger_mmhg", None),
        ("Finger pulse", "distal", None),
        ("ABP", "arterial_mmhg", None),
        ("Pulse (bpm)", "ignored", "bpm"),
        ("Oscillations", "ignored", None),
        ("Elapsed time (µs)", "time_s", "us"),
        ("Time (hh:mm:ss.ms)", "time_s", "ms"),
        ("Pressure (cm H2O)", "arm_mmhg", "cmh2o"),
        ("Pressure (in mm Hg)", "arm_mmhg", "mmhg"),
        ("Subject's pressure", "arm_mmhg", None),
        ("CUFF_TIME", "time_s", None),
        ("Cuff over time", "arm_mmhg", None),
        ("pressure_kPa", "arm_mmhg", "kpa"),
    ],
)
def test_headings(heading, role, unit):
    assert (understand(heading).role, understand(heading).unit) == (role, unit)


def test_only_what_was_assumed_is_warned_about(tmp_path):
    assert warning_codes(read(tmp_path, CLEAN)) == []
    assert warning_codes(read(tmp_path, table("", "{ms:.0f},{p}"))) == ["assumed-unit", "assumed-time-unit"]


TWO_SIGNALS = table("", lambda t, p: f"{t:.3f},{np.sin(t):.3f},{p}")


def test_columns_can_be_given_to_any_channel(tmp_path):
    recording = read(tmp_path, TWO_SIGNALS, columns={"time_s": "1", "distal": "2"})
    np.testing.assert_allclose(recording.channels["distal"], np.sin(TIMES_S), atol=0.001)
    np.testing.assert_array_equal(recording.channels["arm_mmhg"], ARM_MMHG)


def test_zero_alone_is_in_the_files_unit(tmp_path):
    recording = read(tmp_path, table("t (s),p (kPa)", "{t:.3f},{kpa:.5f}"), zero=2)
    np.testing.assert_allclose(recording.channels["arm_mmhg"], ARM_MMHG - 15.001, atol=0.002)


def test_a_rate_that_contradicts_the_file_wins_with_a_warning(tmp_path):
    recording = read(tmp_path, CLEAN, rate_hz=250)
    assert (recording.rate_hz, warning_codes(recording)) == (250, ["rate-overridden"])


@pytest.mark.parametrize(
    ("content", "hints", "words"),
    [
        ("", {}, "empty"),
        ("time_s,arm_mmhg\n", {}, "no rows of numbers"),
        (table(row="{t:.3f},"), {}, "holds no numbers"),
        (CLEAN.replace(".", ","), {}, "decimal mark"),
        (table(row="{t:.3f},{pa:.1f}"), {}, "no cuff or artery"),
        (CLEAN, {"columns": {"arm_mmhg": "7"}}, 'column 2 "arm_mmhg"'),
        (CLEAN + "1e4,100\n", {}, "nearly all gap"),
        (bytes(range(256)) * 8, {}, "binary"),
        (b"PK\x03\x04" + bytes(100), {}, "as CSV"),
        ("1" * 17_500_000, {}, "line"),
        (table("Time,Pressure\ns,furlongs"), {}, "in furlongs"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_read_says_why(tmp_path, content, hints, words):
    assert words in refusal(tmp_path, content, **hints)


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(size, "MAX_SAMPLES", 500)
    assert "size limit" in refusal(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("rate_hz", "decimals"), [(245, 4), (245, 3), (128, 2), (750, 3), (1000, 2), (60, 2), (100, 0)]
)
def test_rounded_times_give_the_true_rate_and_the_samples_untouched(tmp_path, rate_hz, decimals):
    times_s = 0.3 + np.arange(8 * rate_hz) / rate_hz
    recording = read(tmp_path, table(row=lambda t, p: f"{t:.{decimals}f},{p}", times_s=times_s))
    assert recording.rate_hz == pytest.approx(rate_hz, rel=0.002 if decimals == 0 else 0)
    np.testing.assert_array_equal(recording.channels["arm_mmhg"], cuff(times_s))


@pytest.mark.parametrize("clock_of", ["jitter", "drift", "frequent drops", "two rates"])
def test_uneven_times_are_resampled_without_a_shift(tmp_path, clock_of):
    random, even_s = np.random.default_rng(1), np.arange(2000) / RATE_HZ
    times_s = {
        "jitter": even_s + random.normal(0, 0.0015, len(even_s)),
        "drift": even_s + 0.01 * even_s**2,
        "frequent drops": even_s[random.random(len(even_s)) > 0.1],
        "two rates": np.concatenate([even_s[:1000], even_s[1000::4]]),
    }[clock_of]
    recording = read(tmp_path, table(row="{t:.6f},{p}", times_s=times_s))
    errors = recording.channels["arm_mmhg"] - cuff(recording.times_s)
    assert np.isnan(errors).mean() < 0.005
    assert np.nanmax(np.abs(errors)) < 0.02


@pytest.mark.parametrize("lost_rows", [1, 150])
def test_missing_rows_become_lost_samples(tmp_path, lost_rows):
    lost = np.arange(200, 200 + lost_rows)
    expected = ARM_MMHG.copy()
    expected[lost] = np.nan
    recording = read(tmp_path, table(times_s=np.delete(TIMES_S, lost)))
    np.testing.assert_array_equal(recording.channels["arm_mmhg"], expected)


@pytest.mark.parametrize("cell", ["NaN", "inf", "n/a", "#DIV/0!", "#N/A", "about 5", "-9999"])
@pytest.mark.parametrize("timed", [True, False])
def test_a_bad_cell_loses_one_sample_and_shifts_none(tmp_path, monkeypatch, cell, timed):
    monkeypatch.setattr(table_rows, "BLOCK_CHARS", 1000)
    text = table("time_s," * timed + "arm_mmhg", lambda t, p: f"{t:.3f}," * timed + (cell if t == 2 else str(p)))
    recording = read(tmp_path, text, rate_hz=RATE_HZ)
    np.testing.assert_array_equal(recording.channels["arm_mmhg"], np.where(TIMES_S == 2, np.nan, ARM_MMHG))


def test_a_steady_inflation_is_not_taken_for_the_time(tmp_path):
    mmhg = np.round(np.minimum(60.5 * TIMES_S, 170 - 3 * TIMES_S), 3)
    text = "".join(f"{p} {t:.3f}\n" for t, p in zip(TIMES_S, mmhg, strict=True))
    np.testing.assert_array_equal(read(tmp_path, text).channels["arm_mmhg"], mmhg)


def test_a_slower_column_is_interpolated(tmp_path):
    text = table("time_s,arm_mmhg,distal", lambda t, p: f"{t:.3f},{p}," + ("" if round(t * 200) % 4 else f"{t}"))
    np.testing.assert_allclose(read(tmp_path, text).channels["distal"], TIMES_S, atol=0.016)


def test_a_side_channel_in_volts_is_left_out_with_a_warning(tmp_path):
    recording = read(tmp_path, table("time_s,arm_mmhg,Wrist cuff (V)", "{t:.3f},{p},{t}"))
    assert (list(recording.channels), warning_codes(recording)) == (["arm_mmhg"], ["channel-left-out"])


@pytest.mark.parametrize(("cell", "simulated"), [("1", True), ("TRUE", True), ("0", False), ("false", False)])
def test_the_simulated_column_is_honoured(tmp_path, cell, simulated):
    assert read(tmp_path, table("time_s,arm_mmhg,simulated", "{t:.3f},{p}," + cell)).simulated is simulated


def test_our_own_export_reads_back_with_its_events(tmp_path, monkeypatch):
    monkeypatch.setattr(table_rows, "BLOCK_CHARS", 2000)
    arm_mmhg = np.where((TIMES_S >= 1) & (TIMES_S < 1.5), np.nan, ARM_MMHG)
    events = (Event(1.25, "fault leak: The cuff leaks, so refit it."), Event(2.5, "K1"))
    request = Request(expected_dbp=80, arm_cm=30, patient="Bed 4, left")
    channels = {"arm_mmhg": arm_mmhg, "wrist_pulse": arm_mmhg / 100}
    back = read(tmp_path, encode_recording(Recording(RATE_HZ, channels, events, simulated=True, request=request)))
    assert (back.rate_hz, back.events, back.simulated, back.request) == (RATE_HZ, events, True, request)
    for name, values in channels.items():
        np.testing.assert_allclose(back.channels[name], values)
