import os
import re
import tomllib

import msgspec
import pytest

from bpmon import api
from tests.commands import bpmon
from tests.simulated import measure


def imported_by(*arguments):
    done = bpmon(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    packages = set(re.findall(r"^import time:.*\| +(\w+)", done.stderr, re.MULTILINE))
    assert "click" in packages
    return packages


@pytest.mark.parametrize("command", ["--help", "status", "stop", "history"])
def test_quick_commands_load_neither_scipy_nor_textual(command):
    assert not imported_by(command) & {"scipy", "textual"}


@pytest.mark.parametrize(
    "arguments",
    [
        "measure --sim seed=1 --fast --expected-dbp 80 --arm-cm 32",
        "bench zero --sim seed=1 --fast",
        "serve --sim fault=none-such",
        "analyze missing.csv",
        "validate --stored",
        "export --help",
        "doctor",
    ],
    ids=lambda arguments: arguments.split()[0],
)
def test_headless_commands_never_load_textual(arguments):
    assert "textual" not in imported_by(*arguments.split())


def test_the_config_template_holds_every_default(settings):
    assert msgspec.convert(tomllib.loads(bpmon("template", "config").stdout), type(settings)) == settings


def test_the_public_api_reads_a_saved_recording(tmp_path):
    measured = measure("seed=1")
    assert api.analyze(api.read_recording(measured.files.recording)).sbp == measured.sbp
    with pytest.raises(api.BpmonError):
        api.read_recording(tmp_path / "missing.csv")
