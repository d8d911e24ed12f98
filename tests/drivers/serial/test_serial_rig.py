"""The forms that boards print, and the damage that lines suffer."""

import errno
import random
from contextlib import closing

import msgspec
import numpy as np
import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from bpmon.config.loading import load_settings
from bpmon.errors import BpmonError
from bpmon_drivers.rig import RigError
from bpmon_drivers.serial.serial_rig import SerialRig, open_board
from bpmon_drivers.serial.serial_table import SerialTable
from tests.drivers.serial.players import device_on_pty, printing

ARM, TIMED = {"rate_hz": 100}, {"columns": ["time_ms", "arm_mmhg"]}


class Script:
    """A link that delivers its bytes in bursts of random length, on a clock of its own."""

    def __init__(self, data):
        self.data, self.time_s, self.rng = data, 0.0, random.Random(1)

    def receive(self, timeout_s):
        size = self.rng.choice((1, 7, 64, 3000))
        burst, self.data = self.data[:size], self.data[size:]
        self.time_s += 0 if burst else timeout_s
        return burst


def played(data, table):
    script = Script(data if isinstance(data, bytes) else "".join(data).encode("latin-1"))
    rig = SerialRig(script, msgspec.convert({"port": "COM", **table}, SerialTable), lambda: script.time_s)
    blocks = [block.samples_mmhg for block in iter(lambda: rig.read(0.06), None)]
    assert max(map(len, blocks)) <= 0.1 * rig.info.rate_hz
    return rig.info, np.vstack(blocks)


def ramp(form, count=300):
    """From 150 mmHg, falling 0.1 a line. The first line and the two at either end are never given out."""
    return [form.format(ms=5000 + 10 * n, s=n / 100, p=150 - n / 10, counts=4500 - n) for n in range(count)]


RAMP = 150 - np.arange(3, 298) / 10


@pytest.mark.parametrize(
    ("form", "table"),
    [
        ("{p:.2f}\r\n", ARM),
        ("{p:.2f}\r", ARM),
        ("P:{p:.2f}\n", ARM),
        ("Pressure 1 (mmHg) = {p:.2f} mmHg\n", ARM),
        ("12:00:01.033 -> {p:.2f}\n\n", ARM),
        ("{ms},{p:.2f}\n", TIMED),
        ("Time:{ms},Pressure:{p:.2f}\n", TIMED),
        ("Time:{ms} A0:{p:.2f}\n", TIMED),
        ("12:00:01.033 -> {ms}\t{p:.2f}\n", TIMED),
        ("{p:.4e}; 7; {s:.2f}\n", {"columns": ["arm_mmhg", "skip", "time_s"]}),
        ("{counts}\n", {**ARM, "zero": 3000, "scale": 0.1}),
    ],
)
def test_forms(form, table):
    info, samples = played(ramp(form), table)
    assert (info.rate_hz, info.channels, info.pumps) == (100, ("arm_mmhg",), False)
    assert samples[:, 0] == pytest.approx(RAMP)


def test_each_signal_has_its_own_zero_and_scale():
    table = {"columns": ["distal", "wrist_mmhg", "arm_mmhg"], "scale": {"wrist_mmhg": 0.1}, "zero": {"arm_mmhg": 10}}
    info, samples = played(ramp("512,800,{p:.2f}\n"), {**ARM, **table})
    assert (info.channels, samples[0].tolist()) == (
        ("arm_mmhg", "wrist_mmhg", "distal"),
        [pytest.approx(139.7), 80, 512],
    )


@pytest.mark.parametrize(("form", "table"), [("{p:.2f}\n", ARM), ("{ms},{p:.2f}\n", TIMED)])
def test_torn_lines_leave_no_spike_and_shift_no_time(form, table):
    lines = ramp(form)
    lines[20], lines[40], lines[60] = lines[20][1:], lines[40][:-5] + "\n", "\xff\xfe" + lines[60]
    lines[80], lines[100] = lines[80].replace(".", ".1.", 1), "nan\n"
    lines[120] = "Sensor ready\n" + lines[120]
    assert played(lines, table)[1][:, 0] == pytest.approx(RAMP)


