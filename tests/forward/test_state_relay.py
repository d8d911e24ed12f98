"""The test plays the engine, on its own socket."""

import socket
from datetime import datetime

import msgspec
import pytest
from msgspec.structs import replace

from bpmon.forward import state_relay
from bpmon.ipc.address import short_address, socket_path
from bpmon.ipc.messages import LatestReading, RigState, State
from bpmon.model.alarm import Alarm
from tests.commands import wait_for
from tests.forward.servers import HOST, Subscriber
from tests.store.measurements import save

CALM = State(service=True, rig=RigState(connected=True, simulated=False))
ALARMING = replace(
    CALM,
    alarms=[Alarm("sbp-low", "Systolic 70 mmHg is below 90", "high", "physiological")],
    reading=LatestReading(sbp=70, map=50, dbp=40, hr=120, age_s=3),
)


@pytest.fixture
def engine(store):
    store.make_root()
    with socket.socket(socket.AF_UNIX) as listener, short_address(socket_path()) as address:
        listener.bind(address)
        listener.listen()
        listener.settimeout(60)
        yield listener


def send(peer, *states):
    peer.sendall(b"".join(msgspec.json.encode(state) + b"\n" for state in states))


def test_with_no_engine_the_state_says_so_and_holds_the_trend(store, broker, subscriber, forwarding, closing):
    ids = [save(store, patient="P7", sbp=sbp).id for sbp in (120, 130)]
    save(store, simulated=True)
    with forwarding(mqtt=broker.url):
        wait_for(lambda: subscriber.on("state"))
        late = closing(Subscriber(broker, "late"))
        wait_for(lambda: late.on("state") and late.on("online"))
    state = late.on("state")[0]
    assert (state["engine"], late.on("online")[0]) == (False, True)
    assert [(one["id"], one["sbp"]) for one in state["recent"]] == list(zip(ids, (120, 130), strict=True))
    assert datetime.fromisoformat(state["time"]).tzinfo
    assert {message.topic for message in late.messages if message.retain} == {"bpmon/bed-3/state", "bpmon/bed-3/online"}


def test_every_alarm_is_passed_on_and_a_silent_engine_shows(broker, subscriber, forwarding, engine, monkeypatch):
    with forwarding(mqtt=broker.url), engine.accept()[0] as peer:
        wait_for(lambda: subscriber.on("online"))
        send(peer, *(replace(CALM, arm_mmhg=mmhg) for mmhg in range(100)), ALARMING, CALM)
        wait_for(lambda: [len(state.get("alarms", ())) for state in subscriber.on("state")][-2:] == [1, 0])
        assert subscriber.on("state")[-2]["reading"]["sbp"] == 70
        assert len(subscriber.on("state")) < 20
        monkeypatch.setattr(state_relay, "ENGINE_SILENT_S", 0.1)
        wait_for(lambda: subscriber.on("state")[-1]["engine"] is False)
        with pytest.raises(BlockingIOError):  # it has sent nothing, so it can never pass for an operator
            peer.recv(1, socket.MSG_DONTWAIT)


@pytest.mark.parametrize("asked_for", [False, True])
def test_a_simulators_alarms_go_out_only_if_asked_for(broker, subscriber, forwarding, engine, asked_for):
    with forwarding(mqtt=broker.url, simulated=asked_for), engine.accept()[0] as peer:
        wait_for(lambda: subscriber.on("online"))
        send(peer, replace(ALARMING, rig=RigState(connected=True, simulated=True)))
        state = wait_for(lambda: [state for state in subscriber.on("state") if state["engine"]])[0]
    assert (state["rig"]["simulated"], bool(state["alarms"]), bool(state["reading"])) == (True, asked_for, asked_for)


def test_it_keeps_reading_the_engine_while_the_broker_hangs(forwarding, engine):
    with socket.create_server((HOST, 0)) as mute, forwarding(mqtt=f"mqtt://{HOST}:{mute.getsockname()[1]}"):
        with engine.accept()[0] as peer:
            peer.settimeout(5)  # less than the wait for the broker
            send(peer, *[ALARMING, CALM] * 2000)  # several times what the socket holds
        mute.close()
