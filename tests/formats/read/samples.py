"""Small recordings built from formulas, and the files that hold them."""

import io

import edfio
import numpy as np
import pytest
import scipy.io

from bpmon.errors import BpmonError
from bpmon.formats.read.detection import Hints, read_recording
from bpmon.model.events import notices

RATE_HZ = 200
TIMES_S = np.arange(600) / RATE_HZ
KPA_PER_MMHG = 0.133322


def cuff(times_s):
    return np.round(150 - 3 * times_s + np.sin(2 * np.pi * 1.2 * times_s), 3)


ARM_MMHG = cuff(TIMES_S)


def table(header="time_s,arm_mmhg", row="{t:.3f},{p:.3f}", times_s=TIMES_S):
    """`row` is a format string, or a function of time and pressure."""
    lines = [
        row(t, p) if callable(row) else row.format(t=t, p=p, ms=1000 * t, kpa=p * KPA_PER_MMHG, pa=p * 133.322, n=n)
        for n, (t, p) in enumerate(zip(times_s, cuff(times_s), strict=True))
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def save(folder, content, name="recording.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, name="recording.csv", **hints):
    return read_recording(save(folder, content, name), Hints(**hints))


def refusal(folder, content, name="recording.csv", **hints):
    with pytest.raises(BpmonError) as caught:
        read(folder, content, name, **hints)
    assert name in caught.value.message
    return str(caught.value)


def warning_codes(recording):
    return [notice.code for notice in notices(recording.events, "warning")]


def edf_bytes(*signals, annotations=None):
    """Each signal is (label, unit, rate, values)."""
    made = [edfio.EdfSignal(v, rate, label=label, physical_dimension=unit) for label, unit, rate, v in signals]
    return edfio.Edf(made, annotations=annotations).to_bytes()


def labchart_bytes(version="4", compressed=False, **changes):
    """Two channels in one block, with a comment at 1.5 s."""
    count = len(TIMES_S)
    matrices = {
        "data": np.concatenate([ARM_MMHG, np.sin(TIMES_S)]).astype(np.float32),
        "datastart": [[1.0], [count + 1]],
        "dataend": [[count], [2.0 * count]],
        "titles": np.array(["Pressure", "Pulse   "]),
        "unittext": np.array(["mmHg"]),
        "unittextmap": [[1.0], [-1]],
        "samplerate": [[200.0], [200]],
        "tickrate": 200.0,
        "comtext": np.array(["first sound"]),
        "com": [[-1.0, 1, 300, 1, 1]],
    } | changes
    file = io.BytesIO()
    scipy.io.savemat(file, matrices, format=version, do_compression=compressed)
    return file.getvalue()


def adc_bytes(*channels_mmhg):
    return np.round(4 * np.column_stack(np.broadcast_arrays(*channels_mmhg))).astype("<i2").tobytes()
