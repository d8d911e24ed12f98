"""The engine's side of the socket. Nothing here blocks, so no client can delay the loop."""

import select
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import msgspec

from bpmon.ipc.messages import MAX_COMMAND_BYTES, Accepted, Command, Heartbeat, Message, Refused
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

    def commands(self) -> Iterator["Received"]:
        *lines, self._incoming = self._incoming.split(b"\n", COMMANDS_PER_TURN)
        # A `stop` must not wait for a newline that may never come.
        if self._incoming and not self.has_backlog and (self.closed or _is_whole(self._incoming)):
            lines, self._incoming = [*lines, self._incoming], b""
        for line in filter(bytes.strip, lines):
            fields = None
            try:
                fields = msgspec.json.decode(line)
                command = _decoder.decode(line)
            except (ValueError, RecursionError) as error:
                reason = Notice("bad-message", f"That is not a command: {str(error)[:200]}.")
                given_id = fields.get("id") if isinstance(fields, dict) else None
                self.send(Refused(reason, id=given_id if isinstance(given_id, int | str) else None))
            else:
                self.heard_s = time.monotonic()
                self.beats |= isinstance(command, Heartbeat)
                yield Received(self, command, tuple(_ignored(fields, msgspec.to_builtins(command))))


class Received(NamedTuple):
    peer: Peer
    command: Command
    ignored: tuple[str, ...]

    def reply(self, refusal: Notice | None) -> None:
        if refusal:
            self.peer.send(Refused(refusal, id=self.command.id, ignored=self.ignored))
        else:
            self.peer.send(Accepted(id=self.command.id, ignored=self.ignored))


def _is_whole(text: bytes) -> bool:
    with suppress(ValueError, RecursionError):
        return text.rstrip().endswith(b"}") and isinstance(msgspec.json.decode(text), dict)
    return False


def _ignored(given: object, known: object, prefix: str = "") -> Iterator[str]:
    if isinstance(given, dict) and isinstance(known, dict):
        for name, value in given.items():
            yield from _ignored(value, known[name], f"{prefix}{name}.") if name in known else [prefix + name]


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

    def poll(self, timeout_s: float) -> list[Received]:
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
        return [received for peer in self.peers for received in peer.commands()]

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
