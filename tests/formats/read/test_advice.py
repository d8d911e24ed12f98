"""Whatever flags a message suggests, adding them reads the file rightly at the next try."""

import itertools
import re

import click
import numpy as np
import pytest

from bpmon.cli.recording_options import hint_options
from bpmon.errors import BpmonError
from bpmon.formats.read.detection import Hints, read_recording
from bpmon.formats.read.misreading import explain_misreading
from bpmon.model.events import Notice, notices
from bpmon.model.recording import Recording
from bpmon.model.result import Result
from tests.formats.read.samples import (
    CYCLE_MMHG,
    CYCLE_S,
    PULSE,
    assert_is_the_cycle,
    biopac_text,
    edf_bytes,
    labchart_text,
    mat_bytes,
    read,
    rows,
    save,
    xlsx_bytes,
)

# How the cuff is stored: its unit as the file states it, its zero, and mmHg for each unit.
CUFFS = {
    "mmHg": ("", 0, 1),
    "kPa": ("", 0, 7.50062),
    "Pa": ("", 0, 0.00750062),
    "volts": ("V", 0.71, 937.58),
    "counts": ("", 465_000, 0.001),
}
OTHERS = {"pulse": PULSE, "drift": 21 + np.sqrt(CYCLE_S) / 10}
LAYOUTS = {
    "no header": lambda columns, units: rows(CYCLE_S, *columns),
    "no header or times": lambda columns, units: rows(*columns),
    "row numbers": lambda columns, units: "n\tA\tB\n" + rows(np.arange(len(CYCLE_S)), *columns),
    "plotter": lambda columns, units: "".join(f"A:{a:.9g},B:{b:.9g}\n" for a, b in zip(*columns, strict=True)),
    "LabChart": lambda columns, units: labchart_text(["Channel 1", "Channel 2"], CYCLE_S, *columns, ranges=units),
    "BIOPAC": lambda columns, units: biopac_text(list(zip("AB", units, columns, strict=True)), "sec"),
    "MATLAB": lambda columns, units: mat_bytes(log=np.column_stack([*columns, CYCLE_S])),
    "EDF": lambda columns, units: edf_bytes(*zip("AB", units, (100, 100), columns, strict=True)),
}


def hints_of(flags):
    """Through the command line's own parser."""
    found = []
    click.command()(hint_options(lambda hints: found.append(hints))).main(flags, standalone_mode=False)
    return found[0]


def suggested(advice, zero=0, scale=1):
    """A user takes the first mention of each flag, and fills in the placeholders from what they know."""
    known = {"HZ": 100, "VALUE": zero, "FACTOR": scale}
    flags = {}
    for flag, value in re.findall(r"(--[a-z]+) ([\w=]+(?:\.\d+)?)", advice):
        flags.setdefault(flag, str(known.get(value, value)))
    assert flags, advice
    return [f"{flag}={value}" for flag, value in flags.items()]


def follow(path, **known):
    with pytest.raises(BpmonError) as refused:
        read_recording(path)
    return read_recording(path, hints_of(suggested(refused.value.remedy, **known)))


@pytest.mark.parametrize(("layout", "cuff"), list(itertools.product(LAYOUTS, CUFFS)))
def test_unnamed_columns_in_any_layout_and_unit(tmp_path, layout, cuff):
    unit, zero, scale = CUFFS[cuff]
    # Nothing tells a cuff in volts or counts from any other slow signal.
    for other, order in [("pulse", 1), ("pulse", -1)] + [("drift", -1)] * (cuff == "mmHg"):
        columns, units = [CYCLE_MMHG / scale + zero, OTHERS[other]][::order], [unit, ""][::order]
        assert_is_the_cycle(follow(save(tmp_path, LAYOUTS[layout](columns, units)), zero=zero, scale=scale))


