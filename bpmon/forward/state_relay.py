"""Passes the engine's state and alarms on to the broker.

It sends the engine nothing, so it never counts as an operator. It never waits for the network, so it keeps reading;
and the engine drops what a slow client does not take.
"""

import contextlib
import logging
import threading
import time
from datetime import datetime

from bpmon.errors import BpmonError, EngineError
from bpmon.forward.mqtt_sender import MqttSender
from bpmon.forward.payloads import RECENT_COUNT, STATE_EVERY_S, state_payload
from bpmon.ipc import client
from bpmon.ipc.messages import State
from bpmon.model.log_row import Row
from bpmon.store.store import Store

TURN_S = 0.5
ENGINE_SILENT_S = 5.0  # it sends its state at least once a second
RECENT_EVERY_S = 1.0

_log = logging.getLogger(__name__)


class StateRelay:
    def __init__(self, sender: MqttSender, store: Store, bed: str, *, simulated: bool) -> None:
        self._sender, self._store, self._bed, self._simulated = sender, store, bed, simulated
        self._recent: list[Row] = []
        self._news: object = None  # what was last announced, without the fields that change all the time
        self._announced_s = self._looked_s = float("-inf")
        self._refusal = ""

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                if connection := client.attach():
                    with connection:
                        self._follow(connection, stop)
            except EngineError as error:
                if error.code != "engine-lost" and str(error) != self._refusal:
                    self._refusal = str(error)
                    _log.warning("No state or alarms are sent: %s", error)
            if not stop.is_set():
                self._relay(None)
                stop.wait(TURN_S)

    def _follow(self, connection: client.Connection, stop: threading.Event) -> None:
        heard_s = time.monotonic()
        while not stop.is_set():
            states = [message for message in connection.receive(TURN_S) if isinstance(message, State)]
            if states:
                heard_s = time.monotonic()
            elif time.monotonic() - heard_s > ENGINE_SILENT_S:
                self._relay(None)
            for state in states:
                self._relay(self._shareable(state))

    def _shareable(self, state: State) -> State:
        """A simulator's readings and alarms must not pass for a patient's, so they go out only if asked for."""
        if state.rig.simulated and not self._simulated:
            return State(service=state.service, rig=state.rig)
        return state

    def _relay(self, state: State | None) -> None:
        now_s = time.monotonic()
        if now_s - self._looked_s >= RECENT_EVERY_S:
            self._looked_s = now_s
            with contextlib.suppress(BpmonError):  # the delivery of results reports a store that cannot be read
                rows = self._store.rows(limit=RECENT_COUNT)
                self._recent = [row for row in reversed(rows) if self._simulated or not row.simulated]
        news = self._sender.connection_count, self._recent, state and _milestones(state)
        if news != self._news or now_s - self._announced_s >= STATE_EVERY_S:
            self._sender.announce(state_payload(self._bed, state, self._recent, datetime.now().astimezone()))
            self._news, self._announced_s = news, now_s


def _milestones(state: State) -> tuple[object, ...]:
    reading = state.reading and (state.reading.id, state.reading.sbp, state.reading.old)
    return state.rig, state.phase, state.request, state.alarms, state.bell, state.cycle is None, reading
