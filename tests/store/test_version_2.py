"""`version-2` is a data folder with a log of version 2, and its backup, from the simulator. Never edit it."""

import json
import shutil
from pathlib import Path

import pytest

from bpmon.store.outbox import Outbox
from tests.store.test_version_1 import holds

WRITTEN = Path(__file__).with_name("version-2")


@pytest.mark.parametrize("source", ["folder", "backup"])
def test_result_corrections_recording_and_ledger_open(run, store, source):
    if source == "folder":
        shutil.copytree(WRITTEN / "data", store.root)
    else:
        run("restore", WRITTEN / "backup.tar.gz")
    stored = json.loads(next(WRITTEN.rglob("result.json")).read_text("utf-8"))
    del stored["files"], stored["sequence"]
    assert holds(json.loads(run("history", "--json").stdout), stored)
    (row,) = store.rows("Ünal 李")
    assert (row.void, row.side, row.revision, "sbp-high" in row.alarms) == ("wrong arm", "left", 2, True)
    assert store.recording(row.id).request.patient == "Ünal 李"  # and its checksum still holds
    assert not list(store.root.glob("*.damaged*"))
    # It was forwarded before it was corrected.
    box = Outbox(store, "mqtt", simulated=True)
    assert box.backlog() == 1
    store.layout.folder(row.id).amend(corrections=[])
    store.rebuild()
    assert box.backlog() == 0
