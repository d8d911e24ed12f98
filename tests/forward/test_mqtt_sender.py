import contextlib
import json
import subprocess
from datetime import timedelta

import pytest

from bpmon.forward import broker as broker_module
from bpmon.forward.backlog import backlogs
from tests.commands import wait_for
from tests.forward.servers import HOST, FlakyLink, Mosquitto, Subscriber, certificate, program
from tests.store.measurements import EVERY_PART, NOON, no_numbers, save


def first_arrivals(ids):
    return list(dict.fromkeys(ids))


def problem(store, table):
    return wait_for(lambda: backlogs(store, table)[0].problem)


def drained(store, table):
    wait_for(lambda: [(one.waiting, one.problem) for one in backlogs(store, table)] == [(0, None)])


def test_results_and_corrections_go_out_once_and_in_the_order_of_measuring(store, broker, subscriber, forwarding):
    first = save(store, patient="P7", **EVERY_PART | {"series": None, "settings": {"any": 1}})
    save(store, simulated=True)
    with forwarding(mqtt=broker.url) as table:
        second = save(store, NOON - timedelta(days=1), **no_numbers("no_reading"))
        drained(store, table)
        store.annotate(first.id, void="talked")
        wait_for(lambda: len(subscriber.ids()) == 3)
    with forwarding(mqtt=broker.url):
        third = save(store)
        wait_for(lambda: third.id in subscriber.ids())
    assert subscriber.ids() == [first.id, second.id, f"{first.id}.1", third.id]
    sent, _, corrected, _ = subscriber.on("result")
    assert (sent["id"], sent["sbp"], sent["methods"]["wrist"]["dbp"], sent["request"]["patient"]) == (
        first.id,
        121,
        79,
        "P7",
    )
    assert not sent.keys() & {"curves", "settings", "files"}
    assert (corrected["id"], corrected["revision"], corrected["void"]) == (first.id, 1, "talked")
    assert {message.topic for message in subscriber.messages} == {
        f"bpmon/bed-3/{kind}" for kind in ("result", "state", "online")
    }
    wait_for(lambda: subscriber.on("online") == [True, False, True, False])


def test_simulated_results_go_out_if_asked_for(store, broker, subscriber, forwarding):
    save(store, simulated=True)
    with forwarding(mqtt=broker.url, simulated=True):
        assert wait_for(lambda: subscriber.on("result"))[0]["simulated"] is True


def test_what_is_measured_during_an_outage_follows_it(store, broker, subscriber, forwarding):
    ids = [save(store).id]
    with forwarding(mqtt=broker.url) as table:
        drained(store, table)
        broker.stop()
        ids += [save(store).id for _ in range(3)]
        assert str(broker.port) in problem(store, table)
        assert backlogs(store, table)[0].waiting == 3
        broker.start()
        drained(store, table)
        wait_for(lambda: first_arrivals(subscriber.ids()) == ids)


@pytest.mark.parametrize("failure", ["cut", "deaf"])
def test_a_link_that_fails_in_the_middle_loses_nothing(
    store, broker, subscriber, forwarding, closing, monkeypatch, failure
):
    monkeypatch.setattr(broker_module, "ANSWER_TIMEOUT_S", 1.0)
    ids = [save(store).id for _ in range(15)]
    link = closing(FlakyLink(broker.port, 10_000, failure))
    with forwarding(mqtt=link.url) as table:
        drained(store, table)
        wait_for(lambda: first_arrivals(subscriber.ids()) == ids)
    assert link.failed
    if failure == "deaf":  # the broker had these, and its acknowledgements were lost
        wait_for(lambda: len(subscriber.ids()) > len(ids))


def test_tls_a_password_and_access_rules(store, tmp_path, forwarding, caplog):
    (pem, key), (stranger, _) = certificate(tmp_path, "broker"), certificate(tmp_path, "stranger")
    users, rules, right, wrong = (tmp_path / name for name in ("users", "rules", "right", "wrong"))
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "ward@lab", "sésame 1"], check=True)
    rules.write_text("user ward@lab\ntopic write bpmon/bed-3/#\ntopic write bpmon/bed-4/online\n")
    right.write_bytes("\ufeffsésame 1\r\n".encode())
    wrong.write_text("sésame 2\n", "utf-8")
    guarded = [f"certfile {pem}", f"keyfile {key}", f"password_file {users}", f"acl_file {rules}"]
    saved = save(store)
    with Mosquitto(tmp_path, guarded) as broker, contextlib.closing(Subscriber(broker)) as subscriber:
        url = f"mqtts://ward@lab@{HOST}:{broker.guarded_port}"
        good = {"mqtt": url, "ca_file": str(pem), "password_file": str(right)}
        for change, words in [
            ({"ca_file": str(stranger)}, "not trusted"),
            ({"mqtt": url.replace(HOST, "localhost")}, "not trusted"),
            ({"mqtt": url.replace("mqtts", "mqtt")}, "TLS"),
            ({"password_file": str(wrong)}, "refused the connection"),
            ({"bed": "bed-4"}, f"refused the result {saved.id}"),
        ]:
            with forwarding(**good | change) as table:
                wait_for(lambda: words in problem(store, table))  # noqa: B023
                assert backlogs(store, table)[0].waiting == 1
        with forwarding(**good):
            wait_for(lambda: subscriber.ids() == [saved.id])
    stored = b"".join(path.read_bytes() for path in store.root.rglob("*") if path.is_file())
    assert "refused the connection" in caplog.text
    assert "same" not in caplog.text + json.dumps(subscriber.on("state"))
    assert "sésame".encode() not in stored
