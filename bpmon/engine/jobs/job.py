"""What the engine needs from anything that pressurises a cuff."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime

from bpmon.config.schema import Settings
from bpmon.control.run import Run
from bpmon.engine.rig_link import RigLink
from bpmon.engine.workers import Workers
from bpmon.ipc.launch import Launch
from bpmon.ipc.messages import Happened
from bpmon.ipc.server import Server
from bpmon.model.events import Event
from bpmon.store.store import Store
from bpmon_drivers.rig import Block

# A disk slower than this does not keep the outcome from the operator.
SAVE_PATIENCE_S = 5.0


@dataclass
class Context:
    launch: Launch  # replaced when a changed config is taken up
    link: RigLink
    server: Server
    store: Store
    workers: Workers

    @property
    def settings(self) -> Settings:
        return self.launch.settings

    def announce(self, event: Event) -> None:
        self.server.broadcast(Happened(local_now().isoformat(timespec="seconds"), event), droppable=True)


class Job(ABC):
    run: Run

    @abstractmethod
    def observe(self, block: Block | None) -> None:
        """Called once a turn, after the outputs are set."""

    @property
    @abstractmethod
    def finished(self) -> bool: ...


def local_now() -> datetime:
    return datetime.now().astimezone()
