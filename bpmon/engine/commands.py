"""Carries out the clients' commands."""

from msgspec.structs import replace

from bpmon.config.paths import config_path
from bpmon.control.mode_table import PROTOCOLS
from bpmon.engine import reasons
from bpmon.engine.jobs.measurement import Measurement
from bpmon.engine.loop import Engine
from bpmon.ipc import messages
from bpmon.ipc.server import Peer, Received
from bpmon.model.bench_tests import BENCH_TESTS, RIGID_FORM_QUESTION
from bpmon.model.events import Notice
from bpmon.model.request import Request
from bpmon.text import printable
from bpmon_drivers.rig import RigInfo

# Clients of the first release expect no reply to these, so they get one only if they give an ID.
_UNANSWERED = messages.Heartbeat | messages.Watch | messages.Mark | messages.Answer | messages.ReadSensors


def obey(engine: Engine, received: Received) -> None:
    command = received.command
    refusal = _carry_out(engine, received.peer, command)
    if command.id is not None or not isinstance(command, _UNANSWERED):
        received.reply(refusal)
    if refusal and isinstance(command, messages.Mark):
        engine.context.announce(refusal.as_event("warning", 0.0))


def _carry_out(engine: Engine, peer: Peer, command: messages.Command) -> Notice | None:
    """Returns the reason for a refusal."""
    match command:
        case messages.Stop():
            engine.stop(reasons.STOPPED, by=peer)
        case messages.Start():
            return _start(engine, peer, command)
        case messages.Bench():
            return _bench(engine, peer, command)
        case messages.Watch():
            engine.publisher.add_watcher(peer, engine.job)
        case messages.Mark():
            return engine.job.run.mark(command.label) if isinstance(engine.job, Measurement) else reasons.NO_MEASUREMENT
        case messages.Answer():
            if not (engine.job and engine.job.run.control.question):
                return reasons.NO_QUESTION
            engine.job.run.control.gauge_mmhg = command.mmhg
        case messages.ReadSensors():
            peer.send(replace(engine.cuffs.readings(), config=printable(str(config_path()))))
        case _:
            return _tend_patient(engine, command)
    return None


def _tend_patient(engine: Engine, command: messages.Command) -> Notice | None:
    session = engine.session
    match command:
        case messages.Acknowledge():
            session.acknowledge()
        case messages.Silence():
            session.alarms.silence(engine.context.link.now_s())
        case messages.SetLimits():
            session.set_limits(command.limits)
        case messages.NewPatient():
            if engine.busy:
                return reasons.BUSY
            session.forget_patient()
            session.alarms.clear("cycle")
        case messages.MeasureNow():
            if not (session.request and _is_resting(engine)):
                return reasons.NOT_RESTING
            session.add_extra(session.request)
    return None


def _start(engine: Engine, peer: Peer, command: messages.Start) -> Notice | None:
    is_extra = command.repeat == "once" and _is_resting(engine)
    if engine.shutting_down or (engine.busy and not is_extra):
        return reasons.BUSY
    if (rig := engine.context.link.info) is None:
        return engine.context.link.problem
    if rig.pumps and engine.cuffs.alarm:
        return engine.cuffs.alarm
    if not rig.pumps and command.repeat != "once":
        return reasons.NO_CYCLES_BY_HAND
    protocol = PROTOCOLS[command.request.mode]
    if refusal := protocol.refusal(rig.channels):
        return refusal
    if not rig.pumps and protocol.second_role == "follows":
        return reasons.NOT_IN_STEP_BY_HAND
    request = _fitted(command.request, rig)
    if not is_extra:
        engine.accept(replace(command, request=request, id=None), peer)
    elif request.patient == engine.session.patient:
        engine.session.add_extra(request)
    else:
        return reasons.OTHER_PATIENT
    return None


def _bench(engine: Engine, peer: Peer, command: messages.Bench) -> Notice | None:
    if engine.shutting_down or engine.busy:
        return reasons.BUSY
    if (rig := engine.context.link.info) is None:
        return engine.context.link.problem
    if (test := BENCH_TESTS.get(command.test)) is None:
        return Notice("bad-message", f"There is no such test. Choose from {', '.join(BENCH_TESTS)}.")
    if f"{command.cuff}_mmhg" not in rig.channels:
        return Notice("no-wrist-cuff", "This rig has no second cuff to test.")
    if not (rig.pumps or test.by_hand):
        return Notice("no-pumps", f"This rig has no pumps, which the test {command.test} needs.")
    if test.pressurises and rig.pumps and engine.cuffs.alarm:
        return engine.cuffs.alarm
    if test.pressurises and not command.on_rigid_form:
        return Notice("unconfirmed", f"Confirm first: {RIGID_FORM_QUESTION}")
    engine.accept(command, peer)
    return None


def _is_resting(engine: Engine) -> bool:
    schedule = engine.session.schedule
    return schedule is not None and schedule.repeat == "interval" and engine.job is None and schedule.extra is None


def _fitted(request: Request, rig: RigInfo) -> Request:
    """On a rig with one cuff, the default mode is recorded as what it then is: mode `arm`."""
    request = replace(request, patient=request.patient.strip())
    if "wrist_mmhg" in rig.channels:
        return request
    return replace(request, mode=request.mode if PROTOCOLS[request.mode].needs_one_of else "arm", waveform=False)
