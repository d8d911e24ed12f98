"""Where the pulse below the arm cuff was lost on the way up.

The forearm is still full then, so a sensor feels any beat that passes: there is no refill to wait for. But the cuff
climbs far between two beats, and a sensor at the pump's end of the hose reads high, so this is a coarse witness.
"""

import numpy as np
from scipy import signal

from bpmon.analysis.arm.upstrokes import rise_rate
from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.pulses import TRAIN_BEATS, DistalPulses
from bpmon.analysis.dsp.filters import moving_mean, resampled, samples
from bpmon.analysis.dsp.pulse_shapes import windows

PASSED_SHARE = 0.15  # of a full pulse's steepest rise
WIDEST_MMHG = 30.0  # between two beats; a faster inflation tells nothing
ON_TIME_SHARE = 0.3  # of the period


def pulse_loss_mmhg(table: BeatTable, pulses: DistalPulses) -> tuple[float, float] | None:
    """The arm cuff's pressure at the last beat that passed, and at the next. None unless a pulse was seen to end."""
    sweep, recording, period = table.sweep, table.recording, samples(table.sweep.period_s)
    before = len(pulses.trace.before)
    if before < TRAIN_BEATS * period:
        return None
    rise = rise_rate(np.append(pulses.trace.before, pulses.trace.values))
    steepest = windows(rise, before + pulses.upstrokes[pulses.in_train], -0.1, 0.1).max(axis=1)
    least = PASSED_SHARE * np.quantile(steepest, 0.75)
    passed, _ = signal.find_peaks(rise[:before], height=least, distance=(1 - ON_TIME_SHARE) * period)
    on_time = np.flatnonzero(np.abs(np.diff(passed) / period - 1) < ON_TIME_SHARE)
    if not len(on_time) or on_time[-1] != len(passed) - 2:
        return None
    cuff = moving_mean(resampled(recording.channels["arm_mmhg"], recording.rate_hz), 0.3) - sweep.zero_mmhg
    last, following = cuff[passed[-1]], cuff[min(passed[-1] + period, len(cuff) - 1)]
    return (float(last), float(following)) if 0 < following - last < WIDEST_MMHG else None
