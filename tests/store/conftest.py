import pytest
from click.testing import CliRunner

from bpmon.cli.main import cli
from bpmon.store.store import Store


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
