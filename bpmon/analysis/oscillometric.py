"""The oscillometric method: pressures from the envelope of the arm cuff's pulses."""

import numpy as np

from bpmon.analysis.sweeps import Sweep
from bpmon.events import Notice
from bpmon.result import BeatHeights, EnvelopeLevel, Estimate, Pressures
from bpmon.settings import AnalysisSettings


def _crossings(sweep: Sweep, high: float, low: float) -> tuple[float | None, float, float | None]:
    beats = sweep.beats
    grid = np.arange(beats.cuff_mmhg.min(), beats.cuff_mmhg.max(), 0.25)
    weights = np.exp(-0.5 * ((grid[:, None] - beats.cuff_mmhg) / 4) ** 2) * ~beats.rejected + 1e-12
    curve = weights @ beats.height_mmhg / weights.sum(axis=1)
    peak = grid[np.argmax(curve)]
    above, below = grid[(grid > peak) & (curve < high * curve.max())], grid[(grid < peak) & (curve < low * curve.max())]
    return float(above[0]) if len(above) else None, float(peak), float(below[-1]) if len(below) else None


def oscillometric(sweep: Sweep, settings: AnalysisSettings) -> tuple[Estimate, BeatHeights]:
    beats, kept = sweep.beats, ~sweep.beats.rejected
    heights = BeatHeights(
        time_s=beats.peak_s[kept].tolist(),
        cuff_mmhg=beats.cuff_mmhg[kept].tolist(),
        height=beats.height_mmhg[kept].tolist(),
    )
    if sweep.rhythm is None:
        return Estimate(reason=Notice("no-pulse", "No pulse was found. Check the cuff's fit.")), heights
    high = 0.5 if settings.systolic_ratio == "auto" else settings.systolic_ratio
    low = 0.76 if settings.diastolic_ratio == "auto" else settings.diastolic_ratio
    sbp, mean, dbp = _crossings(sweep, high, low)
    if sbp is None or dbp is None:
        return Estimate(sbp=sbp, dbp=dbp, reason=Notice("ended-early", "The sweep is incomplete. Repeat it.")), heights
    return Estimate(sbp=sbp, map=mean, dbp=dbp, quality="good", uncertainty=Pressures(sbp=8, map=8, dbp=10)), heights


def envelope_shape(sweep: Sweep) -> dict[str, EnvelopeLevel] | None:
    if sweep.rhythm is None:
        return None
    found = {str(level): _crossings(sweep, level / 100, level / 100) for level in (30, 50, 70)}
    return {level: EnvelopeLevel(high_mmhg=high, low_mmhg=low) for level, (high, _, low) in found.items()}
