"""The steps of a run on a rig without pumps. They advise the operator, and follow what the cuff then really does."""

from collections.abc import Mapping

from bpmon.control.channels import ChannelHistory
from bpmon.control.control_state import ControlState, Steps
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.limits import LARGEST_ZERO_OFFSET_MMHG, VENTED_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon.model.coaching import Coaching
from bpmon.model.events import Notice, Phase
from bpmon_drivers.rig import Outputs

REST_S = 1.0
REST_RANGE_MMHG = 0.5
OPEN_VALVE_S = 5.0  # time for the operator to open the valve on a cuff that does not read empty
LARGEST_HAND_ZERO_MMHG = 40.0  # a cuff that holds more is squeezing the arm
STROKE_MMHG = 5.0  # a rise that only the bulb makes
SETTLED_S = 0.4  # the sensor reads high during each stroke of the bulb, so a target counts only if it holds this long
ZERO_PATIENCE_S = 20.0
LEAST_TOP_MMHG = 60.0  # a cuff that is emptied from below this was only being tried
SLOW_FALL_MMHG_S = (0.5, 12.0)  # a cuff that is held or let down for a reading, and is neither still nor opened
LAST_STROKE_MMHG = 15.0  # the highest target leaves this much more room below the alarm than a pump needs


def is_at_rest(pressure: ChannelHistory) -> bool:
    quarters = [pressure.mean(REST_S / 4, ago_s=part * REST_S / 4) for part in range(4)]
    return max(quarters) - min(quarters) < REST_RANGE_MMHG


def zero_by_hand(control: ControlState, earlier_mmhg: Mapping[Cuff, float] = {}) -> Steps[dict[str, float]]:
    """Zeroes each cuff at its rest. If the operator pumps at once, an earlier rest serves. Returns the offsets."""
    control.enter(Phase.ZERO)
    control.coaching = Coaching(advice="wait")
    pressures = {cuff: control.pressure(cuff) for cuff in control.sensors.cuffs}
    rests_mmhg: dict[Cuff, float] = {}
    lowest_mmhg = dict.fromkeys(pressures, float("inf"))
    while True:
        control.progress = min(control.now_s / REST_S, 1.0)
        yield Outputs()
        for cuff, pressure in pressures.items():
            lowest_mmhg[cuff] = min(lowest_mmhg[cuff], pressure.mmhg)
            if control.now_s >= REST_S / 4 and is_at_rest(pressure) and abs(pressure.mmhg) < LARGEST_HAND_ZERO_MMHG:
                rests_mmhg[cuff] = pressure.mean(REST_S)
            elif pressure.mean(REST_S / 4) < rests_mmhg.get(cuff, float("-inf")) - REST_RANGE_MMHG:
                del rests_mmhg[cuff]  # that was air, and it is going
        doubtful = [cuff for cuff in pressures if abs(rests_mmhg.get(cuff, float("inf"))) > LARGEST_ZERO_OFFSET_MMHG]
        is_pumped = any(pressure.mmhg > lowest_mmhg[cuff] + STROKE_MMHG for cuff, pressure in pressures.items())
        if is_pumped or (control.now_s >= REST_S and _is_under_way(pressures["arm"])):
            break
        if len(rests_mmhg) == len(pressures) and control.now_s >= (OPEN_VALVE_S if doubtful else REST_S):
            break
        if control.now_s > ZERO_PATIENCE_S:
            cuff = next(cuff for cuff in pressures if cuff not in rests_mmhg)
            raise FaultError(Fault.NOT_EMPTY, cuff, _zero_advice(control, cuff, pressures[cuff].mean(REST_S)))
    for cuff in rests_mmhg.keys() & doubtful:
        message = f"The {cuff} cuff's resting pressure was taken as zero. If it held air, the reading is too low. "
        warning = Notice("large-zero", message + _zero_advice(control, cuff, rests_mmhg[cuff]))
        control.events.append(warning.as_event("warning", control.now_s))
    offsets_mmhg = {f"{cuff}_mmhg": rests_mmhg.get(cuff, earlier_mmhg.get(cuff, 0.0)) for cuff in pressures}
    control.sensors.zero(offsets_mmhg)
    return offsets_mmhg


def reachable_mmhg(control: ControlState, aim_mmhg: float) -> float:
    """A round target for the operator."""
    return 5.0 * round(min(aim_mmhg, control.ceiling_mmhg - LAST_STROKE_MMHG) / 5)


def has_reached(control: ControlState, cuff: Cuff, target_mmhg: float) -> bool:
    return min(control.pressure(cuff).recent(SETTLED_S)) >= target_mmhg - STROKE_MMHG


def pump_by_hand(control: ControlState, cuff: Cuff, target_mmhg: float) -> Steps[None]:
    """Has one cuff pumped to the target, and leaves the operator holding it there."""
    control.target_mmhg, control.coaching = target_mmhg, Coaching(advice="pump", cuff=cuff)
    while not has_reached(control, cuff, target_mmhg):
        control.progress = min(max(control.pressure(cuff).mmhg / target_mmhg, 0.0), 1.0)
        yield Outputs()
    control.coaching = Coaching(advice="hold", cuff=cuff)


def empty_by_hand(control: ControlState, cuff: Cuff) -> Steps[None]:
    control.coaching = Coaching(advice="open-valve", cuff=cuff)
    while control.pressure(cuff).mmhg >= VENTED_MMHG:
        yield Outputs()


def _is_under_way(pressure: ChannelHistory) -> bool:
    """The operator pumped first, and started the measurement afterwards."""
    return pressure.mmhg > LEAST_TOP_MMHG and SLOW_FALL_MMHG_S[0] < pressure.fall_mmhg_s(REST_S) < SLOW_FALL_MMHG_S[1]


def _zero_advice(control: ControlState, cuff: Cuff, mmhg: float) -> str:
    return f"If it is empty, its sensor reads {mmhg:+.0f} mmHg. {control.settings.zero_advice(cuff, mmhg)}"
