"""The forwarding process: a thread for each destination, so that none holds up another, and one for the state."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial

from bpmon import files
from bpmon.config.schema import Settings
from bpmon.errors import BpmonError, EngineError
from bpmon.forward.backlog import note_problem, outboxes
from bpmon.forward.delivery import Delivery, Sender
from bpmon.forward.endpoints import Endpoint, bed_name, hl7_endpoint, mqtt_endpoint
from bpmon.forward.hl7_messages import Hl7Writer
from bpmon.forward.mllp_sender import MllpSender
from bpmon.forward.mqtt_sender import MqttSender
from bpmon.forward.state_relay import StateRelay
from bpmon.store.store import Store

LOCK_WAIT_S = 1.0  # `bpmon status` takes the lock for an instant
STOP_WAIT_S = 2.0  # for an acknowledgement under way; without it, that result is sent again at the next start

_log = logging.getLogger(__name__)

_Task = Callable[[threading.Event], None]


def forward_until(stop: threading.Event, store: Store, settings: Settings) -> None:
    """Raises BpmonError before it sends anything. No failure of a link or of the store ends it."""
    tasks = _tasks(store, settings)
    crashes: list[BaseException] = []

    def run(task: _Task) -> None:
        try:
            task(stop)
        except BaseException as crash:  # Ending the process gets it restarted; one dead thread would go unnoticed.
            crashes.append(crash)
            stop.set()

    with _only_forwarder(store):
        threads = [threading.Thread(target=run, args=[task], daemon=True) for task in tasks]
        for thread in threads:
            thread.start()
        try:
            stop.wait()
        finally:
            stop.set()
            deadline_s = time.monotonic() + STOP_WAIT_S
            for thread in threads:
                thread.join(deadline_s - time.monotonic())
    if crashes:
        raise crashes[0]


def skip(store: Store, settings: Settings, measurement_id: str) -> list[str]:
    """Gives up on a result wherever it is the next to be sent, and returns those destinations."""
    full_id, skipped = store.resolve(measurement_id), []
    for name, outbox in outboxes(store, settings.forward).items():
        if (first := next(outbox.pending(), None)) and first.id == full_id:
            outbox.accept([first])
            skipped.append(name)
    if not skipped:
        message = f"{full_id} is not the next result for any destination."
        raise BpmonError("not-pending", message, "`bpmon status` names the one that is refused.")
    return skipped


def _tasks(store: Store, settings: Settings) -> list[_Task]:
    chosen, boxes = settings.forward, outboxes(store, settings.forward)
    if not boxes:
        remedy = 'Under [forward] in the config, set mqtt = "mqtt://host:1883" or hl7 = "mllp://host:2575".'
        raise BpmonError("not-configured", "No destination is configured, so nothing is sent.", remedy)
    bed = bed_name(chosen)
    broker, receiver = chosen.mqtt and mqtt_endpoint(chosen), chosen.hl7 and hl7_endpoint(chosen)

    def delivery(name: str, endpoint: Endpoint, sender: Sender) -> _Task:
        _log.info("%s: bed %s sends to %s, %s TLS.", name.upper(), bed, endpoint, "with" if endpoint.tls else "without")
        return Delivery(name, boxes[name], sender, partial(note_problem, store, name)).run

    tasks: list[_Task] = []
    if isinstance(broker, Endpoint):
        sender = MqttSender(broker, bed)
        tasks += [delivery("mqtt", broker, sender), StateRelay(sender, store, bed, simulated=chosen.simulated).run]
    if isinstance(receiver, Endpoint):
        tasks.append(delivery("hl7", receiver, MllpSender(receiver, Hl7Writer(bed, settings.export.identifier_system))))
    return tasks


@contextlib.contextmanager
def _only_forwarder(store: Store) -> Iterator[None]:
    """Two would send everything twice, and out of order."""
    with contextlib.ExitStack() as stack:
        with store.layout.explained("keep the list of what was sent"):
            store.make_root()
            files.make_dir(store.layout.outboxes)
            try:
                stack.enter_context(files.locked(store.layout.outboxes, LOCK_WAIT_S))
            except TimeoutError:
                message = f"Another `bpmon forward` is already running on {store.root}."
                raise EngineError("forward-running", message, "`bpmon status` shows its backlog.") from None
        yield
