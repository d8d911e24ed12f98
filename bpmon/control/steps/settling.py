"""Lets the wrist cuff down to a pressure at which it is to be held."""

from bpmon.control.control_state import HELD, ControlState, Steps
from bpmon.control.safety.faults import Fault
from bpmon.control.steps.pulse_detection import LONGEST_BEAT_S

OPENING_PER_S, STEP_BACK = 0.15, 0.07  # shares of full drive
STEP_MMHG = 2.0
STALLED_S = 15.0  # the drive has then been full for longer than the finest needle needs for a step


def settle_wrist(control: ControlState, hold_mmhg: float) -> Steps[None]:
    """Its pulses can be taller than the whole way down, so no rate can be steered, and only their feet show a fall.

    The valve opens slowly until they have fallen by a step, and then shuts and starts again a little lower.
    """
    pressure = control.pressure("wrist")
    feet_mmhg, stepped_s, drive = min(pressure.recent(LONGEST_BEAT_S)), control.now_s, 0.0
    last_mmhg = hold_mmhg - (pressure.mean(LONGEST_BEAT_S) - feet_mmhg) + STEP_MMHG / 2
    while pressure.mmhg > last_mmhg and control.has_second_cuff:
        drive = min(drive + OPENING_PER_S * control.sensors.block_s, 1.0) if control.air.wrist.proportional else 1.0
        stepped = pressure.mmhg < feet_mmhg - STEP_MMHG
        if stepped:
            feet_mmhg, stepped_s, drive = pressure.mmhg, control.now_s, max(drive - STEP_BACK, 0.0)
        elif control.now_s - stepped_s > STALLED_S:
            control.doubt(Fault.BLEED_STUCK, "wrist")
        yield control.drive("wrist", HELD._replace(bleed=0.0 if stepped else drive))
