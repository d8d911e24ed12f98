"""Where the arm cuff's pulses stop being narrow, which is near diastolic.

Above diastolic the artery is shut for part of each beat, which leaves a narrow peak on a flat floor. A cuff that goes
slack at a low pressure shrinks the pulses early and misleads the envelope, but it leaves their shape alone.
"""

import numpy as np

from bpmon.analysis.arm.beats import HEIGHT_SMOOTHING_S
from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.dsp.change_point import Knee, find_knee
from bpmon.analysis.dsp.filters import smoothed

SMALLEST_SHARE = 0.25  # of the tallest beat
UNEVEN_SHARE = 0.3  # of the period; a beat so much shorter or longer has another shape anyway


def narrowness_knee(sweep: Sweep, top_mmhg: float) -> Knee | None:
    """The knee of the skewness of each beat below `top_mmhg`, from its foot to the next, less the line between them."""
    beats = sweep.beats
    lengths_s = np.diff(beats.foot_s)
    wanted = beats.trusted & (beats.cuff_mmhg < top_mmhg)
    wanted &= beats.height_mmhg > SMALLEST_SHARE * sweep.points.height_mmhg.max()
    used = np.flatnonzero(wanted[:-1] & beats.trusted[1:] & (np.abs(lengths_s / sweep.period_s - 1) < UNEVEN_SHARE))
    along = np.linspace(0, 1, 48)
    # The trough comes a little before the foot.
    times_s = beats.foot_s[used, None] - HEIGHT_SMOOTHING_S + np.outer(lengths_s[used], along)
    outlines = np.interp(times_s, sweep.times_s, smoothed(sweep.pulse_mmhg, HEIGHT_SMOOTHING_S))
    outlines -= np.outer(outlines[:, -1] - outlines[:, 0], along)
    outlines -= outlines.mean(axis=1, keepdims=True)
    skewness = (outlines**3).mean(axis=1) / np.maximum(outlines.std(axis=1), 1e-9) ** 3
    return find_knee(beats.cuff_mmhg[used], beats.foot_s[used], skewness, beats.weight[used], powers=(1.0, 1.5))
