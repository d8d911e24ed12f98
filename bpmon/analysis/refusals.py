"""Why the arm cuff gives no reading, and what the operator can do about it."""

from bpmon.model.events import Notice

NO_ARM_CHANNEL = Notice("no-arm-channel", "The recording has no arm cuff pressure. Name its column with --column.")
FLAT = Notice("flat-channel", "The arm cuff's signal is flat. Check the hose, the sensor and its wiring.")
CLIPPED = Notice("clipped", "The arm cuff's signal is clipped. Lower the gain or widen the range, and measure again.")
NO_DEFLATION = Notice("no-deflation", "The cuff never deflated slowly. Check the bleed valve and measure again.")
EMPTIED_AT_ONCE = Notice(
    "too-fast", "The inflation and the fall were both too fast to read. Record a deflation of 2 to 3 mmHg a second."
)
INFLATING = Notice(
    "measured-inflating",
    "Only the inflation was slow, and pulses on the way up read too high. Record a deflation of 2 to 3 mmHg a second.",
)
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
TOO_FAST = Notice("too-few-beats", "The cuff fell too fast, and too few beats came. Deflate more slowly and evenly.")
MOTION = Notice("motion", "Movement, jolts or lost samples hid the pulse. Keep the arm still and measure again.")
NO_ENVELOPE = Notice(
    "no-envelope", "The pulses do not rise and fall as an artery's do. Refit the cuff, keep the arm still and repeat."
)
FLAT_ENVELOPE = Notice(
    "flat-envelope", "The pulses change too little with cuff pressure to place a reading. Refit the cuff and repeat."
)
FAILED = Notice(
    "analysis-failed", "Part of bpmon's own analysis failed. Please report this, with the recording and the log."
)
EMPTY = Notice("no-samples", "The recording holds no samples. Record again.")
TOO_COARSE = Notice("rate-too-low", "The recording is sampled too slowly to show pulses. Record at 50 Hz or more.")
