import tomllib

import pytest

from bpmon.config.loading import load_settings
from bpmon.config.paths import PACKAGE_DATA
from bpmon.config.writing import update_config
from bpmon.errors import BpmonError

PICO = {"rig": {"driver": "pico"}, "drivers.pico": {"serial": 7, "port": None}}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# Ward 3, café\n[alarms]\nbell = false  # nights\n",
        '[rig.arm]\nbleed_valve = "fixed"\n[drivers.serial]\nrate_hz = 80\n[safety]\nmax_pressure_mmhg = 250',
        "[drivers.pico]\r\n# mine\r\nwrist = false\r\n[display]\r\nfps = 5\r\n",
        "rig.watchdog_s = 2\ndisplay.fps = 5\n",
        (PACKAGE_DATA / "config.toml").read_text(),
    ],
    ids=["empty", "comments", "subtables", "crlf", "dotted", "template"],
)
def test_every_other_line_stays(config_file, text):
    config_file.write_bytes(text.encode())
    assert update_config(config_file, PICO)
    lines = iter(config_file.read_text().splitlines())
    assert all(line in lines for line in text.splitlines() if not line.startswith("driver ="))
    assert (load_settings().rig["driver"], load_settings().driver_table["serial"]) == ("pico", 7)
    assert not update_config(config_file, PICO)
    assert not text or config_file.with_name(f"{config_file.name}.bak").read_bytes() == text.encode()


def test_a_link_a_mode_and_bytes_of_another_encoding_stay(tmp_path):
    real, link = tmp_path / "real.toml", tmp_path / "link.toml"
    real.write_bytes(b'# caf\xe9\n[drivers.pico]\nport = "/dev/old"\n')
    real.chmod(0o604)
    link.symlink_to(real)
    update_config(link, PICO)
    assert (link.is_symlink(), real.stat().st_mode & 0o777, real.read_bytes()[:6]) == (True, 0o604, b"# caf\xe9")
    assert tomllib.loads(real.read_text("latin-1"))["drivers"] == {"pico": {"serial": 7}}


def test_a_new_file_in_a_new_folder(tmp_path):
    update_config(tmp_path / "new/config.toml", PICO)
    assert tomllib.loads((tmp_path / "new/config.toml").read_text())["rig"] == {"driver": "pico"}


def test_what_cannot_be_edited_is_left_and_the_lines_are_given(config_file, tmp_path):
    config_file.write_text("[display]\ntheme = “light”\n")
    for path in (config_file, tmp_path):
        with pytest.raises(BpmonError, match='driver = "pico"'):
            update_config(path, PICO)
    assert config_file.read_text() == "[display]\ntheme = “light”\n"
