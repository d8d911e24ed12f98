"""Small recordings built from formulas, and the files that hold them."""

import io

import edfio
import numpy as np
import openpyxl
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

# The shape of a whole measurement, shortened: rest, inflation, deflation and rest, at 100 Hz.
CYCLE_S = np.arange(1200) / 100
PULSE = np.round(np.sin(2 * np.pi * 1.7 * CYCLE_S), 4)
CYCLE_MMHG = np.round(np.interp(CYCLE_S, [0.5, 3, 11, 11.5], [0.25, 170, 50, 0.25]) + 0.2 * PULSE, 3)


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


def assert_is_the_cycle(recording, rate_hz=100, atol=0.005):
    assert recording.rate_hz == pytest.approx(rate_hz, rel=0.001)
    np.testing.assert_allclose(recording.channels["arm_mmhg"], CYCLE_MMHG, atol=atol)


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


def mat_bytes(version="5", **variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, format=version)
    return file.getvalue()


def xlsx_bytes(**sheets):
    """Each sheet is a list of rows."""
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(file := io.BytesIO())
    return file.getvalue()


def rows(*columns, separator="\t", end="\n"):
    return "".join(separator.join(f"{value:.9g}" for value in row) + end for row in zip(*columns, strict=True))


def labchart_text(titles, *columns, ranges=None, units=None, interval="0.01 s"):
    header = {
        "Interval": [interval],
        "ExcelDateTime": ["4.37e+04", "10/11/19 11:08:37.485584"],
        "TimeFormat": ["StartOfBlock"],
        "ChannelTitle": titles,
        "Range": ranges or ["10.000 V"] * len(titles),
    } | ({"UnitName": units, "TopValue": ["300.0"] * len(units)} if units else {})
    return "".join("\t".join([f"{key}=", *cells]) + "\n" for key, cells in header.items()) + rows(*columns)


def biopac_text(channels, time_unit=None, separator="\t"):
    """Each channel is (name, unit, values), at 100 Hz."""
    count = len(channels[0][2])
    times = [np.arange(count) * {"sec": 0.01, "milliSec": 10, "min": 0.01 / 60}[time_unit]] if time_unit else []
    lines = ["run 2.acq", "10 msec/sample", f"{len(channels)} channels"]
    lines += [text for name, unit, _ in channels for text in (name, unit)]
    lines.append(separator.join([time_unit] * len(times) + [f"CH{at + 1}" for at in range(len(channels))] + [""]))
    lines.append(separator.join([""] * len(times) + [str(count)] * len(channels) + [""]))
    body = rows(*times, *(values for _, _, values in channels), separator=separator, end=separator + "\n")
    return "\n".join(lines) + "\n" + body


def nova_text(heading, times_s, values, measurement="2026-01-05_09.00.00"):
    top = "NOVAScope : V1\nSerial number : 1\nHardware config : ArmCuff, Basic\n\n"
    top += f'Measurement;Age(yrs)\n"{measurement}";40\n\n'
    return f"{top}Time(sec);{heading};Marker;Region;\n" + rows(times_s, values, separator=";", end=";;;\n")


def adc_bytes(*channels_mmhg):
    return np.round(4 * np.column_stack(np.broadcast_arrays(*channels_mmhg))).astype("<i2").tobytes()