TROUBLES = {
    "no rate": "arm_mmhg\n" + rows(CYCLE_MMHG),
    "one row": ",".join(map(str, CYCLE_MMHG)),
    "times stand still": "time_s\tarm_mmhg\n" + rows(0 * CYCLE_S, CYCLE_MMHG),
    "times go back": "time_s\tarm_mmhg\n" + rows(CYCLE_S % 5, CYCLE_MMHG),
    "times in another unit": "time_s\tarm_mmhg\n" + rows(1000 * CYCLE_S, CYCLE_MMHG),
    "times jump": "time_s\tarm_mmhg\n" + rows(CYCLE_S + 1e5 * (CYCLE_S > 6), CYCLE_MMHG),
    "unit is wrong": "time_s\tarm_mmhg\n" + rows(CYCLE_S, CYCLE_MMHG / 0.00750062),
    "two runs": "1: Time\t1: Cuff\t2: Time\t2: Cuff\n" + rows(2 * CYCLE_S, 90 + PULSE, CYCLE_S, CYCLE_MMHG),
    "BP is the artery": "Time\tBP (mmHg)\tCh 2 (mmHg)\n" + rows(CYCLE_S, 100 + 20 * PULSE, CYCLE_MMHG),
    "BPM is the cuff": "BPM_VALUE\tBPM_TIME\tAUX_VALUE\n" + rows(CYCLE_MMHG, 1000 * CYCLE_S, 55.5 + PULSE),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_other_troubles(tmp_path, trouble):
    assert_is_the_cycle(follow(save(tmp_path, TROUBLES[trouble])))


def test_several_sheets(tmp_path):
    first, second = ([("time_s", "arm_mmhg"), *zip(CYCLE_S, CYCLE_MMHG + more, strict=True)] for more in (0, 5))
    path = save(tmp_path, xlsx_bytes(Left=first, Right=second), "a.xlsx")
    assert_is_the_cycle(follow(path))
    np.testing.assert_allclose(read_recording(path, Hints(sheet="right")).channels["arm_mmhg"], CYCLE_MMHG + 5)


MOTION = Notice("motion", "Movement hid the pulse. Keep the arm still.")


def reason_for(recording, reason=MOTION, **hints):
    result = Result(status="no_reading", reason=reason, warnings=notices(recording.events, "warning"))
    return explain_misreading(result, recording, Hints(**hints)).reason


@pytest.mark.parametrize("times", [[], [CYCLE_S]])
def test_an_unnamed_pulse_is_suggested_in_place_of_keeping_still(tmp_path, times):
    noise = np.random.default_rng(0).normal(size=len(PULSE))
    titles = ["Channel 1", "Channel 2", "Channel 3"]
    path = save(tmp_path, labchart_text(titles, *times, CYCLE_MMHG, noise, PULSE, units=["mmHg", "*", "*"]))
    advice = reason_for(read_recording(path)).message
    assert "misread" in advice
    assert "still" not in advice
    np.testing.assert_array_equal(read_recording(path, hints_of(suggested(advice))).channels["distal"], PULSE)


@pytest.mark.parametrize(
    ("rate_hz", "mmhg", "words"),
    [
        (1000, CYCLE_MMHG, "--rate"),
        (100, CYCLE_MMHG / 7.5, "--scale"),
        (100, 100 + 20 * PULSE, "never deflates"),
        (100, np.where(CYCLE_S < 6, np.nan, CYCLE_MMHG), "50% of it empty"),
    ],
)
def test_what_no_measurement_looks_like_was_probably_misread(rate_hz, mmhg, words):
    reason = reason_for(Recording(rate_hz, {"arm_mmhg": mmhg}))
    assert reason.code == "probably-misread"
    assert words in reason.message
    assert "still" not in reason.message


def test_a_file_that_says_what_it_holds_keeps_the_analysis_reason(tmp_path):
    assert reason_for(read(tmp_path, "time_s\tarm_mmhg\n" + rows(CYCLE_S, CYCLE_MMHG))) == MOTION
    unlabelled, precise = read(tmp_path, rows(CYCLE_S, CYCLE_MMHG)), Notice("started-below-systolic", "Inflate higher.")
    assert reason_for(unlabelled, precise) == precise
    assert "no unit" in reason_for(unlabelled).message
    assert "--rate" in reason_for(Recording(50, {"arm_mmhg": CYCLE_MMHG}), rate_hz=50).message


def test_a_finger_signal_alone_is_named():
    assert "a finger signal and no cuff" in reason_for(Recording(100, {"finger_mmhg": 100 + 20 * PULSE})).message
