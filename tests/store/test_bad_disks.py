"""Full and read-only disks. Permissions do not bind root, so each scenario runs on a small tmpfs of its own."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bpmon.errors import BpmonError
from bpmon.store import unsaved
from bpmon.store.archive import write_backup
from bpmon.store.store import Store
from tests.commands import bpmon, json_lines
from tests.store import measurements as made
from tests.store.measurements import CHANNELS, RATE_HZ, save


def fill(disk):
    with (disk / "filler").open("wb", buffering=0) as file, pytest.raises(OSError, match="No space"):  # noqa: PT012
        while True:
            file.write(b"x" * 4096)


def full_disk(disk, store):
    earlier, begun = save(store), made.draft()
    journal = store.begin(begun, RATE_HZ, CHANNELS)
    journal.append(made.scans(100))
    fill(disk)
    with pytest.raises(OSError, match="No space"):
        journal.append(made.scans(300, 100))
    (disk / "filler").unlink()
    journal.append(made.scans(100, 400))
    fill(disk)
    with pytest.raises(OSError, match="No space"):
        journal.finish(made.finished(begun), made.recording_of(begun, made.scans(500)))
    with pytest.raises(OSError, match="No space"):
        store.begin(made.draft(), RATE_HZ, CHANNELS)
    with pytest.raises(BpmonError, match="No space"):
        store.annotate(earlier.id, note="x")
    with pytest.raises(BpmonError, match="latest measurement was not saved"):
        store.resolve("latest")
    assert store.space_warning().code == "disk-filling"
    assert store.recover() == []
    assert [row.status for row in store.rows()] == ["aborted", "ok"]
    assert store.load(earlier.id) == earlier

    (disk / "filler").unlink()
    assert [result.id for result in store.recover()] == [begun.id]
    expected = made.scans(500)[:, 0]
    expected[100:400] = np.nan
    np.testing.assert_allclose(store.recording(begun.id).channels["arm_mmhg"], expected, atol=0.005)


def disk_that_fills_at_every_step_of_saving(disk, store):
    outcomes = set()
    for free_pages in range(16):
        save(store)
        fill(disk)
        os.truncate(disk / "filler", (disk / "filler").stat().st_size - 4096 * free_pages)
        before = store.rows()
        try:
            assert save(store).id == store.rows()[0].id
            outcomes.add("no room in the log" if any(store.root.glob("unfinished/*")) else "ok")
        except OSError:
            outcomes.add("no room")
        (disk / "filler").unlink()
        store.recover()
        assert store.rows()[-len(before) :] == before
        assert len(store.rows()) == len(before) + (free_pages > 0)
    assert outcomes == {"no room", "no room in the log", "ok"}
    assert not list(store.root.glob("*.damaged-*"))


def read_only_disk(disk, store, lose_log=False):
    result, interrupted = save(store), made.abandon(store)
    if lose_log:
        (store.root / "results.sqlite").unlink()
    subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
    with pytest.raises(OSError, match="Read-only"):
        store.begin(made.draft(), RATE_HZ, CHANNELS)
    with pytest.raises(BpmonError, match="latest measurement was not saved"):
        store.resolve("latest")
    unsaved.clear_marks(store.root)
    assert write_backup(store, io.BytesIO()) == 1
    for change in (store.rebuild, lambda: store.annotate(result.id, note="x")):
        with pytest.raises(BpmonError, match="Read-only"):
            change()
    listed = json_lines(bpmon("history", "--json", env={**os.environ, "BPMON_DATA_DIR": str(store.root)}))
    assert [(line["id"], line["status"]) for line in listed] == [(interrupted, "aborted"), (result.id, "ok")]
    for measurement_id in (interrupted, result.id):
        made.assert_holds_scans(store.recording(measurement_id), 200)


def read_only_disk_with_no_log(disk, store):
    read_only_disk(disk, store, lose_log=True)


def retention_on_a_full_disk(disk, store):
    old = [save(store, count=2000).id for _ in range(4)]
    fill(disk)
    assert store.prune(1) == len(old)
    assert save(store).status == "ok"


SCENARIOS = [
    full_disk,
    retention_on_a_full_disk,
    disk_that_fills_at_every_step_of_saving,
    read_only_disk,
    read_only_disk_with_no_log,
]


@pytest.mark.parametrize("scenario", [scenario.__name__ for scenario in SCENARIOS])
def test_on_a_disk_of_its_own(scenario, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@"', disk]
    if subprocess.run(["env", *mounted, "true"], capture_output=True).returncode:
        pytest.skip("this system allows no private mounts")
    command = [*mounted, sys.executable, "-m", "tests.store.test_bad_disks", scenario, disk]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_file_in_place_of_the_data_folder(store):
    store.root.write_text("mine")
    with pytest.raises(FileExistsError):
        store.begin(made.draft(), RATE_HZ, CHANNELS)
    assert (store.recover(), store.rows(), store.root.read_text()) == ([], [], "mine")


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), Store(Path(sys.argv[2]) / "data"))
