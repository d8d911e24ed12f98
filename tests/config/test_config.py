import tomllib

import msgspec
import pytest

from bpmon.config.loading import default_settings, load_settings
from bpmon.config.paths import PACKAGE_DATA
from bpmon.errors import BpmonError

CHOICE = '# Größe\n[protocol]\ndeflation_mmhg_s = 3.5\n[display]\ntraces = "block"\n'


def keys(table, prefix=""):
    nested = (keys(value, f"{prefix}{key}.") for key, value in table.items() if isinstance(value, dict))
    return {prefix + key for key in table}.union(*nested)


def test_every_default_has_a_type_and_every_type_a_default():
    assert keys(tomllib.loads((PACKAGE_DATA / "config.toml").read_text())) == keys(
        msgspec.to_builtins(default_settings())
    )


@pytest.mark.parametrize(
    "content",
    [
        *(CHOICE.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CHOICE.replace("\n", end).encode() for end in ("\r\n", "\r")),
        CHOICE.replace('"block"', "“block”").replace(" =", "\xa0=").encode("cp1252"),
        f"```toml\n{CHOICE}```\n".encode(),
    ],
)
def test_a_config_reads_as_editors_save_it(config_file, content):
    config_file.write_bytes(content)
    loaded = load_settings()
    assert (loaded.protocol.deflation_mmhg_s, loaded.display.traces) == (3.5, "block")
    assert loaded.safety == default_settings().safety


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[protocol]\ndeflaton_mmhg_s = 3", ["protocol.deflaton_mmhg_s", "nearest is protocol.deflation_mmhg_s"]),
        ("fps = 3", ["unknown key fps", "under [display]"]),
        ("[Alarms]\nbell = true", ["Alarms", "nearest is alarms"]),
        ("[rig.arm]\npressure = {zero = 1}", ["rig.arm.pressure.zero", "rig.arm.pressure.zero_v"]),
        ("[protocol]\ndeflation_mmhg_s = 9", ["protocol.deflation_mmhg_s = 9", "from 1 to 6"]),
        ('[protocol]\nmargin_mmhg = "30"', ["protocol.margin_mmhg", "without quotes"]),
        ("[safety]\nmax_pressure_mmhg = 320", ["safety.max_pressure_mmhg = 320", "300", "cannot be raised"]),
        ("[safety]\nmax_pressure_mmhg = nan", ["safety.max_pressure_mmhg = nan"]),
        ("[safety]\nmax_pressurised_s = inf", ["safety.max_pressurised_s = inf"]),
        ('[analysis]\nsystolic_ratio = "Auto"', ["analysis.systolic_ratio", "0.1 to 0.95", '"auto"']),
        ("[alarms]\nsbp_mmhg = [90, nan]", ["alarms.sbp_mmhg", "list of 2"]),
        ("[alarms]\nsbp_mmhg = [160, 90]", ["[alarms]", "sbp_mmhg", "low below high"]),
        ("[alarms]\nbell = 1", ["alarms.bell = 1", "true or false"]),
        ("safety = 5", ["safety = 5", "table"]),
        ("version = 2\n[future]", ["newer", "Upgrade"]),
        ("[protocol]\ndeflation_mmhg_s = 2,5  # slow", ["line 2", "deflation_mmhg_s = 2,5", "point"]),
        ("[protocol]\ninflation_s = 5 s", ["line 2", "without its unit"]),
        ("[alarms]\nbell = True", ["line 2", "lower case"]),
        ("[display]\ntraces = block", ["line 2", "double quotes"]),
        ("[display]\nfps =", ["line 2", "fps", "Give it a value"]),
        ("[display]\nfps = 5\nfps = 6\n", ["line 3", "twice"]),
        pytest.param("a = " + "[" * 5000, ["nested"], id="deep"),
    ],
)
def test_a_wrong_config_names_the_fault_and_the_fix(config_file, text, words):
    config_file.write_text(text)
    with pytest.raises(BpmonError) as caught:
        load_settings()
    assert all(word in str(caught.value) for word in [str(config_file), *words]), caught.value


@pytest.mark.parametrize("name", ["absent.toml", "."])
def test_a_chosen_config_must_be_a_file(tmp_path, monkeypatch, name):
    monkeypatch.setenv("BPMON_CONFIG", str(tmp_path / name))
    with pytest.raises(BpmonError, match="BPMON_CONFIG"):
        load_settings()


def test_no_config_means_the_defaults(tmp_path, monkeypatch):
    monkeypatch.delenv("BPMON_CONFIG")
    monkeypatch.setattr("bpmon.config.loading.config_path", lambda: tmp_path / "absent.toml")
    assert load_settings() == default_settings()


@pytest.mark.parametrize(
    "line", ["mqtt = mqtt://me:hunter2@host", 'mqtt = ["mqtt://me:hunter2@h"]', "password = hunter2"]
)
def test_a_password_in_a_wrong_line_is_not_shown(config_file, line):
    config_file.write_text(f"[forward]\n{line}")
    with pytest.raises(BpmonError) as caught:
        load_settings()
    assert "hunter2" not in str(caught.value)
