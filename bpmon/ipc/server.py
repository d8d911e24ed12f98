"""The engine's side of the socket. Nothing here blocks, so no client can delay the loop."""

import fcntl
import os
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from bpmon.errors import EngineError
from bpmon.files import make_root
from bpmon.ipc.address import short_address
from bpmon.ipc.messages import MAX_COMMAND_BYTES, Command, Heartbeat, Message, Refused
from bpmon.model.events import Notice

MAX_PEERS = 64
ARRIVALS_PER_TURN = 16
COMMANDS_PER_TURN = 16
DROP_FRAMES_ABOVE_BYTES = 400_000
DISCONNECT_ABOVE_BYTES = 2_000_000

_decoder: msgspec.json.Decoder[Command] = msgspec.json.Decoder(Command)


class Peer:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection = connection
        self.heard_s = time.monotonic()
        self.beats = False  # has sent a heartbeat, so it may be an operator
        self.watching = False
        self.closed = False
        self._incoming = b""
        self._outgoing = bytearray()

    @property
    def has_backlog(self) -> bool:
        return b"\n" in self._incoming

    def send(self, message: Message) -> None:
        self.queue(msgspec.json.encode(message) + b"\n", droppable=False)

    def queue(self, line: bytes, droppable: bool) -> None:
        if len(self._outgoing) > DISCONNECT_ABOVE_BYTES:
            self.closed = True
        elif not droppable or len(self._outgoing) < DROP_FRAMES_ABOVE_BYTES:
            self._outgoing += line

    def flush(self) -> None:
        try:
            if self._outgoing:
                del self._outgoing[: self.connection.send(self._outgoing)]
        except BlockingIOError:
            pass
        except OSError:
            self._outgoing.clear()  # it may have sent a Stop before it left; reading finds that, and then the end

    def read(self) -> None:
        try:
            received = self.connection.recv(MAX_COMMAND_BYTES)
        except BlockingIOError:
            return
        except OSError:
            received = b""
        self.closed |= not received
        self._incoming += received
        if len(self._incoming.partition(b"\n")[0]) > MAX_COMMAND_BYTES:
            self.send(Refused(Notice("bad-message", f"A message may have at most {MAX_COMMAND_BYTES} bytes.")))
            self._incoming, self.closed = b"", True

    def commands(self) -> Iterator[Command]:
        *lines, self._incoming = self._incoming.split(b"\n", COMMANDS_PER_TURN)
        for line in lines:
            try:
                command = _decoder.decode(line)
            except (ValueError, RecursionError) as error:
                self.send(Refused(Notice("bad-message", f"That is not a command: {str(error)[:200]}.")))
            else:
                self.heard_s = time.monotonic()
                self.beats |= isinstance(command, Heartbeat)
                yield command


class Server:
    def __init__(self, listener: socket.socket | None = None) -> None:
        self._listener = listener
        self.peers: list[Peer] = []
        self.arrivals = 0

    def add(self, connection: socket.socket) -> Peer:
        if len(open_peers := [peer for peer in self.peers if not peer.closed]) >= MAX_PEERS:
            # The newcomer may have come to stop the cuff, so the client that has been quiet longest makes room.
            min(open_peers, key=lambda peer: (peer.beats, peer.heard_s)).closed = True
        self.peers.append(Peer(connection))
        self.arrivals += 1
        return self.peers[-1]

    def poll(self, timeout_s: float) -> list[tuple[Peer, Command]]:
        readers = [peer for peer in self.peers if not peer.has_backlog]
        sockets = [peer.connection for peer in readers] + ([self._listener] if self._listener else [])
        ready = select.select(sockets, [], [], timeout_s if len(readers) == len(self.peers) else 0)[0]
        if self._listener in ready and self._listener:
            with suppress(OSError):
                for _ in range(ARRIVALS_PER_TURN):
                    self.add(self._listener.accept()[0]).read()
        for peer in readers:
            if peer.connection in ready:
                peer.read()
        return [(peer, command) for peer in self.peers for command in peer.commands()]

    def broadcast(self, message: Message, droppable: bool = False, watchers_only: bool = False) -> None:
        line = msgspec.json.encode(message) + b"\n"
        for peer in self.peers:
            if peer.watching or not watchers_only:
                peer.queue(line, droppable)

    def flush(self) -> None:
        for peer in list(self.peers):
            peer.flush()
            if peer.closed:
                peer.connection.close()
                self.peers.remove(peer)


@contextmanager
def listening(path: Path) -> Iterator[socket.socket]:
    """Takes the lock that makes this the rig's only engine, and listens for its user and group."""
    make_root(path.parent)
    with _only_engine(path), socket.socket(socket.AF_UNIX) as listener:
        path.unlink(missing_ok=True)
        with short_address(path) as address:
            listener.bind(address)
        path.chmod(0o660)  # before listen(), so nobody can connect under looser rights
        listener.listen(MAX_PEERS)
        listener.setblocking(False)
        try:
            yield listener
        finally:
            with suppress(OSError):
                path.unlink()


@contextmanager
def _only_engine(path: Path) -> Iterator[None]:
    lock = os.open(path.with_suffix(".lock"), os.O_RDONLY | os.O_CREAT, 0o660)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise EngineError(
                "engine-running",
                f"Another bpmon engine is already running on this rig ({path}).",
                "Run `bpmon` or `bpmon status` to attach to it, or end it first.",
            ) from None
        yield
    finally:
        os.close(lock)
