"""A measurement on a rig with pumps. Its mode's entry in the table chooses among these steps."""

from bpmon.control.control_state import HELD, VENTED, ControlState, Steps
from bpmon.control.mode_table import PROTOCOLS
from bpmon.control.safety.exhaust import JUDGE_OVER_S
from bpmon.control.safety.faults import Fault
from bpmon.control.safety.sizing import SNUG_MMHG
from bpmon.control.steps.deflation import deflate
from bpmon.control.steps.inflation import Inflation
from bpmon.control.steps.pulse_detection import LONGEST_BEAT_S, listen
from bpmon.control.steps.pumping import charge_chamber, fill
from bpmon.control.steps.settling import settle_wrist
from bpmon.control.steps.targets import Pace, expected_sbp_mmhg
from bpmon.control.steps.zeroing import zero
from bpmon.limits import EXHAUST_S, VENTED_MMHG
from bpmon.model.events import Phase
from bpmon.model.request import Request
from bpmon_drivers.rig import CuffDrive

CREEP_SHARE = 0.08  # of its pressure: what a real cuff still loses after the first sag has been made good
REST_BEFORE_RETRY_S = 3.0
RETRY_TIME_SHARE = 0.45  # a second sweep as long as the first must end within the time limit
REFLOW_S = 3.0  # after the arm cuff opens, the hand's flow needs this long to calm down
# Jilek and Stork record the wrist's waveform for 10 s, just below diastolic.
BELOW_DIASTOLIC_MMHG, WAVEFORM_HOLD_S = 5.0, 10.0
HOLD_OVERSHOOT_MMHG = 12.0
CREEP_S, REBOUND_S = 3.0, 1.5
HOLD_LOSS_MMHG = 12.0


def measure(control: ControlState, request: Request, last_sbp_mmhg: float | None) -> Steps[None]:
    protocol = PROTOCOLS[request.mode]
    control.needed = protocol.needed
    yield from zero(control)
    if not protocol.sweeps:
        yield from charge_chamber(control, SNUG_MMHG)  # for the puff that checks the hoses
        yield from _record_waveform(control, request.expected_dbp)
        return
    expected_mmhg = expected_sbp_mmhg(request, last_sbp_mmhg)
    yield from _sweep(control, request, expected_mmhg)
    flow_returned = control.answer is not None and control.answer.sbp is not None
    time_for_another = control.now_s < RETRY_TIME_SHARE * control.settings.safety.max_pressurised_s
    if protocol.ends_at_flow and not flow_returned and time_for_another:
        if not (yield from _empty_arm(control, REST_BEFORE_RETRY_S)):
            return
        yield from _sweep(control, request, expected_mmhg)
    control.reading_done = True
    dbp_mmhg = control.answer.dbp if control.answer else None
    on_wrist = protocol.second_cuff == "wrist" and control.has_second_cuff
    if request.waveform and dbp_mmhg and on_wrist and (yield from _empty_arm(control, REFLOW_S)):
        yield from _record_waveform(control, dbp_mmhg)


def _sweep(control: ControlState, request: Request, expected_mmhg: float) -> Steps[None]:
    pace, role = Pace.of(control.settings.protocol, request), PROTOCOLS[request.mode].second_role
    yield from charge_chamber(control, expected_mmhg + pace.margin_mmhg)
    inflation = Inflation(control, request.expected_dbp, expected_mmhg, pace)
    if role != "unused" and control.has_second_cuff:
        # A forearm cuff goes first too. It then keeps blood between the cuffs, so that the first beat shows at once.
        yield from _fill_second_cuff(control, (1 + CREEP_SHARE) * request.expected_dbp)
        inflation.forearm_follows = role == "follows"
        if role == "listens":
            inflation.distal = yield from listen(control)
    yield from inflation.inflate()
    if too_low := (yield from deflate(control, request, pace, inflation, inflation.may_rise)):
        yield from inflation.top_up(*too_low)
        yield from deflate(control, request, pace, inflation, may_top_up=False)


def _fill_second_cuff(control: ControlState, target_mmhg: float) -> Steps[None]:
    control.enter(Phase.INFLATE_WRIST)
    unsized = not control.meters["wrist"].delivered_ml and not control.meters["arm"].delivered_ml
    yield from fill(control, "wrist", min(target_mmhg, control.ceiling_mmhg), checks_hoses=unsized)


def _empty_arm(control: ControlState, rest_s: float) -> Steps[bool]:
    """False if the dump valve does not do its part. The procedure must then end, for the run's exhaust to take over."""
    control.enter(Phase.DUMP)
    pressure, started_s = control.pressure("arm"), control.now_s
    yield from control.keep(control.drive("arm", VENTED), JUDGE_OVER_S)
    if pressure.mmhg - VENTED_MMHG > pressure.fall_mmhg_s(JUDGE_OVER_S) * EXHAUST_S:
        return False
    while pressure.mmhg > VENTED_MMHG / 2:
        yield control.drive("arm", CuffDrive(bleed=1.0))
        if control.now_s - started_s > 2 * EXHAUST_S:
            return False
    yield from control.keep(control.drive("arm", VENTED), rest_s)
    return True


def _record_waveform(control: ControlState, dbp_mmhg: float) -> Steps[None]:
    hold_mmhg = min(dbp_mmhg - BELOW_DIASTOLIC_MMHG, control.ceiling_mmhg - 2 * HOLD_OVERSHOOT_MMHG)
    pressure = control.pressure("wrist")
    # Coming down to the hold is finer than the pump's strokes, and its rebound cancels what is left of the sag.
    yield from _fill_second_cuff(control, (1 + CREEP_SHARE) * hold_mmhg + HOLD_OVERSHOOT_MMHG)
    yield from control.keep(control.outputs, CREEP_S)
    yield from settle_wrist(control, hold_mmhg)
    if not control.has_second_cuff:
        return
    yield from control.keep(control.drive("wrist", HELD), REBOUND_S)
    control.enter(Phase.WAVEFORM, hold_mmhg)
    started_s, held_mmhg = control.now_s, pressure.mean(REBOUND_S)
    while control.progress < 1 and control.has_second_cuff:
        control.progress = (control.now_s - started_s) / WAVEFORM_HOLD_S
        yield control.outputs
        if pressure.mean(LONGEST_BEAT_S) < held_mmhg - HOLD_LOSS_MMHG:
            control.doubt(Fault.LEAK, "wrist")
