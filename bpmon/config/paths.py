"""Where bpmon keeps things."""

import os
from pathlib import Path

import platformdirs

PACKAGE_DATA = Path(__file__).parents[1] / "data"
SERVICE_DATA = Path("/var/lib/bpmon")
SERVICE_CONFIG = Path("/etc/bpmon/config.toml")


def data_dir() -> Path:
    """Members of the service's group share its folder, and so find its socket and its history."""
    if chosen := os.environ.get("BPMON_DATA_DIR"):
        return Path(chosen).expanduser().absolute()
    return SERVICE_DATA if os.access(SERVICE_DATA, os.W_OK) else platformdirs.user_data_path("bpmon")


def config_path() -> Path:
    if chosen := os.environ.get("BPMON_CONFIG"):
        return Path(chosen).expanduser().absolute()
    own = platformdirs.user_config_path("bpmon") / "config.toml"
    return SERVICE_CONFIG if not os.access(own, os.F_OK) and os.access(SERVICE_CONFIG, os.F_OK) else own
