import numpy as np
import pytest

from tests.formats.read.samples import CYCLE_MMHG, CYCLE_S, PULSE, assert_is_the_cycle, mat_bytes, read, refusal

KPA = CYCLE_MMHG * 0.133322
NOTES = np.array(["subject", "rest", ""], object)
FILES = {
    "columns": {"log": np.column_stack([2e6 + 1000 * CYCLE_S, CYCLE_MMHG])},
    "rows, time last": {"pressure": np.vstack([CYCLE_MMHG, CYCLE_S])},
    "vectors": {"vTime": CYCLE_S, "vPressure": CYCLE_MMHG, "caMetaData": NOTES, "peaks": np.arange(30)},
    "version 4": {"version": "4", "t": CYCLE_S, "cuff_kPa": KPA},
    "rate": {"x": CYCLE_MMHG[:, None], "Fs": 100},
    "interval": {"x": CYCLE_MMHG, "dt": 0.01},
    "structure": {"cuff": {"time": CYCLE_S, "pressure": CYCLE_MMHG, "who": "p1", "none": {}}},
    "labels in cells": {"m": np.column_stack([CYCLE_S, KPA]), "labels": np.array(["Time", "Cuff (kPa)"], object)},
    "a time for each": {"t2": CYCLE_S[::2], "ppg": PULSE[::2], "cuff": CYCLE_MMHG, "t1": CYCLE_S},
    "AcqKnowledge": {
        "data": np.column_stack([PULSE, KPA]),
        "labels": np.array(["Pulse", "Pressure"]),
        "units": np.array(["Volts", "kPa"]),
        "isi": 10,
        "isi_units": "ms",
        "start_sample": 0,
    },
    "LabChart, simple format": {
        "data_block1": np.vstack([KPA, PULSE]),
        "titles_block1": np.array(["Cuff", "Pulse"]),
        "units_block1": np.array(["kPa", "V"]),
        "ticktimes_block1": CYCLE_S,
    },
}


@pytest.mark.parametrize("layout", FILES)
def test_plain_arrays(tmp_path, layout):
    recording = read(tmp_path, mat_bytes(**FILES[layout]), "a.mat")
    assert_is_the_cycle(recording)
    if layout in ("a time for each", "AcqKnowledge", "LabChart, simple format"):
        np.testing.assert_allclose(recording.channels["distal"][:-1], PULSE[:-1], atol=0.01)


def test_a_signal_at_an_unknown_rate_is_left_out(tmp_path):
    recording = read(tmp_path, mat_bytes(t=CYCLE_S, cuff=CYCLE_MMHG, ppg=PULSE[::2]), "a.mat")
    assert list(recording.channels) == ["arm_mmhg"]


def test_whole_numbers_are_mmhg_only_if_they_rest_at_zero(tmp_path):
    log = np.column_stack([1000 * CYCLE_S, CYCLE_MMHG]).round().astype(np.int32)
    assert_is_the_cycle(read(tmp_path, mat_bytes(log=log), "a.mat"), atol=0.5)
    assert "could be counts" in refusal(tmp_path, mat_bytes(log=log + 41), "a.mat")


def test_a_file_without_signals_says_what_to_save(tmp_path):
    assert "plain arrays" in refusal(tmp_path, mat_bytes(sbp=120, notes=NOTES), "a.mat")
