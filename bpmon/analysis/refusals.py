"""Why the arm cuff gives no reading, and what the operator can do about it."""

from bpmon.model.events import Notice

NO_ARM_CHANNEL = Notice("no-arm-channel", "The recording has no arm cuff pressure. Name its column with --column.")
FLAT = Notice("flat-channel", "The arm cuff's signal is flat. Check the hose, the sensor and its wiring.")
CLIPPED = Notice("clipped", "The arm cuff's signal is clipped. Lower the gain or widen the range, and measure again.")
NO_DEFLATION = Notice("no-deflation", "The cuff never deflated slowly. Check the bleed valve and measure again.")
NO_PULSE = Notice("no-pulse", "No pulse was found in the arm cuff. Check the patient, then the cuff's fit and hose.")
PULSE_STOPPED = Notice(
    "pulse-stopped", "The arm's pulse stopped during the deflation. Check the patient, then the cuff and its hose."
)
VIBRATION = Notice(
    "steady-vibration",
    "The oscillation does not change with cuff pressure, so it is no pulse. Keep the cuff clear of machines.",
)
BELOW_SYSTOLIC = Notice("started-below-systolic", "The cuff was not above systolic. Inflate higher and measure again.")
ABOVE_DIASTOLIC = Notice(
    "ended-above-diastolic", "The recording does not reach below diastolic. Let the cuff deflate further next time."
)
TOO_FAST = Notice("too-few-beats", "Too few beats fell between systolic and diastolic. Deflate more slowly and evenly.")
MOTION = Notice("motion", "Movement or lost samples hid the pulse. Keep the arm still and measure again.")
NO_ENVELOPE = Notice(
    "no-envelope", "The pulses do not rise and fall as an artery's do. Refit the cuff, keep the arm still and repeat."
)
FAILED = Notice(
    "analysis-failed", "Part of bpmon's own analysis failed. Please report this, with the recording and the log."
)
