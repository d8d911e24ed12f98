import importlib

import pytest
from click.testing import CliRunner

from bpmon.cli.main import cli
from bpmon.config.loading import default_settings
from bpmon.store.store import Store
from tests.drivers.installed import install_example


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    """Keeps every test, and every process that it starts, away from the user's own data and config."""
    config = tmp_path / "user-config.toml"
    config.touch()
    monkeypatch.setenv("BPMON_CONFIG", str(config))
    monkeypatch.setenv("BPMON_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    return tmp_path / "data"


@pytest.fixture
def config_file(data_dir):
    return data_dir.parent / "user-config.toml"


@pytest.fixture(scope="session")
def settings():
    return default_settings()


@pytest.fixture
def store(data_dir):
    return Store(data_dir)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, at 80 columns. A BpmonError is raised as it is."""
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setenv("COLUMNS", "80")
    return lambda *arguments: CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def example_driver(tmp_path, monkeypatch, config_file):
    """Installs and chooses the driver of tests/drivers/example_driver, and gives its rig's class."""
    install_example(tmp_path, monkeypatch)
    config_file.write_text('[rig]\ndriver = "example"\n')
    return importlib.import_module("example_rig").ExampleRig
