import json
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bpmon.errors import BpmonError
from bpmon.formats.native.edf_writer import encode_edf
from bpmon.formats.native.evt import write_events
from bpmon.formats.native.own_edf import as_stored, read_own_edf
from bpmon.model.events import Event
from bpmon.model.recording import Recording
from bpmon.model.request import Request
from tests.store import measurements as made
from tests.store.measurements import CHANNELS, HOSTILE, NOON


def read_back(data):
    return read_own_edf(edfio.read_edf(data))


def assert_same(found, expected):
    assert {**vars(found), "channels": list(found.channels)} == {**vars(expected), "channels": list(expected.channels)}
    for name, values in expected.channels.items():
        np.testing.assert_array_equal(found.channels[name], values)


@st.composite
def recordings(draw):
    values = arrays(np.float64, draw(st.integers(0, 300)), elements=st.floats(-1000, 1000) | st.just(np.nan))
    times = st.sampled_from([0.0, 1.0]) | st.floats(-5, 500)
    return Recording(
        rate_hz=draw(st.sampled_from([84.9997, 50, 62.5, 2000]) | st.floats(50, 2000)),
        channels={"arm_mmhg": draw(values), "arm_pulse": draw(values) / 50},
        events=tuple(draw(st.lists(st.builds(Event, times, st.text(max_size=20)), max_size=6))),
        start_s=draw(st.sampled_from([0.0, 12.345])),
        simulated=draw(st.booleans()),
        request=Request(expected_dbp=80, arm_cm=32, patient=draw(st.text(max_size=200))),
    )


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(recordings())
def test_any_recording_reads_back_as_stored_and_opens_in_pyedflib(tmp_path_factory, recording):
    stored, data = as_stored(recording), encode_edf(recording, NOON)
    assert_same(read_back(data), stored)
    assert_same(read_back(encode_edf(stored, NOON)), stored)
    np.testing.assert_allclose(stored.channels["arm_mmhg"], recording.channels["arm_mmhg"], atol=0.02)
    (path := tmp_path_factory.getbasetemp() / "any.edf").write_bytes(data)
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getSampleFrequency(0) == pytest.approx(recording.rate_hz, rel=1e-4)


def test_pyedflib_sees_the_signals_header_and_events(tmp_path):
    begun = made.draft(patient="ward 7", simulated=True)
    recording = made.recording_of(begun, made.scans(5000), [Event(20.25, "K1")])
    (path := tmp_path / "r.edf").write_bytes(encode_edf(recording, NOON))
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.filetype == pyedflib.FILETYPE_EDFPLUS
        assert tuple(reader.getSignalLabels()) == CHANNELS
        assert (reader.getPatientCode(), reader.getStartdatetime()) == ("ward 7", NOON.replace(tzinfo=None))
        assert "SIMULATED" in reader.getRecordingAdditional()
        onsets, _, labels = reader.readAnnotations()
        assert onsets[list(labels).index("K1")] == 20.25
        for index, expected in enumerate(made.scans(5000).T):
            assert reader.getPhysicalDimension(index) == "mmHg"
            np.testing.assert_allclose(reader.readSignal(index)[:5000], expected, atol=0.005)


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_date_that_edf_cannot_hold_is_left_out(tmp_path, year):
    recording = made.recording_of(made.draft(patient=HOSTILE), made.scans(0))
    (path := tmp_path / "r.edf").write_bytes(encode_edf(recording, datetime(year, 1, 1, tzinfo=UTC)))
    with pyedflib.EdfReader(str(path)) as reader:
        assert (reader.signals_in_file, reader.getPatientCode()) == (4, "")
    assert read_back(path.read_bytes()).request.patient == HOSTILE


def test_events_of_one_moment_keep_their_order():
    events = tuple(Event(3.0, label) for label in ("fault z: first", "fault a: second", "phase dump"))
    assert read_back(encode_edf(made.recording_of(made.draft(), made.scans(400), events))).events == events


@pytest.mark.parametrize(("offset", "height"), [(0, 1e-6), (5e6, 100), (0, 1e12), (2.5, 0.5)])
def test_a_distal_sensor_keeps_its_shape_in_any_unit(offset, height):
    wave = np.sin(np.arange(500) / 10)
    stored = read_back(encode_edf(Recording(100, {"distal": offset + height * wave}))).channels["distal"]
    assert np.corrcoef(stored, wave)[0, 1] > 0.99999


def test_other_programs_files_are_not_ours():
    assert read_own_edf(edfio.Edf([edfio.EdfSignal(np.arange(100.0), 100, label="arm_mmhg")])) is None


def test_newer_versions_are_refused():
    data = encode_edf(made.recording_of(made.draft(), made.scans(100)))
    with pytest.raises(BpmonError, match="Upgrade"):
        read_back(data.replace(b"format-1", b"format-2"))


def test_an_event_is_one_line_whatever_its_label(tmp_path):
    write_events(path := tmp_path / "r.evt", [Event(2.5, "é\n9\tforged\x1b"), Event(1, "RTF")], simulated=True)
    assert path.read_text() == "# bpmon events 1\n# SIMULATED\n1.000\tRTF\n2.500\té\\n9\\tforged\\x1b\n"


def test_a_zeroed_block_or_a_flipped_sample_is_damage(run):
    events = [Event(9.5, "fault leak: The cuff leaks.")]
    data = encode_edf(made.recording_of(made.draft(), made.scans(1700), events), NOON)
    first_sample, fault = 256 * (len(CHANNELS) + 2), data.index(b"fault leak")
    spoiled = [data[:at] + bytes(1024) + data[at + 1024 :] for at in range(2048, len(data) - 1024, 2048)]
    spoiled += [data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in (first_sample + 40, fault)]
    for wrong in [*spoiled, data.replace(b"84.9997", b"94.9997")]:
        Path("r.edf").write_bytes(wrong)
        result = json.loads(run("analyze", "--json", "r.edf").stdout)
        assert (result["status"], "damaged" in result["reason"]["message"]) == ("unreadable", True)
