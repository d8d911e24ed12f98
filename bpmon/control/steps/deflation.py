"""The slow deflation that a reading comes from."""

from typing import Literal

from bpmon.control.control_state import HELD, ControlState, Steps
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.control.steps.bleeding import Bleeder
from bpmon.control.steps.pulse_detection import ArmEnvelope, DistalPulse
from bpmon.model.events import Phase
from bpmon.model.request import Request
from bpmon_drivers.rig import CuffDrive

FLOOR_MMHG = 20.0
PAST_DIASTOLIC_MMHG = 12.0
# The analysis needs this much deflation with a silent wrist, to be sure that the first pulse is the first.
QUIET_MMHG = 10.0
TRAIN_BEATS = 3  # fewer at the wrist may be noise
FOREARM_BELOW_ARM_MMHG = 10.0
# Shares of the arm's tallest pulse. Once the pulses have shrunk to the first, they must have started below the second.
PAST_PEAK = 0.95
STARTED_TOO_LOW = ((0.9, 0.55), (0.5, 0.35))
NEAR_PEAK = 0.7
VANISHED = 0.15  # a pulse that has stopped is no reason to squeeze harder

Outcome = Literal["answered", "exhausted", "pulse-at-top", "envelope-at-top", "peak-at-top"]


def deflate(control: ControlState, request: Request, distal: DistalPulse | None, may_top_up: bool) -> Steps[Outcome]:
    """Goes on until the analysis has its answer, the cuff proves to have started too low, or it is nearly empty."""
    control.enter(Phase.DEFLATE)
    control.answer = None
    pressure, beats_before = control.pressure("arm"), distal.count if distal else 0
    top_mmhg = pressure.mmhg
    end_mmhg = (
        top_mmhg - 40 if request.mode == "systolic" else min(request.expected_dbp - PAST_DIASTOLIC_MMHG, top_mmhg - 40)
    )
    arm, envelope = Bleeder(control, "arm", control.settings.protocol.deflation_mmhg_s), ArmEnvelope(control)
    forearm = Bleeder(control, "wrist", arm.rate_mmhg_s) if request.mode == "forearm" else None
    early_beats = 0
    while pressure.mmhg > FLOOR_MMHG and not arm.is_spent:
        outputs = control.drive("arm", arm.step())
        yield outputs._replace(wrist=_trail(control, forearm, arm.rate_mmhg_s)) if forearm else outputs
        control.progress = min((top_mmhg - pressure.mmhg) / (top_mmhg - end_mmhg), 0.98)
        envelope.update()
        if distal:
            distal.update()
        if control.answer and not arm.is_rushing:
            return "answered"
        beats = distal.count - beats_before if distal else 0
        if pressure.mmhg > top_mmhg - QUIET_MMHG:
            early_beats = beats
        if may_top_up and early_beats >= 2:
            return "pulse-at-top"
        if may_top_up and (early_beats or beats < TRAIN_BEATS) and _started_too_low(envelope):
            return "peak-at-top" if envelope.first_share > NEAR_PEAK else "envelope-at-top"
        control.wants_answer |= (
            envelope.latest_share < PAST_PEAK
            or pressure.mmhg < request.expected_dbp
            or (beats > 0 and request.mode == "systolic")
        )
    if arm.is_rushing:
        raise FaultError(Fault.PRESSURE_LOST)
    return "exhausted"


def _started_too_low(envelope: ArmEnvelope) -> bool:
    latest = envelope.latest_share
    return any(VANISHED < latest < shrunk and envelope.first_share > first for shrunk, first in STARTED_TOO_LOW)


def _trail(control: ControlState, forearm: Bleeder, rate_mmhg_s: float) -> CuffDrive:
    """Keeps the forearm cuff a steady step below the arm cuff, by gently changing its rate."""
    forearm_mmhg = control.pressure("wrist").mean(2.0)
    if forearm_mmhg < FLOOR_MMHG / 2 or forearm.is_spent or control.wrist_given_up:
        return HELD
    excess_mmhg = forearm_mmhg - (control.pressure("arm").mean(2.0) - FOREARM_BELOW_ARM_MMHG)
    forearm.rate_mmhg_s = rate_mmhg_s * min(max(1 + excess_mmhg / 15, 0.6), 1.4)
    return forearm.step()
