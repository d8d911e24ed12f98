"""The oscillometric method: pressures from the envelope of the arm cuff's pulses. See docs/methods.md."""

import math
from typing import NamedTuple

import numpy as np
from msgspec import structs

from bpmon.analysis import refusals
from bpmon.analysis.arm.collapse import highest_diastolic_mmhg
from bpmon.analysis.arm.envelope import Envelope, Side
from bpmon.analysis.arm.sweeps import Sweep
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import BeatHeights, EnvelopeLevel, Estimate, Pressures
from bpmon.model.events import Notice


class Tuning(NamedTuple):
    """What "auto" means. `python -m benchmarks accuracy` checks the choice, leaving one subject out at a time."""

    smoothing_mmhg: float
    systolic_ratio: float
    shoulder_ratio: float
    edge_weight: float  # diastolic lies this share of the way from the shoulder to the edge


AUTO = Tuning(smoothing_mmhg=7.0, systolic_ratio=0.5, shoulder_ratio=0.92, edge_weight=0.4)
SHAPE_LEVELS_PERCENT = (30, 50, 70)

# Widths are from the systolic crossing to the shoulder. A wide envelope has a long, nearly level top, whose shoulder
# says little: in artery models diastolic then lies at the edge.
WIDE_MMHG = (47.0, 70.0)
LOW_END_SHARES = (0.8, 0.7)  # how far a usual and a wide envelope must be seen to fall
SYSTOLIC_MARGIN_MMHG = 3.0
STEADY_SHARE = 0.7
STEADY_SPAN_MMHG = 70.0
MAX_FINE_REBOUND, MAX_BROAD_REBOUND = 0.35, 0.2
PULSE_PRESSURE_RANGE_MMHG = (12.0, 170.0)
LOWEST_DIASTOLIC_MMHG = 20.0
LEAST_MIDDLE_SHARE = 0.55  # of the tallest beat, for the median one from systolic to diastolic; less is a lone spike
FEWEST_BEATS = 2  # from systolic to diastolic; and above systolic, if the arm moved
WIDEST_GAP_MMHG = (17.0, 22.0)  # more is allowed where the beats, or the valve's steps, are far apart anyway
POOR_DISTURBED_SHARE, MOST_DISTURBED_SHARE = 0.2, 0.4
POOR_SCATTER, MAX_SCATTER, MAX_IRREGULAR_SCATTER = 0.1, 0.14, 0.2
FIBRILLATION_LIKENESS = 0.99

# Parts of the 95 % half-widths, added in quadrature.
SYSTOLIC_SPREAD_MMHG, DIASTOLIC_SPREAD_MMHG = 6.5, 7.0  # people's true ratios differ from ours
SPREAD_PER_WIDE_MMHG = 0.4
SPREAD_PER_GAP = 0.3
SOFT_CUFF_MMHG, SPREAD_PER_SOFT_MMHG = 75.0, 0.8  # a slacker cuff shrinks the pulses before the artery does
INFLATION_SPREAD_MMHG = 18.0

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
    if not envelope or not _falls(envelope, "high") or not _falls(envelope, "low") or _shapeless(sweep, envelope):
        return None
    peak_mmhg, tallest_mmhg = sweep.crest_mmhg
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
    if _shapeless(sweep, fine) or broad.rebound() > MAX_BROAD_REBOUND:
        return Estimate(reason=refusals.NO_ENVELOPE)
    high, low = settings.systolic_ratio, settings.diastolic_ratio
    sbp = broad.crossing("high", tuning.systolic_ratio) if high == "auto" else fine.crossing("high", high)
    dbp = _auto_diastolic(fine, broad, tuning) if low == "auto" else fine.crossing("low", low)
    if sbp is None or sbp > fine.cuff_mmhg[-1] - SYSTOLIC_MARGIN_MMHG:
        reason = refusals.CLIPPED if sweep.range_clipped else refusals.BELOW_SYSTOLIC
        return Estimate(dbp=_rounded(dbp), reason=_unless_hidden(sweep, "high", reason))
    lowered_mmhg = 0.0
    if dbp is not None and low == "auto" and sweep.deflating:
        lowered_mmhg = max(dbp - highest_diastolic_mmhg(sweep, sbp, dbp), 0.0)
        dbp -= lowered_mmhg
    if dbp is None or dbp < fine.cuff_mmhg[0] or not _falls(fine, "low"):
        return Estimate(sbp=_rounded(sbp), reason=_unless_hidden(sweep, "low", refusals.ABOVE_DIASTOLIC))
    crest = sweep.crest_mmhg[0]
    mean = crest if dbp + 1 < crest < sbp - 1 else broad.peak_mmhg
    found = Estimate(sbp=_rounded(sbp), map=_rounded(mean), dbp=_rounded(dbp))
    scatter = sweep.points.scatter(fine)
    if refusal := _refusal(sweep, sbp, dbp, scatter):
        return structs.replace(found, reason=refusal)
    unsteady = scatter > POOR_SCATTER or _disturbed_share(sweep, sbp, dbp) > POOR_DISTURBED_SHARE
    doubt = INFLATING if not sweep.deflating else UNSTEADY if unsteady else None
    uncertainty = _uncertainty(sweep, broad, sbp, dbp, scatter, lowered_mmhg)
    return structs.replace(found, quality="poor" if doubt else "good", reason=doubt, uncertainty=uncertainty)


