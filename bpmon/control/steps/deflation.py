"""The slow deflation that a reading comes from."""

from typing import NamedTuple

from bpmon.control.control_state import HELD, ControlState, Steps
from bpmon.control.mode_table import PROTOCOLS
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.control.steps.bleeding import RUSHING, Bleeder
from bpmon.control.steps.inflation import FOREARM_BELOW_ARM_MMHG, Inflation
from bpmon.control.steps.pulse_detection import CLEAR_PULSE_MMHG, PulseHeights
from bpmon.control.steps.targets import Pace
from bpmon.model.events import Phase
from bpmon.model.request import Request
from bpmon_drivers.rig import CuffDrive

FLOOR_MMHG = 20.0
PAST_DIASTOLIC_MMHG, SHORTEST_SWEEP_MMHG = 12.0, 40.0  # for the progress bar
QUIET_MMHG = 8.0  # wrist beats within this much of the top mean that the cuff never closed the artery
FIRST_WINDOWS = (2, 3)  # two, so that a twitch does not decide; three, where one stirred the wrist
PERIOD_WINDOWS = 3  # the arm's own pulses set the quick rate in so many windows, and then it is kept
FADED_BELOW_GUESS_MMHG = 25.0  # with no pulse left this far below the guess, going lower shows nothing
# Shares of the arm's tallest pulse.
PAST_PEAK = 0.85  # diastolic lies at about 0.75, and the analysis needs some beats below it
STARTED_LOW = 0.7  # systolic lies at about 0.55
NEAR_SYSTOLIC = 0.44  # within about 5 mmHg of it
FAR_ABOVE = 0.25
FADED = 0.3
VANISHED = 0.15  # a pulse that has stopped is no reason to squeeze harder
TRAIL_MMHG, TRAIL_RATES = 15.0, (0.6, 1.4)


class StartedTooLow(NamedTuple):
    at_mmhg: float
    height_mmhg: float | None  # of the arm's pulses there; None if it was the wrist's that showed it


def deflate(
    control: ControlState, request: Request, pace: Pace, inflation: Inflation, may_top_up: bool
) -> Steps[StartedTooLow | None]:
    """Goes on until the analysis has its answer, the cuff proves to have started too low, or it is nearly empty."""
    control.enter(Phase.DEFLATE)
    control.answer = None
    pressure, distal = control.pressure("arm"), inflation.distal
    pulses, top_mmhg = PulseHeights(control, "arm", inflation.period_s), pressure.mmhg
    ends_at_flow = PROTOCOLS[request.mode].ends_at_flow
    sweep_mmhg = max(SHORTEST_SWEEP_MMHG, 0 if ends_at_flow else top_mmhg - request.expected_dbp + PAST_DIASTOLIC_MMHG)
    arm = Bleeder(control, "arm", pace.steady_mmhg_s)
    forearm = Bleeder(control, "wrist", pace.steady_mmhg_s) if inflation.forearm_follows else None
    hurrying, windows = pace.quick and distal is None, 0
    while pressure.mmhg > FLOOR_MMHG and not arm.is_spent:
        was_hurrying, hurrying = hurrying, hurrying and _is_far_above(inflation, pulses)
        if was_hurrying or windows <= PERIOD_WINDOWS:
            arm.rate_mmhg_s = pace.fall_mmhg_s(distal.period_s if distal else pulses.period_s, hurrying)
        outputs = control.drive("arm", arm.step())
        yield outputs._replace(wrist=_trail(control, forearm, arm.rate_mmhg_s)) if forearm else outputs
        control.progress = min((top_mmhg - pressure.mmhg) / sweep_mmhg, 0.98)
        if control.answer and arm.is_sound:
            return None
        pulses.update()
        if distal:
            distal.update()
            if may_top_up and distal.is_flowing and distal.flow_began_mmhg > top_mmhg - QUIET_MMHG:
                return StartedTooLow(top_mmhg, None)
        flow_may_be_back = ends_at_flow and (distal is None or not distal.is_lost or pressure.mmhg < distal.passed_mmhg)
        control.wants_answer |= pressure.mmhg < request.expected_dbp or flow_may_be_back
        if len(pulses.heights_mmhg) == windows:
            continue
        windows = len(pulses.heights_mmhg)
        if may_top_up and (too_low := _too_low_by_the_arm(inflation, pulses, top_mmhg, pressure.mmhg)):
            return too_low
        control.wants_answer |= envelope_so_far(pulses)[0]
        faded = max(pulses.heights_mmhg[-3:]) < max(FADED * pulses.tallest_mmhg, CLEAR_PULSE_MMHG / 2)
        if faded and pressure.mmhg < request.expected_dbp - FADED_BELOW_GUESS_MMHG:
            break
    if control.meters["arm"].shortfall > RUSHING:
        raise FaultError(Fault.PRESSURE_LOST)
    return None


