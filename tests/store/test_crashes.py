"""Real SIGKILLs, the files that a power cut leaves, and writers side by side."""

import itertools
import multiprocessing
import os
import random
import signal
import sys
import time
from pathlib import Path

import pytest

import bpmon.formats.native.edf_writer  # noqa: F401 (loaded once here, and not in every child)
from bpmon.model.events import notices
from bpmon.model.result import Reference
from bpmon.store.store import Store
from tests.commands import wait_for
from tests.store import measurements as made
from tests.store.measurements import CHANNELS, RATE_HZ, save

FORK = multiprocessing.get_context("fork")
DISK_CALLS = {"open", "write", "flush", "pwrite", "fsync", "replace", "rename", "unlink", "mkdir", "executemany"}


def killed_at_step(step, action):
    """Runs the action in a child that is killed after its nth disk call. False if it finished first."""

    def child():
        calls = itertools.count()

        def watch(frame, event, function):
            if event == "c_return" and function.__name__ in DISK_CALLS and next(calls) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.setprofile(watch)
        action()

    process = FORK.Process(target=child)
    process.start()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL)
    return process.exitcode != 0


def stores_killed_at_every_step(tmp_path, prepare, action):
    for step in itertools.count():
        store = Store(tmp_path / str(step))
        prepare(store)
        if not killed_at_step(step, lambda store=store: action(store)):
            assert step > 5
            return
        store.recover()
        yield store


def assert_in_order(store):
    rows = store.rows()
    assert not list((store.root / "unfinished").glob("*.journal"))
    assert not list((store.root / "measurements").rglob("*.tmp"))
    store.rebuild()
    assert store.rows() == rows


def test_a_kill_at_every_step_of_a_measurement(tmp_path):
    outcomes = []
    for store in stores_killed_at_every_step(tmp_path, save, save):
        *new, earlier = store.rows()
        assert store.load(earlier.id).sbp == 121
        outcomes.append((new[0].status, store.recording(new[0].id).sample_count) if new else None)
        assert_in_order(store)
    stages = [outcome for outcome, _ in itertools.groupby(outcomes)]
    assert stages == [None, ("aborted", 0), ("aborted", 200), ("ok", 200)]


def test_a_kill_at_every_step_of_recovery(tmp_path):
    for store in stores_killed_at_every_step(tmp_path, made.abandon, Store.recover):
        assert [row.reason_code for row in store.rows()] == ["interrupted"]
        made.assert_holds_scans(store.recording("latest"), 200)
        assert_in_order(store)


def test_a_kill_at_every_step_of_annotating(tmp_path):
    def annotate(store):
        store.annotate("latest", reference=Reference(sbp=118, dbp=76))

    for store in stores_killed_at_every_step(tmp_path, save, annotate):
        assert store.rows()[0].has_reference == (store.load("latest").reference is not None)
        assert_in_order(store)


def test_a_kill_at_every_step_of_a_move_leaves_result_recording_and_mean_agreed(tmp_path):
    def move_first(store):
        store.annotate(store.rows()[-1].id, patient="B")

    outcomes = set()
    for store in stores_killed_at_every_step(tmp_path, lambda new: made.save_series(new, "A", [100, 120]), move_first):
        last, first = store.rows()
        outcomes.add((first.patient, store.layout.folder(first.id).recording().request.patient, last.series_sbp))
        assert_in_order(store)
    assert outcomes == {("A", "A", 110), ("B", "B", 120)}


def measure_for_ever(store, progress):
    while True:
        begun = made.draft()
        journal = store.begin(begun, RATE_HZ, CHANNELS)
        for first in range(0, 400, 20):
            journal.append(made.scans(20, first))
            os.write(progress, f"{begun.id} {first + 20}\n".encode())
        journal.finish(made.finished(begun), made.recording_of(begun, made.scans(400)))
        os.write(progress, f"{begun.id} finished\n".encode())


