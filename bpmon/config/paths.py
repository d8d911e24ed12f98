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
    return SERVICE_DATA if _shares_service_data() else platformdirs.user_data_path("bpmon")


def possible_data_dirs() -> list[Path]:
    """The folders that `data_dir` may have given at another time, or to the service."""
    others = [] if os.environ.get("BPMON_DATA_DIR") else [SERVICE_DATA, platformdirs.user_data_path("bpmon")]
    return list(dict.fromkeys([data_dir(), *others]))


def config_path() -> Path:
    if chosen := os.environ.get("BPMON_CONFIG"):
        return Path(chosen).expanduser().absolute()
    own = platformdirs.user_config_path("bpmon") / "config.toml"
    return SERVICE_CONFIG if not os.access(own, os.F_OK) and os.access(SERVICE_CONFIG, os.F_OK) else own


def _shares_service_data() -> bool:
    """A disk that has gone read-only still holds the history."""
    if not os.access(SERVICE_DATA, os.R_OK | os.X_OK):
        return False
    return os.access(SERVICE_DATA, os.W_OK) or bool(os.statvfs(SERVICE_DATA).f_flag & os.ST_RDONLY)
