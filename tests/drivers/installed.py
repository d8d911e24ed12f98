"""Makes the example driver look installed, without pip. `.ci/check-install` installs it for real."""

import os
import tomllib
from pathlib import Path

from bpmon_drivers.registry import find_driver

PACKAGE = Path(__file__).with_name("example_driver")


def install_example(tmp_path, monkeypatch):
    entries = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]["entry-points"]["bpmon.drivers"]
    record = tmp_path / "site" / "example_rig-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: example-rig\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[bpmon.drivers]\nexample = {entries['example']}\n")
    for folder in (record.parent, PACKAGE):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    find_driver.cache_clear()
