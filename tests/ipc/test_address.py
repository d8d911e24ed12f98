"""`stop` reaches every engine that it may, and otherwise says why."""

import errno
import os
import socket
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from bpmon.cli.running_engine import ask_engine
from bpmon.config import paths
from bpmon.errors import EngineError
from bpmon.ipc import address, client, listener
from bpmon.ipc.listener import listening_anywhere
from bpmon.ipc.messages import Stop


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    """The service's folders, the user's and the spare ones, all in a folder with a short name."""
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        monkeypatch.delenv("BPMON_DATA_DIR")
        monkeypatch.setenv("XDG_DATA_HOME", str(root / "home"))
        monkeypatch.setattr(paths, "SERVICE_DATA", root / "var")
        monkeypatch.setattr(address, "SERVICE_RUNTIME", root / "run")
        monkeypatch.setattr(address, "SPARE_ROOTS", (root / "tmp",))
        (root / "tmp").mkdir()
        yield root


def reaches(listening):
    with client.attach():
        listening.accept()[0].close()
    return True


@contextmanager
def read_only(folder, monkeypatch):
    """Root may write anywhere, so the refusal is made here."""
    make_root = listener.make_root

    def refuse(path):
        if path == folder:
            raise OSError(errno.EROFS, "Read-only file system")
        make_root(path)

    with monkeypatch.context() as patch:
        patch.setattr(listener, "make_root", refuse)
        yield


def test_after_the_services_folder_has_gone_out_of_reach(machine, monkeypatch):
    (machine / "var").mkdir()
    with listening_anywhere() as (listening, path):
        monkeypatch.setattr(os, "access", lambda *_: False)
        assert (path.parent, paths.data_dir()) == (machine / "var", machine / "home" / "bpmon")
        assert reaches(listening)


@pytest.mark.parametrize("data", ["var", "home"])
def test_after_the_services_runtime_folder_has_appeared(machine, data):
    (machine / data).mkdir()
    with listening_anywhere() as (listening, _):
        for name in ("run", "var"):
            (machine / name).mkdir(exist_ok=True)
        assert reaches(listening)
        with pytest.raises(EngineError, match="already running"), listening_anywhere():
            pass


def test_an_engine_starts_on_a_read_only_folder_and_is_found(machine, monkeypatch):
    with read_only(paths.data_dir(), monkeypatch), listening_anywhere() as (listening, path):
        assert (path.parent.parent, reaches(listening)) == (machine / "tmp", True)
    assert list((machine / "tmp").iterdir()) == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder to another user")
def test_a_strangers_socket_in_the_spare_place_is_not_believed(machine, monkeypatch):
    with read_only(paths.data_dir(), monkeypatch), listening_anywhere() as (_, path):
        os.chown(path.parent, 4646, 4646)
        assert client.attach() is None


@pytest.mark.parametrize(("closed", "blocks_measuring"), [("run", True), ("var", False)])
def test_a_user_outside_the_group_is_told_so(machine, monkeypatch, closed, blocks_measuring):
    def connect(_, name):
        raise PermissionError if Path(name).parent == machine / closed else FileNotFoundError

    monkeypatch.setattr(socket.socket, "connect", connect)
    with pytest.raises(EngineError, match=r"no permission.*join the group"):
        ask_engine(Stop())
    if blocks_measuring:
        with pytest.raises(EngineError, match="no permission"):
            client.attach()
    else:
        assert client.attach() is None
