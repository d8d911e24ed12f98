"""A client's side of the socket: attaches to the running engine, or starts a private one."""

import select
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import msgspec

from bpmon.config import paths
from bpmon.config.schema import Settings
from bpmon.errors import BpmonError, EngineError
from bpmon.ipc.address import known_paths, short_address
from bpmon.ipc.launch import Launch, parse_sim
from bpmon.ipc.messages import Command, Message, Refused, State
from bpmon.model.events import Notice

START_TIMEOUT_S = 30.0
SEND_TIMEOUT_S = 1.0
# A private engine stays until the cuffs are empty and the recording is saved.
EXIT_TIMEOUT_S = 10.0

_decoder: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)


class Connection:
    def __init__(self, connection: socket.socket, engine: subprocess.Popen[bytes] | None = None) -> None:
        connection.settimeout(SEND_TIMEOUT_S)
        self._socket, self._engine = connection, engine
        self._partial = b""
        self._unread: list[Message] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def owns_engine(self) -> bool:
        """Closing this connection ends the engine."""
        return self._engine is not None

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, command: Command) -> None:
        try:
            self._socket.sendall(msgspec.json.encode(command) + b"\n")
        except OSError as error:
            raise engine_lost() from error

    def receive(self, timeout_s: float) -> list[Message]:
        """What has arrived, after waiting at most `timeout_s` for the first of it."""
        if self._unread:
            messages, self._unread = self._unread, []
            return messages
        try:
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return []
            received = self._socket.recv(1 << 18)
        except (OSError, ValueError) as error:
            raise engine_lost() from error
        if not received:
            raise engine_lost()
        *lines, self._partial = (self._partial + received).split(b"\n")
        return [message for line in lines if (message := _decode(line))]

    def first_state(self, timeout_s: float = START_TIMEOUT_S) -> State:
        """Waits for the engine's greeting, and leaves it for `receive` too."""
        deadline_s = time.monotonic() + timeout_s
        seen: list[Message] = []
        while (left_s := deadline_s - time.monotonic()) > 0:
            seen += self.receive(left_s)
            for message in seen:
                if isinstance(message, Refused):
                    raise EngineError(message.reason.code, message.reason.message, "")
                if isinstance(message, State):
                    self._unread = seen
                    return message
        raise engine_lost()

    def close(self) -> None:
        self._socket.close()
        if self._engine:
            with suppress(subprocess.TimeoutExpired):
                self._engine.wait(EXIT_TIMEOUT_S)


def attach() -> Connection | None:
    """The engine that owns the rig, if one is running. Raises `EngineError` for one that cannot be reached."""
    connections, obstacles = reach_engines(first_only=True)
    if connections:
        return connections[0]
    for obstacle in obstacles:
        if obstacle.certain:
            raise obstacle.error
    return None


class Obstacle(NamedTuple):
    error: EngineError
    certain: bool  # False for a folder that we may not look into, and that may hold no engine


def reach_engines(first_only: bool = False) -> tuple[list[Connection], list[Obstacle]]:
    """Every engine that answers, and what stood in the way of any other."""
    connections, obstacles = [], []
    for path in known_paths():
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(SEND_TIMEOUT_S)
        try:
            with short_address(path) as address:
                connection.connect(address)
        except OSError as error:
            connection.close()
            if isinstance(error, PermissionError):
                obstacles.append(Obstacle(_no_permission(path), path.parent != paths.SERVICE_DATA))
            elif isinstance(error, BlockingIOError | TimeoutError):
                obstacles.append(Obstacle(engine_lost(), certain=True))
        else:
            connections.append(Connection(connection))
            if first_only:
                break
    return connections, obstacles


def connect(
    sim: str | None, fast: bool, settings: Settings, hand: bool = False, follows_config: bool = True
) -> Connection:
    """With `sim`, a private simulator. Otherwise the running engine, or a private one on the rig."""
    parse_sim(sim, fast)
    if sim is None and (running := attach()):
        return running
    connection = _start_private(Launch(settings, sim, fast, hand, follows_config).settled())
    if sim is None:
        try:
            require_rig(connection.first_state())
        except BpmonError:
            connection.close()
            raise
    return connection


def require_rig(state: State) -> None:
    if not state.rig.connected:
        problem = state.rig.problem or Notice("no-device", "The rig is not connected.")
        raise EngineError(
            problem.code,
            problem.message,
            "Run `bpmon doctor` to check the set-up, or `bpmon demo` to try the simulator.",
        )


def engine_lost() -> EngineError:
    return EngineError(
        "engine-lost",
        "The engine has ended or does not answer. Without it the rig's watchdog vents the cuffs.",
        "Check that the cuff is empty, then start bpmon or its service again.",
    )


def _no_permission(path: Path) -> EngineError:
    return EngineError(
        "no-permission",
        f"You have no permission to use {path}, where a bpmon engine may be running.",
        "Use sudo, or join the group that owns that folder and log in again. To vent now, cut the rig's power.",
    )


def _start_private(launch: Launch) -> Connection:
    ours, theirs = socket.socketpair()
    with theirs:
        ours.sendall(msgspec.json.encode(launch) + b"\n")
        # Its own session keeps the terminal's signals from it, and it holds none of our output open.
        engine = subprocess.Popen(
            [sys.executable, "-P", "-m", "bpmon.engine.child"],
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    return Connection(ours, engine)


def _decode(line: bytes) -> Message | None:
    try:
        return _decoder.decode(line)
    except msgspec.DecodeError:
        return None  # a kind of message from a later release