def test_a_torn_distal_value_is_no_pulse():
    lines = ramp("{p:.2f},512\n")
    lines[50] = lines[50][:-2] + "\n"
    assert set(played(lines, {**ARM, "columns": ["arm_mmhg", "distal"]})[1][:, 1]) == {512}


def test_lines_that_the_clock_shows_missing_become_a_gap():
    lines = ramp("{ms},{p:.2f}\n")
    expected = RAMP.copy()
    expected[97:127] = np.nan
    assert played(lines[:100] + lines[130:], TIMED)[1][:, 0] == pytest.approx(expected, nan_ok=True)


def test_uneven_times_are_put_on_an_even_grid():
    times_ms = np.cumsum(np.random.default_rng(1).integers(6, 11, 500))
    info, samples = played([f"{ms},{150 - ms / 100}\n" for ms in times_ms], TIMED)
    assert info.rate_hz == pytest.approx(125, rel=0.08)
    assert np.diff(samples[:, 0]) == pytest.approx(-10 / info.rate_hz)


def test_a_board_that_restarts_goes_on():
    lines = [f"{(90_000 + 10 * n) % 91_000},{150 - n / 10}\n" for n in range(300)]
    samples = played(lines, TIMED)[1][:, 0]
    assert (len(samples), samples[-1]) == (pytest.approx(295, abs=4), pytest.approx(RAMP[-1]))


@pytest.mark.parametrize(
    ("data", "table", "code", "words"),
    [
        (b"", ARM, "no-data", "printed nothing"),
        (random.Random(1).randbytes(3000), ARM, "wrong-baud", "115200"),
        (ramp("{ms},{p:.2f}\n"), ARM, "bad-lines", "2 numbers for 1 columns"),
        (ramp("{s:.2f},{p:.2f}\n"), TIMED, "bad-rate", "time_ms"),
        ([f"{100 * n},80\n" for n in range(60)], TIMED, "bad-rate", "10 lines a second"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_named(data, table, code, words):
    with pytest.raises(RigError, match=words) as caught:
        played(data, table)
    assert caught.value.code == code


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(st.one_of(st.binary(max_size=20), st.from_regex(rb"[-0-9.e,:\n]{0,30}", fullmatch=True))))
def test_no_noise_breaks_a_stream(noise):
    lines = "".join(ramp("{ms},{p:.2f}\n")).encode()
    samples = played(lines[:1500] + b"".join(noise) + lines[1500:], TIMED)[1]
    assert (np.isinf(samples).any(), samples[-1, 0]) == (False, pytest.approx(RAMP[-1], abs=0.2))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", "rate_hz"),
        ("rate_hz = 10", "rate_hz"),
        ('rate_hz = 100\ncolumns = ["wrist_mmhg"]', "arm_mmhg"),
        ('rate_hz = 100\ncolumns = ["arm"]', "arm_mmhg"),
        ("rate_hz = 100\nscale = 0", "scale"),
        ("rate_hz = 100\nzero = nan", "finite"),
        ("rate_hz = 100\nzero = { wrist_mmhg = 1 }", "wrist_mmhg"),
    ],
)
def test_a_bad_table_is_refused_when_the_config_loads(config_file, table, words):
    config_file.write_text(f'[rig]\ndriver = "serial"\n[drivers.serial]\nport = "/dev/ttyUSB0"\n{table}')
    with pytest.raises(BpmonError, match=words):
        load_settings()


def test_ports_that_cannot_be_opened(tmp_path):
    def code(port):
        with pytest.raises(RigError) as caught:
            open_board(SerialTable(port=str(port), rate_hz=100))
        return caught.value.code

    (tmp_path / "plain").touch()
    assert [code(port) for port in ("", tmp_path / "none", tmp_path / "plain")] == ["no-device"] * 2 + ["bad-port"]
    with device_on_pty(printing(lambda _: b"1.0\n")) as port:
        rig = open_board(SerialTable(port=port, rate_hz=100))
        assert code(port) == "device-busy"
    with closing(rig), pytest.raises(RigError, match="unplugged"):
        list(iter(lambda: rig.read(1), None))


def test_a_port_that_is_not_ours_names_the_group(monkeypatch):
    def refuse(*_, **__):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(RigError, match="dialout"):
        open_board(SerialTable(port="/nowhere/ttyUSB0", rate_hz=100))
