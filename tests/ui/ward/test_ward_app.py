import asyncio
import contextlib
import time

from msgspec.structs import replace

from bpmon.forward.endpoints import Endpoint
from bpmon.ui.ward import subscription
from bpmon.ui.ward.ward_app import WardApp
from tests.forward.servers import HOST, Mosquitto, Subscriber
from tests.ui.ward.reports import LOW, monitoring, readings, report

HOSTILE = "[b]\x1b[2J:smile:"


async def shown(app, words):
    deadline_s = time.monotonic() + 60
    while True:
        screen = "\n".join(strip.text for strip in app.screen._compositor.render_strips())
        if words in screen:
            return screen
        assert time.monotonic() < deadline_s, screen
        await asyncio.sleep(0.1)


def test_the_ward_follows_a_broker_and_says_when_it_is_gone(tmp_path, settings, monkeypatch):
    monkeypatch.setattr(subscription, "RETRY_S", 0.1)
    calm, hostile = readings([100, 140]), readings([70], HOSTILE)

    async def watch(broker, others, ward):
        app = WardApp(ward, "the broker", settings.display)
        async with app.run_test(size=(80, 24)) as pilot:
            await shown(app, "40 beds, 0 with alarms, 0 silent")
            alarm = replace(LOW, message=HOSTILE)
            others.client.publish("bpmon/[red]z/state", report(monitoring(hostile, [alarm]), hostile), 1, True)
            others.client.publish("bpmon/bed-30/online", "false", 1, True)
            screen = await shown(app, "41 beds, 1 with alarms, 1 silent")
            first, its_alarm, silent, third = map(str.split, screen.splitlines()[2:6])
            assert (first[0], its_alarm[:2]) == ("[red]z", ["***", "[b]\\x1b[2J:smile:"])
            assert (silent[0], "OFFLINE" in silent, third[:3]) == ("bed-30", True, ["bed-1", "P7", "140/79"])
            assert "\x1b" not in screen

            await pilot.press("end")
            assert "41 beds" in await shown(app, "bed-40")
            assert len(others.messages) == 42  # the ward has sent nothing
            broker.stop()
            assert "Next in" not in await shown(app, "NO BROKER")
            broker.start()
            await shown(app, "41 beds")
            await pilot.press("q")
        assert app.return_code == 0

    with Mosquitto(tmp_path) as broker, contextlib.closing(Subscriber(broker)) as others:
        for number in range(1, 41):
            others.client.publish(f"bpmon/bed-{number}/state", report(monitoring(calm), calm), 1, True)
        with subscription.subscribed(Endpoint(HOST, broker.port)) as ward:
            asyncio.run(watch(broker, others, ward))
