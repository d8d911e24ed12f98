"""Discovery, with the firmware behind real ptys."""

import random
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from bpmon.cli.rig_finding import Wishes, find_rig
from bpmon_drivers.pico import pico_finding, pico_rig
from bpmon_drivers.pico.emulation.stand_in_board import StandInBoard
from bpmon_drivers.pico.pico_finding import open_pico, survey_picos
from bpmon_drivers.pico.pico_table import FIRMWARE_FILE, PicoTable
from bpmon_drivers.rig import RigError
from tests.drivers.pico.boards import gauge_reply
from tests.drivers.serial.players import device_on_pty


def pico(unique_id=b"\0" * 8, sensors=2, version=1, noise_mmhg=0.02):
    def serve(end):
        board, rng = StandInBoard(0), random.Random(1)
        board.firmware_globals |= {"unique_id": lambda: unique_id, "VERSION": version}
        link, count = board.connect(), 0
        while end.is_open:
            count += 1
            link.send(end.read(0.01) if count > 30 else b"")
            replies = [gauge_reply(rng.gauss(0, noise_mmhg)) if port < sensors else b"" for port in range(2)]
            board.scan(10 * count, count, replies)
            end.write(link.receive(0))

    return serve


def prompt(end):
    while end.is_open:
        end.write(end.read(0.01))


def silent(_end):
    pass


@pytest.fixture
def plug_in(monkeypatch, tmp_path):
    """Puts devices on a bus of our own, each with MicroPython's USB IDs."""
    ports = []
    monkeypatch.setattr(pico_finding, "comports", lambda: ports)
    monkeypatch.setattr(pico_finding, "USB_DEVICES", tmp_path)
    monkeypatch.setattr(pico_rig, "IDENTITY_TIMEOUT_S", 0.1)
    with ExitStack() as devices:

        def plug_in(serve):
            ports.append(SimpleNamespace(device=devices.enter_context(device_on_pty(serve)), vid=0x2E8A, pid=5))
            return ports[-1].device

        yield plug_in


def refusal(**table):
    with pytest.raises(RigError) as caught:
        open_pico(PicoTable(**table))
    return caught.value


def test_the_rig_is_told_from_other_picos_by_its_identity(plug_in):
    plug_in(prompt)
    port = plug_in(pico())
    with closing(open_pico(PicoTable())) as rig:
        assert rig.info.channels == ("arm_mmhg", "wrist_mmhg")
        assert rig.read(5).samples_mmhg[-1] == pytest.approx([0, 0], abs=0.2)
        assert refusal(port=port).code == "device-busy"


def test_several_rigs_need_a_serial_number(plug_in):
    plug_in(pico(b"11111111"))
    plug_in(pico(b"22222222"))
    serials = [found.identity.serial for found in survey_picos()[0]]
    assert (refusal().code, refusal(serial=5).code) == ("several-devices", "no-device")
    assert all(str(serial) in refusal().message for serial in serials)
    for serial in serials:
        with closing(open_pico(PicoTable(serial=serial))) as rig:
            assert rig.info.serial == serial


@pytest.mark.parametrize(
    ("device", "code", "remedy"),
    [
        (None, "no-device", "USB cable"),
        (prompt, "no-firmware", "bpmon template firmware"),
        (silent, "no-answer", "Plug it in again"),
        (pico(version=2), "wrong-firmware", "mpremote"),
        (pico(sensors=0), "no-sensor", "SDA"),
        (pico(sensors=1), "no-sensor", "wrist = false"),
        (pico(noise_mmhg=0), "sensor-stuck", "replace"),
    ],
)
def test_each_failure_has_its_remedy(plug_in, device, code, remedy):
    if device:
        plug_in(device)
    for _ in range(2):  # the first try must not leave the port locked
        error = refusal()
        assert (error.code, remedy in error.remedy) == (code, True)


def test_a_pico_with_no_micropython(plug_in, tmp_path):
    (tmp_path / "1-1").mkdir()
    (tmp_path / "1-1/idVendor").write_text("2e8a\n")
    (tmp_path / "1-1/idProduct").write_text("0003\n")
    assert refusal().code == "no-micropython"


def test_doctor(plug_in, run, config_file):
    config_file.write_text('[rig]\ndriver = "pico"\n')
    assert "No Pico is plugged in" in run("doctor").output
    plug_in(pico())
    done = run("doctor")
    assert (done.exit_code, "Pico (firmware 1)" in done.output, "libusb" in done.output) == (0, True, False)


def test_setup_describes_what_it_finds(plug_in, settings, monkeypatch):
    monkeypatch.setattr("bpmon.cli.rig_finding.usb_ports", list)
    monkeypatch.setattr("bpmon_drivers.u3.usb_transport.find_devices", list)
    plug_in(pico(sensors=1))
    table = {"port": None, "serial": survey_picos()[0][0].identity.serial, "wrist": False, "pumps": False}
    assert find_rig(settings, Wishes(None, None, None, hand=True)) == {"rig": {"driver": "pico"}, "drivers.pico": table}


def test_the_templates_cover_it(run):
    assert run("template", "firmware").stdout_bytes == FIRMWARE_FILE.read_bytes()
    rule = next(line for line in run("template", "udev").output.splitlines() if "2e8a" in line)
    assert all(part in rule for part in ('"tty"', '"0005"', 'GROUP="plugdev"', 'ENV{ID_MM_DEVICE_IGNORE}="1"'))