def test_kills_of_two_writers_at_random_moments(store, tmp_path):
    moments, progress = random.Random(1), tmp_path / "progress"
    with progress.open("ab") as file:
        for _ in range(15):
            size = progress.stat().st_size
            writers = [FORK.Process(target=measure_for_ever, args=(store, file.fileno()), daemon=True) for _ in "ab"]
            for writer in writers:
                writer.start()
            wait_for(lambda size=size: progress.stat().st_size > size)
            for writer in writers:
                time.sleep(moments.uniform(0, 0.03))
                writer.kill()
                writer.join()
                assert writer.exitcode == -signal.SIGKILL
                store.recover()  # the first time, beside a live writer
    statuses = {row.id: row.status for row in store.rows()}
    for measurement_id, reached in dict(line.split() for line in progress.read_text().splitlines()).items():
        recording = store.recording(measurement_id)
        made.assert_holds_scans(recording, recording.sample_count)
        if reached == "finished":
            assert (statuses[measurement_id], recording.sample_count) == ("ok", 400)
        else:
            assert recording.sample_count >= int(reached)
    assert "aborted" in statuses.values()
    assert_in_order(store)


def test_writers_annotators_and_rebuilds_side_by_side(store):
    first = save(store).id

    def work(name):
        for turn in range(6):
            save(store, patient=name)
            store.annotate(first, note=f"{name}{turn}")
            assert store.recover() == []
            if turn % 2:
                store.rebuild()

    workers = [FORK.Process(target=work, args=(name,)) for name in "abc"]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0, 0, 0]
    assert [row.status for row in store.rows()] == ["ok"] * 19
    assert len(store.load(first).notes) == 18


def test_a_live_journal_is_left_alone(store):
    begun = made.draft()
    journal = store.begin(begun, RATE_HZ, CHANNELS)
    assert (store.recover(), store.rows()) == ([], [])
    journal.close()
    (result,) = store.recover()
    assert (result.id, result.status, result.reason.code, result.sbp) == (begun.id, "aborted", "interrupted", None)
    assert notices(store.recording(begun.id).events, "aborted") == [result.reason]


@pytest.mark.parametrize("tail", [b"", b"\0" * 4096, random.Random(2).randbytes(4096)], ids=["cut", "zeros", "noise"])
def test_a_journal_torn_by_a_power_cut_keeps_its_whole_blocks(tmp_path, tail):
    block_bytes = 20 * len(CHANNELS) * 8
    for lost_bytes in random.Random(3).sample(range(1, 9 * block_bytes), 8):
        store = Store(tmp_path / str(lost_bytes))
        measurement_id = made.abandon(store, count=200)
        (path,) = store.root.glob("unfinished/*")
        path.write_bytes(path.read_bytes()[:-lost_bytes] + tail)
        store.recover()
        recording = store.recording(measurement_id)
        assert 200 - 20 * (lost_bytes // block_bytes + 1) <= recording.sample_count < 200
        made.assert_holds_scans(recording, recording.sample_count)


def test_a_torn_folder_is_written_again_from_its_journal(store):
    measurement_id = made.abandon(store)
    folder = store.root / "measurements" / "2026-03" / measurement_id
    folder.mkdir(parents=True)
    (folder / "recording.edf").write_bytes(b"0    ")
    (folder / "result.json").write_bytes(b'{"schema":1,"status":"ok","sbp":1')
    assert [result.status for result in store.recover()] == ["aborted"]
    made.assert_holds_scans(store.recording(measurement_id), 200)


def test_journals_that_cannot_be_read_are_kept(store):
    save(store)
    (store.root / "unfinished" / "a.journal").write_bytes(b"\0" * 100)
    (store.root / "unfinished" / "b.journal").write_bytes(b"bpmon journal 2\nsomething new")
    assert store.recover() == []
    assert sorted(path.name for path in store.root.glob("unfinished/*")) == ["a.damaged", "b.journal"]
    assert len(store.rows()) == 1


def test_each_file_is_durable_before_the_next_depends_on_it(store, monkeypatch):
    save(store)
    steps, fsync, rename = [], os.fsync, os.replace

    def note_fsync(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        steps.append("folder" if path.is_dir() else "data")
        fsync(descriptor)

    def note_rename(source, target):
        steps.append(Path(target).name)
        rename(source, target)

    monkeypatch.setattr(os, "fsync", note_fsync)
    monkeypatch.setattr(os, "replace", note_rename)
    save(store)
    files = [["data", name, "folder"] for name in ("recording.edf", "recording.evt", "result.json")]
    assert steps == ["data", "folder", "folder", *itertools.chain(*files)]
