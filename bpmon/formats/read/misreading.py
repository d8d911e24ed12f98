"""Says when a file gave no reading because it was probably misread, so that nobody blames the patient for it."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from bpmon.formats.read.columns import UNUSED_COLUMN
from bpmon.formats.read.headings import ARM
from bpmon.formats.read.hints import NO_HINTS, Hints
from bpmon.formats.read.scaling import ASSUMED_UNIT, PLAUSIBLE_FLOOR_MMHG, PLAUSIBLE_PEAK_MMHG
from bpmon.formats.read.shapes import is_pulsing, usual_range
from bpmon.formats.read.table import ASSUMED_TIME_UNIT
from bpmon.model.events import Notice
from bpmon.model.recording import Recording
from bpmon.model.result import Result

MISREAD = "probably-misread"
# The analysis gives these reasons for signals that make no sense to it, as a misread file's do not.
_VAGUE_REASONS = {
    "motion",
    "no-envelope",
    "no-pulse",
    "pulse-stopped",
    "steady-vibration",
    "no-deflation",
    "too-few-beats",
    "onset-hidden",
    "no-forearm-rise",
    "implausible",
    "too-fast",
    "flat-envelope",
}
_SHORTEST_MEASUREMENT_S = 5.0
_MAX_LOST_SHARE = 0.3
_MAX_ONE_CYCLE_S = 600.0  # a longer recording may hold many cycles, and then its cuff looks like a pulse
_CHANNEL_WORDS = {"finger_mmhg": "a finger signal", "arterial_mmhg": "an arterial line", "distal": "a pulse sensor"}
_CHOOSE_COLUMN = "If another column is the cuff, name it with --column COLUMN."


def explain_misreading(result: Result, recording: Recording, hints: Hints = NO_HINTS) -> Result:
    """Rewords the reason of a `no_reading` from another instrument's file. Any other result comes back as it is."""
    reason = result.reason
    if result.status != "no_reading" or reason is None or recording.request or not recording.sample_count:
        return result
    if ARM not in recording.channels:
        if not recording.channels.keys() <= _CHANNEL_WORDS.keys():
            return result
        held = " and ".join(_CHANNEL_WORDS[name] for name in recording.channels)
        return replace(result, reason=Notice(reason.code, f"The file holds {held} and no cuff. {_CHOOSE_COLUMN}"))
    if signs := list(_signs(recording)):
        return replace(result, reason=Notice(MISREAD, f"The file was probably misread. {' '.join(signs)}"))
    doubts = list(_doubts(result, hints))
    if doubts and reason.code in _VAGUE_REASONS:
        message = f"No reading ({reason.code}), and the file may have been misread. {' '.join(doubts)}"
        return replace(result, reason=Notice(reason.code, message))
    unused = [warning.message for warning in result.warnings if warning.code == UNUSED_COLUMN]
    return replace(result, reason=Notice(reason.code, " ".join([reason.message, *unused])))


def _signs(recording: Recording) -> Iterator[str]:
    """What no measurement on an arm looks like."""
    mmhg = recording.channels[ARM]
    low, high = usual_range(mmhg)
    if (lost := np.isnan(mmhg).mean()) > _MAX_LOST_SHARE:
        yield f"Its times leave {lost:.0%} of it empty. Correct them, or remove them and give --rate HZ."
    elif recording.duration_s < _MAX_ONE_CYCLE_S and is_pulsing(mmhg) and low > PLAUSIBLE_PEAK_MMHG[0] / 2:
        yield f"What was read as the cuff pulses from {low:.0f} to {high:.0f} mmHg and never deflates. {_CHOOSE_COLUMN}"
    elif low < high and not (low > PLAUSIBLE_FLOOR_MMHG and PLAUSIBLE_PEAK_MMHG[0] <= high <= PLAUSIBLE_PEAK_MMHG[1]):
        yield (
            f"As read, the cuff goes from {low:.3g} to {high:.3g} mmHg. Unless it was never inflated, check the column "
            "and its unit, or give --zero VALUE --scale FACTOR, where mmHg = (value - zero) x scale."
        )
    if recording.duration_s < _SHORTEST_MEASUREMENT_S:
        yield (
            f"At {recording.rate_hz:.5g} Hz it lasts only {recording.duration_s:.1f} s. "
            "If that rate is wrong, give --rate HZ."
        )


def _doubts(result: Result, hints: Hints) -> Iterator[str]:
    """What the file did not say itself."""
    for code in (UNUSED_COLUMN, ASSUMED_UNIT, ASSUMED_TIME_UNIT):
        yield from (warning.message for warning in result.warnings if warning.code == code)
    given = {"--rate": hints.rate_hz, "--column": hints.columns, "--zero": hints.zero, "--scale": hints.scale}
    if flags := [flag for flag, value in given.items() if value]:
        yield f"Check what you gave for {', '.join(flags)}."
