import pytest

from bpmon.config.loading import default_settings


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
