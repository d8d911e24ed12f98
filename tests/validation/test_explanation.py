import numpy as np

from bpmon.api import analyze
from bpmon.validation.explanation import explanation
from tests.analysis.flow_model import patient


def test_the_picture_holds_the_stretch_the_weights_and_each_witness():
    recording = patient(1).recording
    result = analyze(recording)
    figure = explanation("one.csv", recording, result)
    axes = {one.get_ylabel(): one for one in figure.axes}
    assert "the stretch that was read" in axes["Recording"].get_legend_handles_labels()[1]
    weights = axes["Arm height, mmHg"].collections[0].get_array()
    assert (weights > 0.5).sum() == len(result.curves.envelopes["oscillometric"].height)
    assert len(axes["Pulse delay, ms"].lines[0].get_ydata()) == len(result.curves.delay.delay_ms)
    labels = " ".join(label.get_text() for one in figure.axes for label in one.get_yticklabels())
    assert all(witness.name in labels for witness in result.methods.combined.witnesses)


def test_a_refusal_is_drawn_too_and_no_other_file_is_overwritten(run, tmp_path):
    held = tmp_path / "held $x_^$.csv"
    held.write_text("time_s,arm_mmhg\n" + "".join(f"{t:.2f},{min(50 * t, 150)}\n" for t in np.arange(0, 10, 0.01)))
    assert run("analyze", "--explain", tmp_path / "why.png", held).exit_code == 1
    assert (tmp_path / "why.png").read_bytes().startswith(b"\x89PNG")
    assert run("analyze", "--explain", held, held).exit_code == 2
    assert held.read_text().startswith("time_s")
