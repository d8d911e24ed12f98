import numpy as np
import pytest

from bpmon.cli.recording_options import load_recording
from bpmon.errors import BpmonError
from bpmon.model.events import Event
from tests.formats.read.samples import CYCLE_MMHG, CYCLE_S, assert_is_the_cycle, nova_text, refusal, save

FINGER_S = 2 + np.arange(2400) / 200


def finger_mmhg(times_s):
    return 90 + 20 * np.sin(7 * times_s)


@pytest.fixture
def export(tmp_path):
    """The cuff at 100 Hz from 1 s on, and the others at 200 Hz from 2 s on."""
    (folder := tmp_path / "export").mkdir()
    marked = nova_text("fiAP(mmHg)", FINGER_S, finger_mmhg(FINGER_S)).replace(";;;\n5.005;", ';"Cuff, up";;\n5.005;')
    return [
        save(folder, nova_text("reBAP(mmHg)", FINGER_S, finger_mmhg(FINGER_S) + 9), "reBAP.csv"),
        save(folder, marked, "fiAP.csv"),
        save(folder, nova_text("Arm(mmHg)", CYCLE_S + 1, CYCLE_MMHG), "Arm.csv"),
    ]


def test_the_files_of_a_measurement_are_one_recording(export):
    for named in (*export, export[0].parent):
        recording = load_recording(named, named_with=map(str, export))
        assert (list(recording.channels), recording.rate_hz) == (["arm_mmhg", "finger_mmhg"], 200)
        np.testing.assert_allclose(recording.channels["arm_mmhg"][::2], CYCLE_MMHG, atol=1e-6)
        np.testing.assert_allclose(recording.channels["finger_mmhg"][200:], finger_mmhg(FINGER_S[:2200]), atol=1e-4)
        assert np.isnan(recording.channels["finger_mmhg"][:170]).all()
        assert recording.events[-1] == Event(5, "Cuff, up")


def test_another_measurements_finger_is_never_joined(export):
    other = save(export[0].parent, nova_text("fiAP(mmHg)", FINGER_S, FINGER_S, "2026-01-05_10.00.00"), "other.csv")
    recording = load_recording(export[2], named_with=[str(other), "absent.csv"])
    assert list(recording.channels) == ["arm_mmhg"]
    assert_is_the_cycle(recording)
    with pytest.raises(BpmonError, match="several measurements"):
        load_recording(other.parent)


@pytest.mark.parametrize(("heading", "words"), [("fiAP(mmHg)", "a finger signal"), ("reBAP(mmHg)", "reBAP")])
def test_a_file_without_the_cuff_says_so(tmp_path, heading, words):
    message = refusal(tmp_path, nova_text(heading, FINGER_S, finger_mmhg(FINGER_S)))
    assert words in message
    assert "no cuff" in message
