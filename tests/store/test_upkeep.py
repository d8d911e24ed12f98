import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from bpmon.errors import BpmonError
from tests.store.measurements import NOON, save

DAY = timedelta(days=1)


def kept(results):
    return [Path(result.files.recording).exists() for result in results]


def test_retention_removes_old_recordings_and_keeps_their_results(run, store):
    saved = [save(store, NOON + days * DAY) for days in (0, 9, 11)]
    rows, now = store.rows(), NOON + 40 * DAY
    assert store.prune(0, now) == 0
    assert (store.prune(30, now), store.prune(30, now), kept(saved)) == (2, 0, [False, False, True])
    store.rebuild()
    assert (store.rows(), store.prune(30, now)) == (rows, 0)
    assert (store.load(saved[0].id).sbp, store.load(saved[0].id).files.recording) == (121, None)
    with pytest.raises(BpmonError, match="keep_recordings_days"):
        run("export", saved[0].id, "-o", "r.edf")


def test_a_recording_dated_1970_is_not_old_until_a_later_one_is(store):
    saved = [save(store, now) for now in (NOON, datetime(1970, 1, 1, tzinfo=UTC), NOON + 20 * DAY)]
    store.prune(10, NOON + 21 * DAY)
    assert kept(saved) == [False, True, True]
    store.prune(10, NOON + 31 * DAY)
    assert kept(saved) == [False, False, False]


def test_a_recording_whose_result_is_damaged_is_all_there_is_and_stays(store):
    saved = [save(store, NOON + days * DAY) for days in (0, 2)]
    Path(saved[0].files.result).write_text("{")
    store.rebuild()
    store.prune(1, NOON + 9 * DAY)
    assert kept(saved) == [True, False]


@pytest.mark.parametrize(("free_mb", "warned"), [(5000, False), (50, True)])
def test_history_warns_while_there_is_still_room(run, monkeypatch, free_mb, warned):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_mb * 10**6))
    assert ("50 MB left, for about 500 measurements" in run("history").stderr) == warned