def _is_far_above(inflation: Inflation, pulses: PulseHeights) -> bool:
    """A wrist's silence has put the cuff only a margin above systolic, so this is for a cuff that went by a guess."""
    # The first window holds the search for the valve's opening, which looks like a pulse.
    return 0 < inflation.share((pulses.heights_mmhg[1:] or [inflation.top_height_mmhg])[-1]) < FAR_ABOVE


def _too_low_by_the_arm(
    inflation: Inflation, pulses: PulseHeights, top_mmhg: float, mmhg: float
) -> StartedTooLow | None:
    distal, heights = inflation.distal, pulses.heights_mmhg
    if distal and not distal.is_lost:
        return None  # flow has returned, or the arm is moving
    # A wrist can fall silent well below systolic, so the arm's first pulses must agree with it.
    if distal and len(heights) in FIRST_WINDOWS and inflation.share(min(heights)) > NEAR_SYSTOLIC:
        return StartedTooLow((top_mmhg + mmhg) / 2, min(heights))
    # Failing that, pulses that have peaked without having grown. Far above systolic they are level too, and a dip
    # there is no peak, so the way up must also say that the cuff is low enough for one.
    if distal:
        may_be_peak = mmhg < min(distal.passed_mmhg, top_mmhg - SHORTEST_SWEEP_MMHG)
    else:
        may_be_peak = inflation.share(pulses.tallest_mmhg) > STARTED_LOW
    if not (may_be_peak and envelope_so_far(pulses)[1]):
        return None
    inflation.tallest_mmhg = max(inflation.tallest_mmhg, pulses.tallest_mmhg)
    return StartedTooLow(top_mmhg, min(heights[:3]))


def envelope_so_far(pulses: PulseHeights) -> tuple[bool, bool]:
    """Whether the pulses have passed their peak, and whether they were then already large at the start."""
    heights, tallest_mmhg = pulses.heights_mmhg, pulses.tallest_mmhg
    if tallest_mmhg < CLEAR_PULSE_MMHG:
        return False, False
    shrunk = VANISHED < max(heights[-2:]) / tallest_mmhg < PAST_PEAK
    return heights[-1] < PAST_PEAK * tallest_mmhg, shrunk and min(heights[:3]) > STARTED_LOW * tallest_mmhg


def _trail(control: ControlState, forearm: Bleeder, rate_mmhg_s: float) -> CuffDrive:
    """Keeps the forearm cuff a steady step below the arm cuff, by gently changing its rate."""
    forearm_mmhg = control.pressure("wrist").mean(2.0)
    if forearm_mmhg < FLOOR_MMHG / 2 or forearm.is_spent or control.wrist_given_up:
        return HELD
    excess_mmhg = forearm_mmhg - (control.pressure("arm").mean(2.0) - FOREARM_BELOW_ARM_MMHG)
    forearm.rate_mmhg_s = rate_mmhg_s * min(max(1 + excess_mmhg / TRAIL_MMHG, TRAIL_RATES[0]), TRAIL_RATES[1])
    return forearm.step()
