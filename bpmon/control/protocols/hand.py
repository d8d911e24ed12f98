"""A measurement with the cuff pumped by hand. The operator may ignore any advice, so the phases follow the pressure."""

from collections.abc import Mapping

from bpmon.control.control_state import ControlState, Steps
from bpmon.control.mode_table import PROTOCOLS
from bpmon.control.protocols.hand_deflation import HandDeflation
from bpmon.control.protocols.hand_steps import (
    LEAST_TOP_MMHG,
    STROKE_MMHG,
    has_reached,
    is_at_rest,
    pump_by_hand,
    reachable_mmhg,
    zero_by_hand,
)
from bpmon.control.steps.targets import Pace, expected_sbp_mmhg
from bpmon.limits import LARGEST_ZERO_OFFSET_MMHG, VENTED_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon.model.coaching import Coaching
from bpmon.model.events import Notice, Phase
from bpmon.model.request import Request
from bpmon_drivers.rig import Outputs

START_PATIENCE_S = 120.0
PAUSE_S = 1.5  # longer than the time between two strokes
SAG_MMHG = 10.0  # a cuff loses at least this much in the seconds after a quick fill, and nothing tops it up
READ_NOTICE_S = 2.5
FINAL_REST_S = 6.0
WAVEFORM_BELOW_DIASTOLIC_MMHG = 5.0
WAVEFORM_SETTLE_S = 4.0
WAVEFORM_HOLD_S = 10.0
NO_WAVEFORM = Notice("no-waveform", "A rig without pumps records the waveform on its own. Use mode waveform.")


def measure_by_hand(
    control: ControlState, request: Request, last_sbp_mmhg: float | None, earlier_rests_mmhg: Mapping[Cuff, float] = {}
) -> Steps[None]:
    protocol = PROTOCOLS[request.mode]
    control.needed = protocol.needed
    offset_mmhg = (yield from zero_by_hand(control, earlier_rests_mmhg))["arm_mmhg"]
    if not protocol.sweeps:
        yield from _record_waveform(control, request.expected_dbp - WAVEFORM_BELOW_DIASTOLIC_MMHG)
        return
    if request.waveform:
        control.events.append(NO_WAVEFORM.as_event("warning", control.now_s))
    if protocol.second_role == "listens" and "wrist" in control.sensors.cuffs:
        yield from _fill_wrist(control, request.expected_dbp)
    pace = Pace.of(control.settings.protocol, request)
    target_mmhg = reachable_mmhg(control, expected_sbp_mmhg(request, last_sbp_mmhg) + pace.margin_mmhg + SAG_MMHG)
    control.enter(Phase.INFLATE, target_mmhg)
    while (yield from _inflate(control, target_mmhg)):
        deflation = HandDeflation(control, request.expected_dbp, target_mmhg, pace.quick)
        if not (yield from deflation.follow()):
            break
        target_mmhg = deflation.target_mmhg
        control.enter(Phase.TOP_UP, target_mmhg)
    control.reading_done = True
    if not offset_mmhg or abs(offset_mmhg) > LARGEST_ZERO_OFFSET_MMHG:
        yield from _record_final_rest(control)


def _fill_wrist(control: ControlState, target_mmhg: float) -> Steps[None]:
    """Gives way at once to an operator who begins with the arm."""
    control.enter(Phase.INFLATE_WRIST)
    for outputs in _fill_and_hold_wrist(control, target_mmhg, READ_NOTICE_S):
        if control.pressure("arm").mmhg > VENTED_MMHG or control.now_s > START_PATIENCE_S:
            return
        yield outputs


def _fill_and_hold_wrist(control: ControlState, target_mmhg: float, hold_s: float) -> Steps[None]:
    yield from pump_by_hand(control, "wrist", target_mmhg)
    yield from control.keep(Outputs(), hold_s)


def _inflate(control: ControlState, target_mmhg: float) -> Steps[bool]:
    """Lasts until the strokes stop, at the target or not. False if they never begin."""
    pressure, stroke_s = control.pressure("arm"), control.now_s
    control.coaching, control.answer, control.reading_done = Coaching(advice="pump"), None, False
    while pressure.mmhg < LEAST_TOP_MMHG or control.now_s - stroke_s < PAUSE_S:
        control.progress = min(max(pressure.mmhg / target_mmhg, 0.0), 1.0)
        if pressure.mmhg > pressure.mean(0.1, ago_s=0.3) + STROKE_MMHG:
            stroke_s = control.now_s
        if has_reached(control, "arm", target_mmhg):
            control.coaching = Coaching(advice="enough")
        elif pressure.mmhg < LEAST_TOP_MMHG:
            control.coaching = Coaching(advice="pump")
        if pressure.mmhg < VENTED_MMHG and control.now_s > START_PATIENCE_S:
            return False
        yield Outputs()
    return True


def _record_final_rest(control: ControlState) -> Steps[None]:
    """The analysis can take its zero from the end of a recording whose start gave none, or a doubtful one."""
    control.enter(Phase.DUMP)
    control.coaching, until_s = Coaching(advice="open-valve"), control.now_s + FINAL_REST_S
    while control.now_s < until_s and not is_at_rest(control.pressure("arm")):
        yield Outputs()


def _record_waveform(control: ControlState, hold_mmhg: float) -> Steps[None]:
    control.enter(Phase.INFLATE_WRIST)
    for outputs in _fill_and_hold_wrist(control, hold_mmhg, WAVEFORM_SETTLE_S):
        if control.now_s > START_PATIENCE_S:
            return
        yield outputs
    control.enter(Phase.WAVEFORM, hold_mmhg)
    began_s = control.now_s
    while control.progress < 1:
        control.progress = (control.now_s - began_s) / WAVEFORM_HOLD_S
        yield Outputs()
