"""The measurement protocols, one for each mode."""

from bpmon.control.control_state import HELD, VENTED, ControlState, Steps
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.control.safety.sizing import PROBE_CHARGE_MMHG, probe_arm_port
from bpmon.control.steps.bleeding import Bleeder
from bpmon.control.steps.deflation import FOREARM_BELOW_ARM_MMHG, deflate
from bpmon.control.steps.inflation import CLOSE_ENOUGH_MMHG, charge_chamber, fill, inflate_arm, top_up
from bpmon.control.steps.pulse_detection import DistalPulse, listen
from bpmon.control.steps.targets import expected_sbp_mmhg, likely_sbp_mmhg
from bpmon.control.steps.zeroing import zero
from bpmon.limits import VENTED_MMHG
from bpmon.model.events import Phase
from bpmon.model.request import Request
from bpmon_drivers.rig import Outputs

MAX_TOP_UPS = 2
# Where the wrist pulses, its loss sets the final height. The arm's envelope only hints at how far short we were.
TOP_UP_MMHG = {"pulse-at-top": 15.0, "envelope-at-top": 50.0, "peak-at-top": 75.0}
REST_BEFORE_RETRY_S = 3.0
RETRY_TIME_SHARE = 0.45  # a second sweep as long as the first must end within the time limit
BELOW_DIASTOLIC_MMHG = 5.0
WAVEFORM_SETTLE_S = 1.5
WAVEFORM_HOLD_S = 10.0
# After the arm cuff opens, the hand's flow needs this long to calm down.
REFLOW_S = 3.0
HOLD_OVERSHOOT_MMHG = 12.0  # more than a tall pulse, whose peak can end the filling
HOLD_LOSS_MMHG = 12.0
WAITING_LOSS_SHARE = 0.2  # of the arm cuff's pressure, while the forearm cuff fills


def measure(control: ControlState, request: Request, last_sbp_mmhg: float | None) -> Steps[None]:
    control.needed = ("wrist",) if request.mode == "waveform" else ("arm",)
    yield from zero(control)
    if request.mode == "waveform":
        yield from charge_chamber(control, PROBE_CHARGE_MMHG)
        yield from _record_waveform(control, request.expected_dbp)
        return
    expected_mmhg = expected_sbp_mmhg(request, last_sbp_mmhg)
    yield from _sweep(control, request, expected_mmhg)
    flow_returned = control.answer is not None and control.answer.sbp is not None
    time_for_another = control.now_s < RETRY_TIME_SHARE * control.settings.safety.max_pressurised_s
    if request.mode == "systolic" and not flow_returned and time_for_another:
        yield from _empty_arm(control, REST_BEFORE_RETRY_S)
        yield from _sweep(control, request, expected_mmhg)
    control.reading_done = True
    if (
        request.waveform
        and request.mode != "forearm"
        and control.answer
        and control.answer.dbp
        and not control.wrist_given_up
    ):
        yield from _empty_arm(control, REFLOW_S)
        yield from _record_waveform(control, control.answer.dbp)


def _sweep(control: ControlState, request: Request, expected_mmhg: float) -> Steps[None]:
    margin_mmhg = control.settings.protocol.margin_mmhg
    yield from charge_chamber(control, expected_mmhg + margin_mmhg)
    distal = None if request.mode == "arm" else (yield from _prepare_distal_cuff(control, request))
    # A wrist cuff that slips also loses the pulse, so never settle for less than the diastolic guess implies.
    least_mmhg = request.expected_dbp + margin_mmhg

    def aim_mmhg() -> float:
        return max(least_mmhg, likely_sbp_mmhg(expected_mmhg, None if control.wrist_given_up else distal) + margin_mmhg)

    yield from inflate_arm(control, aim_mmhg, distal)
    for top_ups in range(MAX_TOP_UPS + 1):
        top_mmhg = control.pressure("arm").mmhg
        if request.mode == "forearm":
            yield from fill(control, "wrist", top_mmhg - FOREARM_BELOW_ARM_MMHG)
            if control.pressure("arm").mmhg < (1 - WAITING_LOSS_SHARE) * top_mmhg:
                raise FaultError(Fault.LEAK)
        if request.mode == "forearm" or control.wrist_given_up:
            distal = None  # above systolic itself, or empty, that cuff is no longer a pulse sensor
        # A wrist that fell silent is good evidence, so it is overruled only once.
        allowed = MAX_TOP_UPS if distal is None else 1
        may_top_up = top_ups < allowed and top_mmhg < control.ceiling_mmhg - 2 * CLOSE_ENOUGH_MMHG
        outcome = yield from deflate(control, request, distal, may_top_up)
        if outcome in ("answered", "exhausted"):
            break
        least_mmhg = top_mmhg + TOP_UP_MMHG[outcome]
        yield Outputs(HELD, control.outputs.wrist._replace(bleed=0.0))
        yield from top_up(control, aim_mmhg, distal)


def _prepare_distal_cuff(control: ControlState, request: Request) -> Steps[DistalPulse | None]:
    control.enter(Phase.INFLATE_WRIST)
    yield from fill(control, "wrist", min(request.expected_dbp, control.ceiling_mmhg))
    return None if control.wrist_given_up else (yield from listen(control))


def _empty_arm(control: ControlState, rest_s: float) -> Steps[None]:
    control.enter(Phase.DUMP)
    started_s = control.now_s
    while control.pressure("arm").mmhg > VENTED_MMHG / 3:
        yield control.drive("arm", VENTED)
        if control.now_s - started_s > 15:
            raise FaultError(Fault.VENT_FAILED)
    yield from control.keep(control.drive("arm", VENTED), rest_s)


def _record_waveform(control: ControlState, dbp_mmhg: float) -> Steps[None]:
    hold_mmhg = min(dbp_mmhg - BELOW_DIASTOLIC_MMHG, control.ceiling_mmhg - HOLD_OVERSHOOT_MMHG)
    pressure = control.pressure("wrist")
    control.enter(Phase.INFLATE_WRIST)
    # Coming down to the hold is finer than the pump's strokes, and proves that the valve and the sensor work.
    yield from fill(control, "wrist", hold_mmhg + HOLD_OVERSHOOT_MMHG)
    if not control.delivered_ml["arm"]:
        yield from probe_arm_port(control)
    yield from control.keep(control.outputs, 1.0)
    bleeder = Bleeder(control, "wrist", rate_mmhg_s=2.5)
    while pressure.mean(1.0) - bleeder.rate_mmhg_s / 2 > hold_mmhg:
        yield control.drive("wrist", bleeder.step())
    yield from control.keep(control.drive("wrist", HELD), WAVEFORM_SETTLE_S)
    control.enter(Phase.WAVEFORM, hold_mmhg)
    started_s = control.now_s
    while control.progress < 1 and not control.wrist_given_up:
        control.progress = (control.now_s - started_s) / WAVEFORM_HOLD_S
        yield control.outputs
        if pressure.mean(1.0) < hold_mmhg - HOLD_LOSS_MMHG:
            control.doubt(Fault.LEAK, "wrist")
