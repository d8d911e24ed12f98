"""A service and the people of its group share one data folder."""

import multiprocessing
import os
import tempfile
from pathlib import Path

import pytest

from bpmon.errors import BpmonError
from bpmon.store.store import Store
from tests.store import measurements as made

SERVICE, NURSE, STRANGER, GROUP = 61001, 61002, 61003, 61000

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")


def as_user(user, groups, action):
    def child():
        os.setgroups(groups)
        os.setgid(user)
        os.setuid(user)
        os.umask(0o077)
        action()

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert process.exitcode == 0


def test_members_can_do_everything_and_others_nothing(store):
    def nurse():
        assert len(shared.recover()) == 1
        shared.annotate(shared.rows()[-1].id, note="seen")
        assert shared.rebuild() == 2

    def stranger():
        assert shared.recover() == []
        for read in (shared.rows, lambda: shared.load("latest")):
            with pytest.raises(BpmonError, match="join the group"):
                read()

    # Other users may not be able to read this Python's files, so whatever they need is imported first.
    store.annotate(made.save(store).id, note="x")
    with tempfile.TemporaryDirectory() as root:
        os.chown(root, SERVICE, GROUP)
        Path(root).chmod(0o2770)
        shared = Store(Path(root))
        as_user(SERVICE, [GROUP], lambda: (made.save(shared), made.abandon(shared)))
        as_user(NURSE, [GROUP], nurse)
        as_user(STRANGER, [], stranger)
        as_user(SERVICE, [GROUP], lambda: made.save(shared))
        assert [(row.status, row.notes) for row in shared.rows()] == [("ok", ""), ("aborted", ""), ("ok", "seen")]
        assert not list(shared.root.glob("unfinished/*"))
