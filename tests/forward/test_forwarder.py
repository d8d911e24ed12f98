import configparser
import contextlib
import subprocess

import pytest

from bpmon.config.loading import load_settings
from bpmon.config.paths import PACKAGE_DATA
from bpmon.errors import BpmonError
from bpmon.forward.backlog import backlogs
from tests.commands import BPMON, bpmon, wait_for
from tests.forward.servers import Hl7Server
from tests.store.measurements import save


@contextlib.contextmanager
def started():
    with subprocess.Popen([*BPMON, "forward"], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_after_its_own_sigkill_every_result_arrives_in_order(store, broker, subscriber, closing, config_file):
    ids = [save(store).id for _ in range(12)]
    server = closing(Hl7Server(lambda message: None if len(server.messages) == 5 else "AA"))
    config_file.write_text(f'[forward]\nbed = "bed-3"\nmqtt = "{broker.url}"\nhl7 = "{server.url}"\n')
    table = load_settings().forward
    with started():
        wait_for(lambda: len(server.messages) == 5 and subscriber.on("online"))
        second = bpmon("forward")
        assert (second.returncode, "already running" in second.stderr) == (3, True)
    wait_for(lambda: subscriber.on("online") == [True, False])
    ids.append(save(store).id)
    assert str(backlogs(store, table)[1]).endswith("waiting. `bpmon forward` is not running.")

    with started() as process:
        wait_for(
            lambda: list(map(str, backlogs(store, table))) == ["MQTT backlog: 0 waiting", "HL7 backlog: 0 waiting"]
        )
        process.terminate()
        assert (process.wait(), "Traceback" in process.stderr.read()) == (0, False)
    assert server.ids() == ids[:5] + ids[4:]
    wait_for(lambda: list(dict.fromkeys(subscriber.ids())) == ids and subscriber.on("online")[-1] is False)


def test_nothing_is_sent_or_written_unless_it_is_configured(store, settings):
    done = bpmon("forward")
    assert (done.returncode, "[forward]" in done.stderr) == (2, True)
    assert (backlogs(store, settings.forward), store.layout.outboxes.exists()) == ([], False)


def test_the_ward_needs_a_broker(run):
    with pytest.raises(BpmonError, match=r"\[forward\]"):
        run("ward")


def test_the_unit_shares_the_engines_folder_and_yields_to_it():
    engine, forward = units = configparser.ConfigParser(), configparser.ConfigParser()
    for unit, name in zip(units, ("bpmon", "bpmon-forward"), strict=True):
        unit.read(PACKAGE_DATA / f"{name}.service")
    for key in ("User", "Group", "StateDirectory", "StateDirectoryMode", "UMask"):
        assert forward["Service"][key] == engine["Service"][key]
    assert int(forward["Service"]["Nice"]) > int(engine["Service"]["Nice"])
    assert "AF_INET" in forward["Service"]["RestrictAddressFamilies"].split()
    assert "RuntimeDirectory" not in forward["Service"]  # stopping it would remove the engine's socket
