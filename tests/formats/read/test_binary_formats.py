import os
import struct
import zlib

import edfio
import numpy as np
import pyedflib.highlevel
import pytest

from bpmon.errors import BpmonError
from bpmon.formats.read.detection import read_recording
from bpmon.model.events import Event
from tests.formats.read.samples import (
    ARM_MMHG,
    KPA_PER_MMHG,
    TIMES_S,
    adc_bytes,
    edf_bytes,
    labchart_bytes,
    read,
    refusal,
    warning_codes,
)

CUFF = ("Cuff", "mmHg", 200, ARM_MMHG)
FINGER_MMHG = 90 + 20 * np.sin(7 * TIMES_S)


def test_edf_from_another_library_with_mixed_rates_and_units(tmp_path):
    header = pyedflib.highlevel.make_signal_header
    pyedflib.highlevel.write_edf(
        str(path := tmp_path / "other.EDF"),
        [np.zeros(1500), ARM_MMHG * KPA_PER_MMHG, TIMES_S[::4].copy()],
        [header("ECG II", "mV", 500), header("Cuff pressure", "kPa", 200, 0, 40), header("Pleth", "", 50, 0, 4)],
        {"annotations": [[1.5, -1, "Geräusch"]]},
    )
    recording = read_recording(path)
    assert (recording.rate_hz, recording.events) == (200, (Event(1.5, "Geräusch"),))
    assert list(recording.channels) == ["arm_mmhg", "distal"]
    np.testing.assert_allclose(recording.channels["arm_mmhg"], ARM_MMHG, atol=0.01)
    np.testing.assert_allclose(recording.channels["distal"], TIMES_S, atol=0.016)


def test_edf_with_unknown_labels_asks_for_the_column(tmp_path):
    content = edf_bytes(("Ch1", "V", 200, TIMES_S), ("Ch2", "V", 200, ARM_MMHG / 100))
    assert "--column" in refusal(tmp_path, content, "a.rec")
    recording = read(tmp_path, content, "a.rec", columns={"arm_mmhg": "ch2"}, scale=100)
    np.testing.assert_allclose(recording.channels["arm_mmhg"], ARM_MMHG, atol=0.01)


def test_a_truncated_edf_gives_its_whole_records_and_a_warning(tmp_path):
    recording = read(tmp_path, edf_bytes(CUFF)[:-100], "a.edf")
    assert (recording.sample_count, warning_codes(recording)) == (400, ["truncated-file"])


def test_a_break_in_a_discontinuous_edf_becomes_a_gap(tmp_path):
    content = edf_bytes(CUFF, annotations=[edfio.EdfAnnotation(0.5, None, "caf?")])
    content = content.replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+4\x14\x14").replace(b"caf?", b"caf\xe9")
    recording = read(tmp_path, content, "a.edf")
    np.testing.assert_allclose(recording.channels["arm_mmhg"], np.insert(ARM_MMHG, 400, [np.nan] * 400), atol=0.01)
    assert (recording.events[-1], warning_codes(recording)) == (Event(0.5, "café"), ["missing-samples"])


@pytest.mark.parametrize(
    ("at", "field"),
    [
        (184, "99999999"),
        (244, "0"),
        (244, "nan"),
        (244, "1e-300"),
        (252, "9999"),
        (252, "-1"),
        (360, "0,5"),
        (376, "32767"),
        (472, "99999999"),
        (472, "0"),
    ],
)
def test_a_broken_edf_header_is_refused(tmp_path, at, field):
    content = bytearray(edf_bytes(CUFF))
    width = 4 if at == 252 else 8
    content[at : at + width] = field.ljust(width).encode()
    assert refusal(tmp_path, bytes(content), "a.edf")


