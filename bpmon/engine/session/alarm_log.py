"""Tells of each change of an alarm: to the clients, the alarm log, and the configured program."""

import json
import logging
import subprocess
import threading

import msgspec

from bpmon.engine.jobs.job import Context, local_now
from bpmon.files import append_line, make_root
from bpmon.model.alarm import Alarm
from bpmon.model.events import AlarmAction, AlarmChanged, Event
from bpmon.text import printable

PROGRAM_TIMEOUT_S = 30.0
MOST_PROGRAMS = 16  # at once; one reading can raise four alarms

_log = logging.getLogger(__name__)


class AlarmLog:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._room = threading.Semaphore(MOST_PROGRAMS)

    def add(self, action: AlarmAction, alarm: Alarm, patient: str) -> None:
        context, event = self._context, Event.of(0.0, AlarmChanged(action, alarm.priority, alarm.message))
        _log.warning("%s", printable(event.label))
        context.announce(event)
        entry = {
            "version": 1,
            "time": local_now().isoformat(timespec="seconds"),
            "action": action,
            "patient": patient,
            "simulated": context.link.state.simulated,
            "alarm": alarm,
        }
        line, root = json.dumps(msgspec.to_builtins(entry)), context.store.root

        def append() -> None:
            make_root(root)
            append_line(root / "alarms.jsonl", line)

        context.workers.write("the alarm log", append)
        if action == "raised" and (program := context.settings.alarms.program):
            if self._room.acquire(blocking=False):
                # Not a daemon: an engine that ends with its measurement must still get the alarm out.
                threading.Thread(target=self._run, args=(program, line), name="alarm program").start()
            else:
                _log.error("The alarm program was not run: %d earlier runs have not ended", MOST_PROGRAMS)

    def _run(self, program: tuple[str, ...], line: str) -> None:
        """Its output is dropped, since it may hold the patient's ID and the engine's log must not."""
        try:
            quiet = subprocess.DEVNULL
            subprocess.run(
                program, input=f"{line}\n".encode(), stdout=quiet, stderr=quiet, timeout=PROGRAM_TIMEOUT_S, check=True
            )
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            _log.error("The alarm program failed: %s", error)
        finally:
            self._room.release()
