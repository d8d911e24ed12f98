"""The codec against the captures from a real U3 that LabJackPython's docstrings hold."""

import ast
import importlib.util
import re
from pathlib import Path

import pytest

from bpmon_drivers.rig import RigError
from bpmon_drivers.u3 import codec
from tests.drivers.rigs import simulated_u3

SOURCE = Path(importlib.util.find_spec("u3").origin).read_text()
CAPTURES = [
    (call, bytes(ast.literal_eval(request)), bytes(ast.literal_eval(reply)))
    for call, request, reply in re.findall(r">>> (.*)\n\s*Sent: +(\[.*\])\n\s*Response: +(\[.*\])", SOURCE)
]


def capture(text):
    return next((request, reply) for call, request, reply in CAPTURES if text in call)


def test_every_capture_is_framed_as_we_frame_it():
    assert len(CAPTURES) >= 50
    for call, request, reply in CAPTURES:
        assert codec.extended(request[3], request[6:]) == request, call
        assert codec.check_reply(reply, request[3], 8) == reply, call


def test_no_single_bit_error_in_a_captured_reply_gets_through():
    _, reply = capture("PortStateRead")
    for bit in range(8 * len(reply)):
        damaged = (int.from_bytes(reply) ^ 1 << bit).to_bytes(len(reply))
        with pytest.raises(RigError, match="damaged"):
            codec.parse_feedback(damaged, 0, 3)


@pytest.mark.parametrize(
    ("call", "operation", "result"),
    [
        ("PortStateRead", codec.read_lines(), b"\xe0\xff\x0f"),
        ("PortStateWrite", codec.write_lines(0xFFFFFF, 0xEFCDAB), b""),
        ("DAC0_16", codec.write_dac(0, 0x1122), b""),
        ("DAC1_16", codec.write_dac(1, 0x2233), b""),
    ],
)
def test_the_operations_that_the_rig_uses(call, operation, result):
    request, reply = capture(call)
    assert codec.feedback(0, operation) == request
    assert codec.parse_feedback(reply, 0, len(result)) == result


def test_config_io():
    assert "Sent:  " + str([hex(byte) for byte in codec.configure_io(0x013F)]).replace("'", "") in SOURCE
    assert codec.parse_analog_lines(capture("EnableCounter0 = True, FIOAnalog = 15")[1]) == 15


@pytest.mark.parametrize("call", ["u3.LED", "BitStateWrite", "BitDirWrite", "PortDirWrite", "DAC16", "EnableCounter0"])
def test_the_emulator_answers_as_the_real_device_did(call):
    request, reply = capture(call)
    assert simulated_u3("").emulator.command(request) == reply


def test_a_good_reply_may_begin_like_the_checksum_complaint():
    assert codec.parse_feedback(bytes.fromhex("b8 f8 03 00 bc 00 00 00 00 60 5c 00"), 0, 2) == b"\x60\x5c"
    with pytest.raises(RigError, match="damaged command"):
        codec.parse_feedback(b"\xb8\xb8", 0, 2)


def test_a_reply_to_an_earlier_command_is_refused():
    with pytest.raises(RigError, match="earlier command"):
        codec.parse_feedback(capture("PortStateRead")[1], 1, 3)
