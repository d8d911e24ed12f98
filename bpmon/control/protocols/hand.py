"""A measurement with the cuff pumped by hand. The operator may ignore any advice, so the phases follow the pressure."""

from bpmon.control.control_state import ControlState, Steps
from bpmon.control.protocols.hand_steps import (
    SETTLED_S,
    STROKE_MMHG,
    empty_by_hand,
    has_reached,
    is_at_rest,
    pump_by_hand,
    zero_by_hand,
)
from bpmon.control.steps.targets import expected_sbp_mmhg
from bpmon.limits import LARGEST_ZERO_OFFSET_MMHG, VENTED_MMHG
from bpmon.model.coaching import Advice, Coaching
from bpmon.model.events import Notice, Phase
from bpmon.model.request import Request
from bpmon_drivers.rig import Outputs

START_PATIENCE_S = 120.0
LAST_STROKE_MMHG = 15.0  # the highest target leaves this much more room below the alarm than a pump needs
LEAST_TOP_MMHG = 60.0  # a cuff that is emptied from below this was only being tried
PAUSE_S = 1.5  # longer than the time between two strokes
GIVEN_UP_MMHG = 20.0  # a cuff sags by up to this much; one that falls further is being let down
REPUMPED_MMHG = 15.0
RATE_OVER_S = 3.0  # several beats, so that the gauge does not swing with the pulse
WANTED_FALL_MMHG_S = (2.0, 4.0)
HYSTERESIS_MMHG_S = 0.3
ENOUGH_S = 3.0
LOWEST_USEFUL_MMHG = 30.0
READ_NOTICE_S = 2.5
FINAL_REST_S = 6.0
WAVEFORM_BELOW_DIASTOLIC_MMHG = 5.0
WAVEFORM_SETTLE_S = 4.0
WAVEFORM_HOLD_S = 10.0
NO_WAVEFORM = Notice("no-waveform", "A rig without pumps records the waveform on its own. Use mode waveform.")


def measure_by_hand(control: ControlState, request: Request, last_sbp_mmhg: float | None) -> Steps[None]:
    control.needed = ("wrist",) if request.mode == "waveform" else ("arm",)
    offset_mmhg = (yield from zero_by_hand(control))["arm_mmhg"]
    if request.mode == "waveform":
        yield from _record_waveform(control, request.expected_dbp - WAVEFORM_BELOW_DIASTOLIC_MMHG)
        return
    if request.waveform:
        control.events.append(NO_WAVEFORM.as_event("warning", control.now_s))
    if request.mode != "arm" and "wrist" in control.sensors.cuffs:
        yield from _fill_wrist(control, request.expected_dbp)
    aim_mmhg = expected_sbp_mmhg(request, last_sbp_mmhg) + control.settings.protocol.margin_mmhg
    target_mmhg = 5.0 * round(min(aim_mmhg, control.ceiling_mmhg - LAST_STROKE_MMHG) / 5)
    control.enter(Phase.INFLATE, target_mmhg)
    while (top_mmhg := (yield from _inflate(control, target_mmhg))) and (
        yield from _deflate(control, request, top_mmhg, target_mmhg)
    ):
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


def _inflate(control: ControlState, target_mmhg: float) -> Steps[float | None]:
    """Returns the pressure at which the strokes stopped, or None if they never began."""
    pressure = control.pressure("arm")
    control.coaching, control.answer, control.reading_done = Coaching(advice="pump"), None, False
    top_mmhg, stroke_s = pressure.mmhg, control.now_s
    while top_mmhg < LEAST_TOP_MMHG or control.now_s - stroke_s < PAUSE_S:
        yield Outputs()
        control.progress = min(max(pressure.mmhg / target_mmhg, 0.0), 1.0)
        if pressure.mmhg > pressure.mean(0.1, ago_s=0.3) + STROKE_MMHG:
            top_mmhg, stroke_s = pressure.mmhg, control.now_s
        top_mmhg = max(top_mmhg, pressure.mmhg)
        if has_reached(control, "arm", target_mmhg):
            control.coaching = Coaching(advice="enough")
        if pressure.mmhg < VENTED_MMHG and control.now_s > START_PATIENCE_S:
            return None
    return top_mmhg


def _deflate(control: ControlState, request: Request, top_mmhg: float, target_mmhg: float) -> Steps[bool]:
    """Lasts until the cuff is empty, so that all of a deflation is read. True if the operator pumps again."""
    pressure, began_s = control.pressure("arm"), control.now_s
    advice = control.coaching.advice if control.coaching else "enough"
    began_mmhg = lowest_mmhg = pressure.mmhg
    control.enter(Phase.DEFLATE, target_mmhg if advice == "pump" else None)
    while pressure.mmhg >= VENTED_MMHG:
        yield Outputs()
        lowest_mmhg = min(lowest_mmhg, pressure.mmhg)
        if min(pressure.recent(SETTLED_S)) > lowest_mmhg + REPUMPED_MMHG:
            return True
        control.reading_done |= control.answer is not None or lowest_mmhg < LOWEST_USEFUL_MMHG
        control.wants_answer = not control.reading_done and lowest_mmhg < top_mmhg - 2 * GIVEN_UP_MMHG
        control.progress = min((began_mmhg - lowest_mmhg) / max(began_mmhg - 0.7 * request.expected_dbp, 1.0), 1.0)
        if control.reading_done:
            control.coaching = Coaching(advice="open-valve")
        elif advice == "pump" and lowest_mmhg > began_mmhg - GIVEN_UP_MMHG:
            advice = "enough" if has_reached(control, "arm", target_mmhg) else advice  # it may be only a pause
            control.coaching = Coaching(advice=advice)
        elif control.now_s - began_s >= ENOUGH_S:
            fall_mmhg_s = pressure.fall_mmhg_s(RATE_OVER_S)
            advice, control.target_mmhg = _pace(fall_mmhg_s, advice), None
            shown_mmhg_s = round(max(fall_mmhg_s, 0.0), 1)
            control.coaching = Coaching(advice=advice, fall_mmhg_s=shown_mmhg_s, wanted_fall_mmhg_s=WANTED_FALL_MMHG_S)
    return False


def _pace(fall_mmhg_s: float, before: Advice) -> Advice:
    """Steady lasts a little past the wanted rates, so that the words do not flicker."""
    slack_mmhg_s = HYSTERESIS_MMHG_S if before == "steady" else 0.0
    slowest_mmhg_s, fastest_mmhg_s = WANTED_FALL_MMHG_S
    if fall_mmhg_s < slowest_mmhg_s - slack_mmhg_s:
        return "faster"
    return "slower" if fall_mmhg_s > fastest_mmhg_s + slack_mmhg_s else "steady"


def _record_final_rest(control: ControlState) -> Steps[None]:
    """The analysis can take its zero from the end of a recording whose start gave none, or a doubtful one."""
    control.enter(Phase.DUMP)
    yield from empty_by_hand(control, "arm")
    until_s = control.now_s + FINAL_REST_S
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
