"""A scripted engine, and the monitor run against it without a terminal."""

import asyncio
import functools
import time
from contextlib import asynccontextmanager

import numpy as np
from msgspec.structs import replace
from textual.events import Key
from textual.keys import _character_to_key

from bpmon.config.loading import default_settings
from bpmon.errors import EngineError
from bpmon.ipc.messages import Heartbeat, RigState, State, Watch
from bpmon.model.alarm import AlarmLimits
from bpmon.model.estimates import BeatHeights, Curves, Estimate, Methods
from bpmon.model.events import Event
from bpmon.model.recording import Recording
from bpmon.model.request import Answers, Request
from bpmon.model.result import Result
from bpmon.present.units import UNITS
from bpmon.ui.app import MonitorApp
from bpmon.ui.engine_link import EngineLink
from bpmon.ui.live import Live
from bpmon.ui.screens.monitor_screen import MonitorScreen

REQUEST = Request(expected_dbp=80, arm_cm=32)
LIMITS = AlarmLimits(sbp_mmhg=(90, 160), map_mmhg=(60, 120), dbp_mmhg=(50, 100), hr_bpm=(50, 120))


class Clock:
    now_s = 100.0

    def __call__(self):
        return self.now_s


class FakeConnection:
    owns_engine = False

    def __init__(self, *messages):
        self.inbox, self.sent, self.gone = list(messages), [], False

    @property
    def commands(self):
        return [command for command in self.sent if not isinstance(command, Heartbeat | Watch)]

    def send(self, command):
        self._check()
        self.sent.append(command)

    def receive(self, timeout_s):
        self._check()
        messages, self.inbox = self.inbox, []
        return messages

    def close(self):
        self.gone = True

    def _check(self):
        if self.gone:
            raise EngineError("engine-lost", "The engine has ended.", "")


def state(**fields):
    rig = RigState(connected=True, simulated=False)
    return State(**{"service": False, "rig": rig, "arm_mmhg": 0.0, "wrist_mmhg": 0.0, "limits": LIMITS} | fields)


def deflating(**fields):
    return state(**{"phase": "deflate", "running": True, "arm_mmhg": 143.2, "request": REQUEST} | fields)


def result(**fields):
    cuff = np.linspace(150, 60, 40)
    arm, wrist = np.exp(-(((cuff - 93) / 25) ** 2)), np.clip((121 - cuff) / 40, 0, 1)
    envelopes = {
        name: BeatHeights(time_s=list(range(40)), cuff_mmhg=cuff.tolist(), height=height.tolist())
        for name, height in (("oscillometric", arm), ("wrist", wrist))
    }
    usual = {
        "id": "20260101-100000-abcd",
        "time": "2026-01-01T10:00:00+00:00",
        "mode": "dual",
        "status": "ok",
        "sbp": 121,
        "map": 93,
        "dbp": 79,
        "hr": 72,
        "source": {"sbp": "wrist", "map": "oscillometric", "dbp": "wrist"},
        "methods": Methods(
            wrist=Estimate(sbp=121, map=95, dbp=79, quality="good"),
            oscillometric=Estimate(sbp=117, map=93, dbp=76, quality="good"),
        ),
        "curves": Curves(envelopes=envelopes),
        "request": REQUEST,
    }
    return Result(**usual | fields)


def ramp(count=850):
    """At 85 Hz, the arm cuff falls from 200 mmHg by 0.1 mmHg a sample."""
    channels = {"arm_mmhg": 200 - 0.1 * np.arange(count), "wrist_mmhg": np.full(count, 80.0)}
    return Recording(85.0, channels, (Event(0.0, "phase deflate"), Event(4.0, "K1")))


def save(store, found, recording=None):
    return store.begin(found, 85.0, ("arm_mmhg", "wrist_mmhg")).finish(found, recording or ramp())


def piloted(test):
    @functools.wraps(test)
    def run(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return run


def key_event(key):
    """A character, or a key's name."""
    return Key(_character_to_key(key), key) if len(key) == 1 else Key(key, None)


class Operator:
    def __init__(self, pilot, engine=None, clock=None):
        self.pilot, self.app, self.engine, self.clock = pilot, pilot.app, engine, clock

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def press(self, *keys):
        """All at once, as keys typed ahead arrive."""
        for key in keys:
            self.app.post_message(key_event(key))
        handled = asyncio.Event()
        self.app.call_later(handled.set)
        await self.until(lambda: handled.is_set() or not self.app.is_running)

    def pauses(self):
        """Long enough for keys to act again after a form's end."""
        self.app.keys._quiet_at_s = 0.0

    async def clicks(self, text):
        await self.sees(text)
        y, line = next((y, line) for y, line in enumerate(self.text.splitlines()) if text in line)
        await self.pilot.click(offset=(line.index(text), y))

    async def receives(self, *messages):
        self.engine.inbox += messages
        self.app.live.poll()
        self.app.paint()

    async def until(self, condition):
        """The timeout only ends a hung test; it is not a speed target."""
        deadline_s = time.monotonic() + 30
        while not condition():
            assert self.app.is_running, "the monitor has ended"
            assert time.monotonic() < deadline_s, f"the condition never came true:\n{self.text}"
            await asyncio.sleep(0.02)

    async def sees(self, *texts):
        await self.until(lambda: all(text in self.text for text in texts))


@asynccontextmanager
async def monitor(*messages, answers=None, size=(80, 24), attach=lambda: None, **display):
    engine, clock = FakeConnection(*messages or [state()]), Clock()
    settings = replace(default_settings(), display=replace(default_settings().display, **display))
    live = Live(EngineLink(engine, attach, clock), answers or Answers(), UNITS[settings.display.unit])
    live.poll()
    app = MonitorApp(lambda: MonitorScreen(live), settings, live)
    async with app.run_test(size=size) as pilot:
        yield Operator(pilot, engine, clock)