@pytest.mark.parametrize(("version", "compressed"), [("4", False), ("5", False), ("5", True)])
def test_labchart_channels_and_comments(tmp_path, version, compressed):
    recording = read(tmp_path, labchart_bytes(version, compressed), "a.mat")
    assert (recording.rate_hz, recording.events) == (200, (Event(1.5, "first sound"),))
    np.testing.assert_allclose(recording.channels["arm_mmhg"], ARM_MMHG, atol=1e-4)
    np.testing.assert_allclose(recording.channels["distal"], np.sin(TIMES_S), atol=1e-6)


def test_labchart_blocks_follow_each_other_across_a_gap(tmp_path):
    content = labchart_bytes(
        data=np.round(ARM_MMHG * 100 - 50).astype(np.int16),
        scaleoffset=np.full((2, 2), 50.0),
        scaleunits=np.full((2, 2), 0.01),
        datastart=[[1.0, 201], [-1, -1]],
        dataend=[[200.0, 600], [-1, -1]],
        samplerate=[[200.0, 200], [0, 0]],
        unittextmap=[[1.0, 1], [-1, -1]],
        tickrate=[[200.0], [200]],
        com=[[1.0, 2, 100, 1, 1]],
    )
    recording = read(tmp_path, content, "a.mat")
    assert (list(recording.channels), recording.events[-1]) == (["arm_mmhg"], Event(2.5, "first sound"))
    np.testing.assert_allclose(recording.channels["arm_mmhg"], np.insert(ARM_MMHG, 200, [np.nan] * 200), atol=0.01)


def test_broken_mat_files_are_refused(tmp_path):
    whole = labchart_bytes()
    bomb = zlib.compress(struct.pack("<2I", 14, 4_000_000_000))
    for content, words in [
        (whole[:1000], "cut short"),
        (whole[:4] + struct.pack("<2I", 2**31, 2**31) + whole[12:], "cut short"),
        (labchart_bytes(dataend=[[600.0], [1e12]]), "outside the data"),
        (whole.replace(b"samplerate", b"samplefate"), "lacks samplerate"),
        (labchart_bytes("5")[:128] + struct.pack("<2I", 15, len(bomb)) + bomb, "size limit"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
    ]:
        assert words in refusal(tmp_path, content, "a.mat")


@pytest.mark.parametrize("fingers", [(FINGER_MMHG, 0), (np.resize([0, 0.5, -0.25], 600), FINGER_MMHG)])
def test_adc_takes_the_finger_that_has_data(tmp_path, fingers):
    recording = read(tmp_path, adc_bytes(ARM_MMHG, *fingers, FINGER_MMHG + 5), "A.ADC")
    assert recording.rate_hz == 100
    for name, mmhg in {"arm_mmhg": ARM_MMHG, "finger_mmhg": FINGER_MMHG, "arterial_mmhg": FINGER_MMHG + 5}.items():
        np.testing.assert_allclose(recording.channels[name], mmhg, atol=0.125)


def test_adc_with_two_live_fingers_says_how_to_choose(tmp_path):
    content = adc_bytes(ARM_MMHG, FINGER_MMHG, FINGER_MMHG + 9, 0)
    assert "finger_mmhg=2" in read(tmp_path, content, "a.adc").events[0].label
    chosen = read(tmp_path, content + b"\0", "a.adc", columns={"finger_mmhg": "right"})
    assert (list(chosen.channels), warning_codes(chosen)) == (["arm_mmhg", "finger_mmhg"], ["truncated-file"])
    np.testing.assert_allclose(chosen.channels["finger_mmhg"], FINGER_MMHG + 9, atol=0.125)


def test_other_bytes_named_adc_are_refused(tmp_path):
    assert "little-endian" in refusal(tmp_path, np.random.default_rng(0).bytes(8000), "a.adc")


def test_what_is_no_ordinary_file_is_refused_without_reading_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(3 * 10**9)
    for name, words in {"pipe": "pipe", ".": "folder", "absent": "no such file", "huge.csv": "2,000 MB"}.items():
        with pytest.raises(BpmonError, match=words):
            read_recording(tmp_path / name)
