"""The oscillometric method: pressures from the envelope of the arm cuff's pulses. See docs/methods/oscillometric.md."""

from typing import NamedTuple

import numpy as np

from bpmon.analysis import refusals
from bpmon.analysis.envelope import Envelope, Side
from bpmon.analysis.sweeps import Sweep
from bpmon.events import Notice
from bpmon.result import BeatHeights, EnvelopeLevel, Estimate, Pressures
from bpmon.settings import AnalysisSettings


class Tuning(NamedTuple):
    """What "auto" means. `python -m benchmarks accuracy` checks the choice, leaving one subject out at a time."""

    smoothing_mmhg: float
    systolic_ratio: float
    diastolic_ratio: float


AUTO = Tuning(smoothing_mmhg=6.0, systolic_ratio=0.5, diastolic_ratio=0.84)
SHAPE_LEVELS_PERCENT = (30, 50, 70)

STEADY_SHARE = 0.7
STEADY_SPAN_MMHG = 70.0
LOW_END_SHARE = 0.8  # the envelope must be seen to fall this far below its peak
SYSTOLIC_MARGIN_MMHG = 3.0
PULSE_PRESSURE_RANGE_MMHG = (12.0, 170.0)
LOWEST_DIASTOLIC_MMHG = 20.0
FEWEST_BEATS = 4  # from systolic to diastolic
WIDEST_GAP_MMHG = 16.0
MOST_REJECTED_SHARE = 0.4
MAX_SCATTER = 0.2
MAX_REBOUND = 0.35
POOR_SCATTER = 0.1
POOR_REJECTED_SHARE = 0.2

# Half-widths of 95 % intervals for a clean envelope: mostly how far people's true ratios differ from ours.
SYSTOLIC_UNCERTAINTY_MMHG = 7.5
DIASTOLIC_UNCERTAINTY_MMHG = 9.5

UNSTEADY = Notice("unsteady-pulses", "The pulse heights were uneven, so the reading is less certain. Repeat it.")
INFLATING = Notice("measured-inflating", "Measured during inflation, which read high on our test recordings.")


def oscillometric(sweep: Sweep, settings: AnalysisSettings, tuning: Tuning = AUTO) -> tuple[Estimate, BeatHeights]:
    beats, kept = sweep.beats, ~sweep.beats.rejected
    heights = BeatHeights(
        time_s=beats.peak_s[kept].round(2).tolist(),
        cuff_mmhg=beats.cuff_mmhg[kept].round(1).tolist(),
        height=beats.height_mmhg[kept].round(3).tolist(),
    )
    return _estimate(sweep, settings, tuning), heights


def envelope_shape(sweep: Sweep) -> dict[str, EnvelopeLevel] | None:
    """Zheng, Giovannini and Murray's widths. None unless the envelope's peak lies within the sweep."""
    envelope = None if sweep.fault else sweep.envelope
    if not envelope or not envelope.crossing("high", LOW_END_SHARE) or not envelope.crossing("low", LOW_END_SHARE):
        return None
    peak_mmhg, tallest_mmhg = sweep.points.crest(envelope)
    shape = {}
    for percent in SHAPE_LEVELS_PERCENT:
        share = percent / 100 * tallest_mmhg / envelope.tallest_mmhg
        high, low = envelope.crossing("high", share), envelope.crossing("low", share)
        high_width, low_width = high and high - peak_mmhg, low and peak_mmhg - low
        shape[str(percent)] = EnvelopeLevel(
            high_mmhg=_rounded(high),
            low_mmhg=_rounded(low),
            high_width=_rounded(high_width),
            low_width=_rounded(low_width),
            ratio=round(high_width / low_width, 2) if high_width and low_width else None,
        )
    return shape


