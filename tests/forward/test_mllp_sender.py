import pytest

from bpmon.errors import BpmonError
from bpmon.forward import mllp_sender
from bpmon.forward.backlog import backlogs
from bpmon.store.outbox import Outbox
from tests.commands import wait_for
from tests.forward.servers import HOST, Hl7Server, certificate, free_port
from tests.store.measurements import save


@pytest.mark.parametrize("answer", ["AE", "AR", "CE", "CR", None, "another ID", "hang up"])
def test_a_result_is_sent_again_until_it_is_accepted(store, forwarding, closing, monkeypatch, answer):
    monkeypatch.setattr(mllp_sender, "ACK_TIMEOUT_S", 0.5)
    first, second, third = (save(store).id for _ in range(3))
    answers = iter(["AA", answer])
    server = closing(Hl7Server(lambda message: next(answers, "CA")))
    with forwarding(hl7=server.url) as table:
        wait_for(lambda: backlogs(store, table)[0].waiting == 0)
    assert list(dict.fromkeys(server.ids())) == [first, second, third]
    assert server.ids().count(second) > 1
    assert server.ids()[-1] == third


def test_a_receiver_that_hangs_up_after_each_message_is_no_problem(store, forwarding, closing, caplog):
    ids = [save(store).id for _ in range(3)]
    server = closing(Hl7Server(lambda message: "AA, hang up"))
    with forwarding(hl7=server.url) as table:
        wait_for(lambda: backlogs(store, table)[0].waiting == 0)
    assert (server.ids(), caplog.text) == (ids, "")


def test_a_refused_result_holds_the_rest_until_it_is_skipped(store, forwarding, closing, run, config_file):
    refused, next_one = save(store, patient="P7").id, save(store, patient="P8").id
    server = closing(Hl7Server(lambda message: "AR" if message["PID.F3"] == "P7" else "AA"))
    config_file.write_text(f'[forward]\nhl7 = "{server.url}"\n')
    with forwarding(hl7=server.url) as table:
        assert f"--skip {refused}" in wait_for(lambda: backlogs(store, table)[0].problem)
        assert set(server.ids()) == {refused}
        with pytest.raises(BpmonError, match="not the next"):
            run("forward", "--skip", next_one)
        assert "HL7" in run("forward", "--skip", refused).stdout
        wait_for(lambda: next_one in server.ids() and not backlogs(store, table)[0].problem)


def test_a_full_disk_does_not_repeat_a_result(store, forwarding, closing, monkeypatch):
    saved, server, tries, accept = save(store), closing(Hl7Server()), [], Outbox.accept

    def full_at_first(outbox, results):
        tries.append(1)
        if len(tries) < 4:
            raise BpmonError("not-saved", "No space left on device.", "")
        accept(outbox, results)

    monkeypatch.setattr(Outbox, "accept", full_at_first)
    with forwarding(hl7=server.url) as table:
        wait_for(lambda: backlogs(store, table)[0].waiting == 0)
    assert server.ids() == [saved.id]


def test_tls_and_a_dead_broker_beside_it(store, tmp_path, forwarding, closing):
    pem, key = certificate(tmp_path, "receiver")
    saved, server = save(store), closing(Hl7Server(tls=(pem, key)))
    with forwarding(hl7=server.url) as table:
        assert "not trusted" in wait_for(lambda: backlogs(store, table)[0].problem)
    assert server.ids() == []
    with forwarding(hl7=server.url, ca_file=str(pem), mqtt=f"mqtt://{HOST}:{free_port()}") as table:
        wait_for(lambda: [one.waiting for one in backlogs(store, table)] == [1, 0])
    assert server.ids() == [saved.id]
