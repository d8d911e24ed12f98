"""Beds' messages, made by the forwarder's own code."""

from datetime import datetime, timedelta

from bpmon.forward.payloads import state_payload
from bpmon.ipc.messages import CycleState, LatestReading, RigState, State
from bpmon.model.alarm import Alarm
from bpmon.model.log_row import row_of
from tests.store.measurements import draft, finished

LOW = Alarm("sbp-low", "Systolic 70 mmHg is below 90", "high", "physiological")
FAST = Alarm("hr-high", "Pulse 125 bpm is above 120", "medium", "physiological")


def readings(systolic, patient="P7", now=None, simulated=False):
    """Five minutes apart, and the last three minutes ago."""
    now = now or datetime.now().astimezone()
    times = [now - timedelta(minutes=3 + 5 * back) for back in reversed(range(len(systolic)))]
    return [finished(draft(time, patient, simulated), sbp=sbp) for time, sbp in zip(times, systolic, strict=True)]


def monitoring(results, alarms=()):
    last = results[-1]
    return State(
        service=True,
        rig=RigState(connected=True, simulated=last.simulated),
        request=last.request,
        cycle=CycleState(repeat="interval", interval_min=5, completed=len(results), next_in_s=120),
        reading=LatestReading(sbp=last.sbp, map=last.map, dbp=last.dbp, hr=last.hr, age_s=180, id=last.id),
        alarms=list(alarms),
    )


def report(state, results, now=None):
    return state_payload("bed", state, list(map(row_of, results)), now or datetime.now().astimezone())