def _estimate(sweep: Sweep, settings: AnalysisSettings, tuning: Tuning) -> Estimate:
    fine = sweep.envelope
    if sweep.fault or fine is None:
        return Estimate(reason=sweep.fault or refusals.NO_PULSE)
    if np.ptp(fine.cuff_mmhg) > STEADY_SPAN_MMHG and np.percentile(fine.share_at(fine.cuff_mmhg), 10) > STEADY_SHARE:
        return Estimate(reason=refusals.VIBRATION)
    broad = sweep.points.smoothed(tuning.smoothing_mmhg)
    high, low = settings.systolic_ratio, settings.diastolic_ratio
    sbp = broad.crossing("high", tuning.systolic_ratio) if high == "auto" else fine.crossing("high", high)
    dbp = broad.crossing("low", tuning.diastolic_ratio) if low == "auto" else fine.crossing("low", low)
    if not fine.crossing("low", LOW_END_SHARE):
        dbp = None
    if sbp is None or sbp > fine.cuff_mmhg[-1] - SYSTOLIC_MARGIN_MMHG:
        reason = refusals.CLIPPED if sweep.range_clipped else refusals.BELOW_SYSTOLIC
        return Estimate(dbp=_rounded(dbp), reason=_unless_hidden(sweep, "high", reason))
    if dbp is None:
        return Estimate(sbp=_rounded(sbp), reason=_unless_hidden(sweep, "low", refusals.ABOVE_DIASTOLIC))
    mean = sweep.points.crest(fine)[0]
    mean = mean if dbp + 1 < mean < sbp - 1 else broad.peak_mmhg
    found = {"sbp": round(sbp, 1), "map": round(mean, 1), "dbp": round(dbp, 1)}
    scatter = sweep.points.scatter(fine)
    if refusal := _refusal(sweep, broad, sbp, dbp, scatter):
        return Estimate(sbp=found["sbp"], map=found["map"], dbp=found["dbp"], reason=refusal)
    unsteady = scatter > POOR_SCATTER or _rejected_share(sweep, sbp, dbp) > POOR_REJECTED_SHARE
    doubt = UNSTEADY if unsteady else None if sweep.deflating else INFLATING
    return Estimate(
        sbp=found["sbp"],
        map=found["map"],
        dbp=found["dbp"],
        quality="poor" if doubt else "good",
        reason=doubt,
        uncertainty=Pressures(sbp=8, map=8, dbp=10),
    )


def _unless_hidden(sweep: Sweep, side: Side, reason: Notice) -> Notice:
    """The cuff may have gone far enough, with its beats there rejected."""
    trusted = sweep.points.cuff_mmhg
    unseen = sweep.cuff_mmhg.max() - trusted[-1] if side == "high" else trusted[0] - sweep.cuff_mmhg.min()
    return refusals.MOTION if unseen > WIDEST_GAP_MMHG else reason


def _refusal(sweep: Sweep, envelope: Envelope, sbp: float, dbp: float, scatter: float) -> Notice | None:
    if not PULSE_PRESSURE_RANGE_MMHG[0] <= sbp - dbp <= PULSE_PRESSURE_RANGE_MMHG[1] or dbp < LOWEST_DIASTOLIC_MMHG:
        return refusals.NO_ENVELOPE
    if _rejected_share(sweep, sbp, dbp) > MOST_REJECTED_SHARE or scatter > MAX_SCATTER:
        return refusals.MOTION
    trusted = sweep.points.cuff_mmhg
    spanning = trusted[max(np.searchsorted(trusted, dbp) - 1, 0) : np.searchsorted(trusted, sbp) + 1]
    if len(spanning) < FEWEST_BEATS + 2:
        return refusals.TOO_FAST
    if np.diff(spanning).max() > WIDEST_GAP_MMHG:
        return refusals.MOTION if _rejected_share(sweep, sbp, dbp) else refusals.TOO_FAST
    for side in ("high", "low"):
        shares = envelope.side(side)[1]
        if (shares - np.minimum.accumulate(shares)).max() > MAX_REBOUND:
            return refusals.NO_ENVELOPE
    return None


def _rejected_share(sweep: Sweep, sbp: float, dbp: float) -> float:
    beats = sweep.beats
    inside = (beats.cuff_mmhg > dbp - 10) & (beats.cuff_mmhg < sbp + 10)
    return float(beats.rejected[inside].mean()) if inside.any() else 0.0


def _rounded(pressure_mmhg: float | None) -> float | None:
    return None if pressure_mmhg is None else round(pressure_mmhg, 1)
