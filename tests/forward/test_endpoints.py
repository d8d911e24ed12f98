import socket

import pytest
from msgspec.structs import replace

from bpmon.errors import BpmonError
from bpmon.forward.endpoints import bed_name, hl7_endpoint, mqtt_endpoint


@pytest.mark.parametrize(
    ("url", "address", "has_tls", "user"),
    [
        ("mqtt://broker", "broker:1883", False, None),
        ("MQTTS://bed%203@broker.lab/", "broker.lab:8883", True, "bed 3"),
        ("mqtt://[::1]:1884", "[::1]:1884", False, None),
    ],
)
def test_addresses(settings, url, address, has_tls, user):
    endpoint = mqtt_endpoint(replace(settings.forward, mqtt=url))
    assert (str(endpoint), bool(endpoint.tls), endpoint.user) == (address, has_tls, user)


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"mqtt": "mqtt://bed:hunter2@127.0.0.1"}, "password_file"),
        ({"mqtt": "mqtt://bed:hunter2/#?@127.0.0.1"}, "password_file"),
        ({"mqtt": "bed:hunter2@127.0.0.1"}, "password_file"),
        ({"mqtt": "mqtt://127.0.0.1?password=hunter2"}, "mqtt://host:1883"),
        ({"mqtt": "mqtt://127.0.0.1:99999"}, "mqtt://host:1883"),
        ({"mqtt": "mllp://127.0.0.1"}, "mqtt://host:1883"),
        ({"mqtt": "mqtt://bed@127.0.0.1", "password_file": "hunter2"}, "no such file"),
        ({"mqtt": "mqtt://127.0.0.1", "password_file": "hunter2"}, "names no user"),
        ({"mqtt": "mqtts://127.0.0.1", "ca_file": __file__}, "no certificate"),
        ({"hl7": "mllp://bed:hunter2@127.0.0.1"}, "holds a password"),
        ({"hl7": "mllp://bed@127.0.0.1"}, "no login"),
    ],
)
def test_a_bad_setting_gives_the_remedy_and_no_credential(settings, chosen, words):
    with pytest.raises(BpmonError) as refused:
        (mqtt_endpoint if "mqtt" in chosen else hl7_endpoint)(replace(settings.forward, **chosen))
    assert words in str(refused.value)
    assert "hunter2" not in str(refused.value)


def test_the_beds_name_must_fit_a_topic(settings):
    assert bed_name(settings.forward) == socket.gethostname()
    for bed in ("ward/3", "#", "a+b", "a\0", "x" * 65):
        with pytest.raises(BpmonError, match="topic"):
            bed_name(replace(settings.forward, bed=bed))
