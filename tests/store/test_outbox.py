import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from bpmon.errors import BpmonError
from bpmon.store.outbox import Outbox
from tests.store import measurements as made
from tests.store.measurements import NOON, save


@pytest.fixture
def box(store, monkeypatch):
    monkeypatch.setattr("bpmon.store.outbox._PAGE", 2)
    return Outbox(store, "mqtt", simulated=False)


def drained(box):
    sent = []
    for result in box.pending():
        box.accept([result])
        sent.append((result.id, result.revision))
    return sent


def test_each_result_and_correction_comes_once_in_order_whatever_the_clock_says(store, box):
    assert (drained(box), box.backlog(), store.root.exists()) == ([], 0, False)
    ids = [save(store, NOON - timedelta(days=days)).id for days in range(5)]
    assert next(box.pending()).id == ids[0]  # not accepted, so it comes again
    assert (box.backlog(), drained(box), drained(box)) == (5, [(one, 0) for one in ids], [])
    store.rebuild()
    store.annotate(ids[3], note="no correction")
    store.annotate(ids[1], void="wrong arm")
    assert drained(box) == [(ids[1], 1)]
    assert Outbox(store, "hl7", simulated=False).backlog() == 5


def test_a_correction_between_sending_and_accepting_is_not_lost(store, box):
    saved = save(store)
    (sent,) = box.pending()
    store.annotate(saved.id, patient="B")
    box.accept([sent])
    assert drained(box) == [(saved.id, 1)]


def test_a_restore_adds_old_results_and_remembers_what_was_sent(run, store, box):
    save(store)
    drained(box)
    unsent = save(store)
    run("backup", "b.tar.gz")
    shutil.rmtree(store.root)
    new = save(store, NOON + timedelta(days=1))
    run("restore", "b.tar.gz")
    assert drained(box) == [(unsent.id, 0), (new.id, 0)]


def test_simulated_stranded_and_damaged_results_wait_and_block_nothing(store, box):
    simulated, stranded, damaged, good = save(store, simulated=True), made.abandon(store), save(store), save(store)
    Path(damaged.files.result).write_text("{")
    assert drained(box) == [(good.id, 0)]
    store.recover()
    assert drained(Outbox(store, "mqtt", simulated=True)) == [(simulated.id, 0), (stranded, 0)]


def test_a_damaged_ledger_is_named_and_the_log_is_not_blamed(store, box):
    save(store)
    drained(box)
    (store.root / "forwarded" / "mqtt.sqlite").write_bytes(b"not a database" * 500)
    with pytest.raises(BpmonError, match=r"mqtt\.sqlite.*Delete it"):
        box.backlog()
    assert not list(store.root.glob("*.damaged-*"))
