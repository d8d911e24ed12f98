import io
import json
import multiprocessing
import random
import shutil
import stat
import tarfile
from pathlib import Path

import pytest

from bpmon.errors import BpmonError
from bpmon.files import append_line, write_atomically
from bpmon.store.archive import restore_backup
from bpmon.store.store import Store
from tests.store import measurements as made
from tests.store.measurements import HOSTILE, save

BACKUP = Path("b.tar.gz")


def contents(root):
    paths = (path for path in root.rglob("*") if path.is_file() and path.name != "results.sqlite")
    return {path.relative_to(root): path.read_bytes() for path in paths}


def test_a_restore_gives_back_every_byte(run, store):
    store.annotate(save(store, patient=HOSTILE).id, void="wrong arm")
    save(store)
    append_line(store.root / "alarms.jsonl", "{}")
    write_atomically(store.root / "rigs" / "1" / "calibration.json", b"{}")
    (store.root / "unfinished" / "a.damaged").write_bytes(b"\0" * 9)
    before, rows = contents(store.root), store.rows()
    assert "Measurements: 2" in run("backup", BACKUP).stdout
    assert stat.S_IMODE(BACKUP.stat().st_mode) == 0o660
    shutil.rmtree(store.root)
    assert ("whole" in run("restore", "--check", BACKUP).stdout, store.root.exists()) == (True, False)
    assert "Measurements added: 2" in run("restore", BACKUP).stdout
    assert (contents(store.root), store.rows()) == (before, rows)


def test_nothing_is_overwritten(run, store):
    changed, pruned = save(store), save(store)
    run("backup", BACKUP)
    with pytest.raises(BpmonError, match="--force"):
        run("backup", BACKUP)
    store.annotate(changed.id, void="later")
    store.annotate(pruned.id, patient="B")
    Path(pruned.files.recording).unlink()
    newer, before = save(store), contents(store.root)
    done = run("restore", BACKUP)
    assert f"{changed.id}/result.json" in done.stderr
    assert before.items() < contents(store.root).items()
    assert [row.id for row in store.rows()] == [newer.id, pruned.id, changed.id]
    assert store.recording(pruned.id).request.patient == "B"


def test_a_cut_or_flipped_backup_adds_nothing(run, store):
    for _ in range(3):
        save(store)
    run("backup", BACKUP)
    shutil.rmtree(store.root)
    data, places = BACKUP.read_bytes(), random.Random(1)
    for place in [*places.sample(range(10, len(data) - 12), 20), len(data) - 5]:
        for spoiled in (data[:place], data[:place] + bytes([data[place] ^ 0xFF]) + data[place + 1 :]):
            BACKUP.write_bytes(spoiled)
            with pytest.raises(BpmonError, match="damaged"):
                run("restore", BACKUP)
    assert not store.root.exists()


@pytest.mark.parametrize(
    ("version", "name", "kind", "error"),
    [
        (1, "measurements/../../outside", tarfile.REGTYPE, "does not belong"),
        (1, "rigs/link", tarfile.SYMTYPE, "does not belong"),
        (1, "letters.txt", tarfile.REGTYPE, "does not belong"),
        (2, "rigs/new", tarfile.REGTYPE, "Upgrade"),
        (None, "rigs/new", tarfile.REGTYPE, "not a bpmon backup"),
    ],
)
def test_other_archives_are_refused(run, store, version, name, kind, error):
    with tarfile.open(BACKUP, "w:gz") as archive:
        label, member = tarfile.TarInfo("bpmon-backup.json"), tarfile.TarInfo(name)
        label.size, member.type = len(text := json.dumps({"version": version})), kind
        archive.addfile(label, io.BytesIO(text.encode()))
        archive.addfile(member, io.BytesIO())
    with pytest.raises(BpmonError, match=error):
        run("restore", BACKUP)
    assert not store.root.exists()


def test_a_backup_beside_a_busy_writer_holds_only_whole_measurements(run, store, tmp_path):
    def work():
        for _ in range(25):
            store.annotate(save(store, patient="A").id, patient="B")

    save(store, patient="A")
    under_way = store.begin(made.draft(), made.RATE_HZ, made.CHANNELS)
    (writer := multiprocessing.get_context("fork").Process(target=work)).start()
    for number in range(4):
        run("backup", f"{number}.tar.gz")
    writer.join()
    under_way.close()
    for number in range(4):
        copy = Store(tmp_path / str(number))
        restore_backup(copy, Path(f"{number}.tar.gz"))
        assert {row.status for row in copy.rows()} == {"ok"}
        for row in copy.rows():
            assert copy.layout.folder(row.id).recording().request.patient == row.patient