def _auto_diastolic(fine: Envelope, broad: Envelope, tuning: Tuning) -> float | None:
    if broad.crossing("low", tuning.shoulder_ratio) is None:
        return None
    shoulder, edge = broad.low_flank(tuning.shoulder_ratio)
    width = (broad.crossing("high", tuning.systolic_ratio) or broad.cuff_mmhg[-1]) - shoulder
    if fine.crossing("low", float(np.interp(width, WIDE_MMHG, LOW_END_SHARES))) is None:
        return None
    return shoulder + float(np.interp(width, WIDE_MMHG, (tuning.edge_weight, 1.0))) * (edge - shoulder)


def _falls(envelope: Envelope, side: Side) -> bool:
    return envelope.crossing(side, LOW_END_SHARES[0]) is not None


def _shapeless(sweep: Sweep, envelope: Envelope) -> bool:
    return envelope.rebound() > MAX_FINE_REBOUND or sweep.points.scatter(envelope) > MAX_IRREGULAR_SCATTER


def _unless_hidden(sweep: Sweep, side: Side, reason: Notice) -> Notice:
    """The cuff may have gone far enough, with its beats there rejected."""
    trusted = sweep.points.cuff_mmhg
    unseen = sweep.cuff_mmhg.max() - trusted[-1] if side == "high" else trusted[0] - sweep.cuff_mmhg.min()
    return refusals.MOTION if unseen > WIDEST_GAP_MMHG[0] else reason


def _refusal(sweep: Sweep, sbp: float, dbp: float, scatter: float) -> Notice | None:
    if not PULSE_PRESSURE_RANGE_MMHG[0] <= sbp - dbp <= PULSE_PRESSURE_RANGE_MMHG[1] or dbp < LOWEST_DIASTOLIC_MMHG:
        return refusals.NO_ENVELOPE
    # In fibrillation the beats differ in height but not in shape.
    likeness = np.median(sweep.beats.likeness[~sweep.beats.rejected])
    uneven_by_nature = sweep.rhythm is not None and sweep.rhythm.irregular and likeness > FIBRILLATION_LIKENESS
    if _disturbed_share(sweep, sbp, dbp) > MOST_DISTURBED_SHARE or (scatter > MAX_SCATTER and not uneven_by_nature):
        return refusals.MOTION
    trusted = sweep.points.cuff_mmhg
    if sweep.moved and np.sum(trusted > sbp) < FEWEST_BEATS:  # one that a movement cut short looks like the flank
        return refusals.MOTION
    gaps = np.diff(trusted[max(np.searchsorted(trusted, dbp) - 1, 0) : np.searchsorted(trusted, sbp) + 1])
    usual_gap = np.median(np.diff(trusted))
    if len(gaps) <= FEWEST_BEATS or gaps.max() > np.clip(2.2 * usual_gap, *WIDEST_GAP_MMHG):
        return refusals.TOO_FAST if 2 * usual_gap > WIDEST_GAP_MMHG[0] else refusals.MOTION
    between = sweep.points.height_mmhg[(trusted > dbp) & (trusted < sbp)]
    return refusals.NO_ENVELOPE if np.median(between) < LEAST_MIDDLE_SHARE * between.max() else None


def _disturbed_share(sweep: Sweep, sbp: float, dbp: float) -> float:
    beats = sweep.beats
    inside = (beats.cuff_mmhg > dbp - 10) & (beats.cuff_mmhg < sbp + 10) & ~beats.obscured & ~beats.ectopic
    return float(beats.rejected[inside].mean()) if inside.any() else 0.0


def _uncertainty(
    sweep: Sweep, broad: Envelope, sbp: float, dbp: float, scatter: float, lowered_mmhg: float
) -> Pressures:
    trusted, width = sweep.points.cuff_mmhg, sbp - dbp
    shared = math.hypot(
        SPREAD_PER_WIDE_MMHG * max(width - WIDE_MMHG[0], 0),
        2 * scatter * width,
        0 if sweep.deflating else INFLATION_SPREAD_MMHG,
    )

    def half_width(at_mmhg: float, spread_mmhg: float) -> float:
        above = int(np.clip(np.searchsorted(trusted, at_mmhg), 1, len(trusted) - 1))
        return round(math.hypot(spread_mmhg, shared, SPREAD_PER_GAP * (trusted[above] - trusted[above - 1])), 1)

    # Mean pressure could lie anywhere on the envelope's top.
    top = broad.cuff_mmhg[broad.share_at(broad.cuff_mmhg) > AUTO.shoulder_ratio]
    soft_mmhg = SPREAD_PER_SOFT_MMHG * max(SOFT_CUFF_MMHG - dbp, 0)
    return Pressures(
        sbp=half_width(sbp, SYSTOLIC_SPREAD_MMHG),
        map=half_width(broad.peak_mmhg, float(np.ptp(top)) / 2),
        dbp=half_width(dbp, math.hypot(DIASTOLIC_SPREAD_MMHG, soft_mmhg, lowered_mmhg)),
    )


def _rounded(pressure_mmhg: float | None) -> float | None:
    return None if pressure_mmhg is None else round(pressure_mmhg, 1)
