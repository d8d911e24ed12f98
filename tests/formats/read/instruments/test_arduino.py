import numpy as np
import pytest

from tests.formats.read.samples import CYCLE_MMHG, CYCLE_S, PULSE, assert_is_the_cycle, read, refusal


def log(line, stamped=False, times_s=CYCLE_S):
    """The serial monitor stamps lines as they arrive, in bursts; these run past midnight."""
    text = ""
    for t, p, pulse in zip(times_s, CYCLE_MMHG, PULSE, strict=True):
        arrived_s = (86_395 + t // 0.033 * 0.033) % 86_400
        stamp = f"{arrived_s // 3600:02.0f}:{arrived_s // 60 % 60:02.0f}:{arrived_s % 60:06.3f} -> " * stamped
        lines = line.format(ms=round(65_230 + 1000 * t), p=p, kpa=p * 0.133322, pulse=pulse).split("\n")
        text += "".join(f"{stamp}{part}\r\n" for part in lines)
    return text


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(
    "line",
    [
        "{ms},{p}",
        "Time:{ms},Pressure:{p}",
        "Pressure:{p} millis:{ms}",
        "t = {ms} ms\tCuff pressure = {kpa:.5f} kPa",
        ">Time:{ms}\n>Cuff:{p}",
    ],
)
def test_lines_with_their_own_times(tmp_path, line, stamped):
    assert_is_the_cycle(read(tmp_path, "Sensor v2 ready\r\n" + log(line, stamped)))


@pytest.mark.parametrize("line", ["{p}", "P:{p},PPG:{pulse}", "P:{p}\nPPG:{pulse}"])
def test_stamps_give_the_rate_and_move_no_sample(tmp_path, line):
    recording = read(tmp_path, log(line, stamped=True))
    assert_is_the_cycle(recording)
    if "PPG" in line:
        np.testing.assert_array_equal(recording.channels["distal"], PULSE)


def test_stamps_with_a_pause_give_no_rate(tmp_path):
    assert "--rate" in refusal(tmp_path, log("{p}", stamped=True, times_s=CYCLE_S + 3 * (CYCLE_S > 6)))


@pytest.mark.parametrize(
    ("torn", "line"),
    [("20,0.25", "{ms},{p}"), (".25", "{ms},{p}"), ("25", "{p}"), ("me:65220,P:0.25", "Time:{ms},P:{p}")],
)
def test_a_torn_first_line_is_dropped(tmp_path, torn, line):
    assert_is_the_cycle(read(tmp_path, f"{torn}\r\n{log(line)}", rate_hz=None if "ms" in line else 100))
