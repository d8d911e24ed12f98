"""Any bytes give a result or a clear error."""

import gzip
import os

import edfio
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bpmon.config.loading import load_settings
from bpmon.config.paths import PACKAGE_DATA
from bpmon.errors import BpmonError
from bpmon.formats.native.edf_writer import encode_edf
from bpmon.formats.native.own_csv import encode_recording
from bpmon.model.recording import CHANNELS, Recording
from bpmon.validation.manifest import read_manifest
from tests.formats.read.samples import (
    ARM_MMHG,
    TIMES_S,
    adc_bytes,
    biopac_text,
    edf_bytes,
    labchart_bytes,
    labchart_text,
    mat_bytes,
    nova_text,
    read,
    save,
    table,
)

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(
    max_examples=int(os.environ.get("BPMON_TEST_EXAMPLES", "80")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

OURS = Recording(200, {"arm_mmhg": ARM_MMHG[:20]}, simulated=True)
SEEDS = {
    "plain.csv": table(times_s=TIMES_S[:12]).encode(),
    "titled.csv": table("Rate: 200 Hz\nZeit;Druck;Puls\nms;kPa;V", "{ms:.0f};{kpa:.3f};{n}", TIMES_S[:12]).encode(),
    "clock.txt": table("", "12:00:0{t:.2f} {p}", TIMES_S[:12]).encode(),
    "ours.csv": encode_recording(OURS),
    "ours.edf": encode_edf(OURS, None),
    "other.edf": edf_bytes(("Cuff", "mmHg", 20, ARM_MMHG[:40]), annotations=[edfio.EdfAnnotation(1, None, "a")]),
    "v4.mat": labchart_bytes(data=ARM_MMHG[:8], datastart=[[1.0], [5]], dataend=[[4.0], [8]]),
    "v5.mat": labchart_bytes("5", data=ARM_MMHG[:8], datastart=[[1.0], [5]], dataend=[[4.0], [8]]),
    "packed.mat": labchart_bytes("5", compressed=True),
    "arrays.mat": mat_bytes(run={"t": TIMES_S[:100], "p": ARM_MMHG[:100]}, labels=np.array(["a", "b"], object), fs=200),
    "labchart.txt": 2 * (labchart_text(["Cuff"], TIMES_S[:8], ARM_MMHG[:8], units=["kPa"])[:-1] + "\t#* K1\n").encode(),
    "biopac.txt": biopac_text([("Cuff", "mmHg", ARM_MMHG[:8])], "sec").encode(),
    "nova.csv": nova_text("Arm(mmHg)", TIMES_S[:8], ARM_MMHG[:8]).encode(),
    "arduino.txt": table("", "12:00:0{t:.3f} -> t:{ms:.0f} P:{p} mmHg", TIMES_S[:60]).encode(),
    "row.csv": ",".join(map(str, ARM_MMHG[:210])).encode(),
    "packed.csv.gz": gzip.compress(table(times_s=TIMES_S[:12]).encode(), mtime=0),
    "rtf.adc": adc_bytes(ARM_MMHG[:8], 0, 90, 0),
}
WORDS = [*',;\t "\n-.:#=[]', "", "0", "1", "1,5", "0.005", "120.5", "nan", "1e308", "-1e308", "1e-320", "9" * 30]
WORDS += ["12:00:01", "time_s", "arm_mmhg", "distal", "event", "kPa", "file", "sbp", "\0", "\ufeff", "²", "٣"]
pieces = st.sampled_from([word.encode() for word in WORDS]) | st.binary(max_size=8)
hints = st.sampled_from(
    [{}, {}, {"rate_hz": 100}, {"zero": 1e308, "scale": -1e308}, {"columns": {"arm_mmhg": "1", "time_s": "2"}}]
)


@st.composite
def damaged(draw, seed):
    content = bytearray(seed)
    for _ in range(draw(st.integers(1, 5))):
        at, piece = draw(st.integers(0, len(content))), draw(pieces)
        content[at : at + draw(st.sampled_from([len(piece)] * 4 + [0, 5, len(content)]))] = piece
    return bytes(content)


def assert_clear(error, name):
    assert name in error.message
    assert error.remedy.endswith(".")


def check_recording(folder, content, name, given_hints):
    try:
        recording = read(folder, content, name, **given_hints)
    except BpmonError as error:
        assert_clear(error, name)
    else:
        assert 0 < recording.rate_hz < np.inf
        assert recording.channels.keys() <= set(CHANNELS)
        assert len({len(values) for values in recording.channels.values()}) == 1
        assert not any(np.isinf(values).any() for values in recording.channels.values())
        assert np.isfinite([recording.start_s, *(event.time_s for event in recording.events)]).all()


@pytest.mark.parametrize("name", SEEDS)
@seeded
@given(st.data(), hints)
def test_a_damaged_recording(tmp_path, name, data, given_hints):
    check_recording(tmp_path, data.draw(damaged(SEEDS[name])), name, given_hints)


@seeded
@given(st.binary() | st.lists(pieces).map(b"".join), st.sampled_from(list(SEEDS)), hints)
def test_arbitrary_bytes(tmp_path, content, name, given_hints):
    check_recording(tmp_path, content, name, given_hints)


@seeded
@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=4)), st.sampled_from(",; "), hints)
def test_arbitrary_cells(tmp_path, rows, separator, given_hints):
    check_recording(tmp_path, "\n".join(map(separator.join, rows)), "cells.csv", given_hints)


@seeded
@given(st.lists(st.floats() | st.integers(0, 30).map(lambda n: n / 100), min_size=1), st.booleans())
def test_arbitrary_times(tmp_path, times_s, in_order):
    rows = "".join(f"{time_s},120.5\n" for time_s in (sorted(times_s) if in_order else times_s))
    check_recording(tmp_path, "time_s,arm_mmhg\n" + rows, "times.csv", {})


@seeded
@given(damaged(b'file,subject,sbp,dbp,note\na.csv,p1,120,80,"x, y"\nb.csv,p2,,,\n'))
def test_a_damaged_manifest(tmp_path, content):
    try:
        rows = read_manifest(save(tmp_path, content, "manifest.csv"))
    except BpmonError as error:
        assert_clear(error, "manifest.csv")
    else:
        assert all(row.sbp is None or 0 < row.sbp < 500 for row in rows)


@seeded
@given(damaged((PACKAGE_DATA / "config.toml").read_bytes()))
def test_a_damaged_config(config_file, content):
    config_file.write_bytes(content)
    try:
        loaded = load_settings()
    except BpmonError as error:
        assert_clear(error, config_file.name)
    else:
        assert loaded.safety.max_pressure_mmhg <= 300
