"""The oscillometric method: pressures from the envelope of the arm cuff's pulses. See docs/methods.md."""

import math
from typing import NamedTuple

import numpy as np
from msgspec import structs

from bpmon.analysis import refusals
from bpmon.analysis.arm.envelope import Envelope, Side
from bpmon.analysis.arm.narrowness import narrowness_knee
from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.methods.finding import GOOD_MMHG, UNCERTAIN, VAGUEST_MMHG, Evidence, Finding, Pressure, is_diastolic
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import Estimate, Pressures, Witness
from bpmon.model.events import Notice


class Tuning(NamedTuple):
    """What "auto" means. `python -m benchmarks accuracy` checks the choice, leaving one subject out at a time."""

    systolic_ratio: float
    shoulder_ratio: float
    edge_weight: float  # diastolic lies this share of the way from the shoulder to the edge


AUTO = Tuning(systolic_ratio=0.5, shoulder_ratio=0.92, edge_weight=0.4)

# Widths are from the systolic crossing to the shoulder. A wide envelope has a long, nearly level top, whose shoulder
# says little: in artery models diastolic then lies at the edge.
WIDE_MMHG = (47.0, 70.0)
LOW_END_SHARES = (0.8, 0.7)  # how far a usual and a wide envelope must be seen to fall
STEADY_SHARE, STEADY_SPAN_MMHG = 0.7, 70.0  # an oscillation that keeps this height over this span is no pulse
MAX_REBOUND = 0.35
FEWEST_BEATS = 3  # trusted ones, from systolic to diastolic
END_BEATS = 8  # if most of these are spoiled, the sweep may have gone far enough unseen
FAST_STEP_MMHG = 7.0  # from beat to beat
POOR_WEIGHT, LEAST_WEIGHT = 0.8, 0.5  # the mean, of the beats that the reading rests on
POOR_SCATTER = 0.1

# Parts of a standard deviation, added in quadrature. The first is what sets a-c show.
RATIO_SD_MMHG, RATIO_SD_SHARE = 4.4, 0.115  # of pulse pressure, if greater: people's true ratios differ from ours
SD_PER_GAP_MMHG = 0.25
SOFT_CUFF_MMHG, SD_PER_SOFT_MMHG = 75.0, 0.3  # a slacker cuff shrinks the pulses before the artery does
NARROWNESS_BIAS_MMHG, NARROWNESS_SD_MMHG = 3.0, 5.0  # on sets a-c and i, and on the flow models

UNSTEADY = Notice("unsteady-pulses", "The pulse heights were uneven, so the reading is less certain. Repeat it.")


def oscillometric(table: BeatTable, settings: AnalysisSettings, tuning: Tuning = AUTO) -> Finding:
    """Systolic and diastolic lie where the envelope has fallen to a share of its peak, and mean pressure at the peak.

    A sweep that passed the peak and ended too soon for diastolic is still a witness for systolic.
    """
    sweep = table.sweep
    found = _crossings(sweep, settings, tuning)
    if not sweep.deflating:
        return Finding(structs.replace(found, reason=refusals.INFLATING), heights=table.heights())
    finding = _judged(sweep, found)
    estimate, witnesses = finding.estimate, finding.witnesses
    if estimate.quality == "none":
        estimate = structs.replace(estimate, reason=_cause(sweep, estimate.reason or refusals.NO_ENVELOPE))
    elif settings.diastolic_ratio == "auto" and found.sbp and found.dbp and found.dbp < SOFT_CUFF_MMHG:
        witnesses += _narrowness(sweep, found.sbp, found.dbp)
    return Finding(estimate, witnesses, table.heights())


def _judged(sweep: Sweep, found: Estimate) -> Finding:
    """Adds the quality, the uncertainty and the witnesses."""
    points, peak = sweep.points, sweep.peak_mmhg
    if found.sbp is None or peak is None or sweep.envelope is None:
        return Finding(found)
    sbp, dbp = found.sbp, found.dbp or peak - (found.sbp - peak) / 2
    scatter, weight = points.scatter(sweep.envelope), _mean_weight(sweep, dbp, sbp)
    sd = _standard_deviations(sweep, sbp, dbp, scatter)
    half_width = 2 * max(sd["sbp"], sd["dbp"])
    if weight < LEAST_WEIGHT:
        return Finding(structs.replace(found, reason=refusals.MOTION))
    if np.sum((points.cuff_mmhg > dbp) & (points.cuff_mmhg < sbp)) < FEWEST_BEATS:
        return Finding(structs.replace(found, reason=refusals.NO_ENVELOPE))
    if half_width > VAGUEST_MMHG:
        return Finding(structs.replace(found, reason=refusals.FLAT_ENVELOPE))
    witnesses = [Evidence.ENVELOPE.says(key, mmhg, sd[key]) for key in sd if (mmhg := getattr(found, key))]
    if found.reason:
        return Finding(found, witnesses)
    doubt = (
        UNSTEADY if scatter > POOR_SCATTER or weight < POOR_WEIGHT else UNCERTAIN if half_width > GOOD_MMHG else None
    )
    uncertainty = Pressures(**{key: 2 * mmhg for key, mmhg in sd.items()})
    found = structs.replace(found, quality="poor" if doubt else "good", reason=doubt, uncertainty=uncertainty)
    return Finding(found, witnesses)


def _crossings(sweep: Sweep, settings: AnalysisSettings, tuning: Tuning) -> Estimate:
    """Whichever pressures the envelope shows, with the reason for any that it does not."""
    fine, broad = sweep.envelope, sweep.broad_envelope
    if fine is None or broad is None:
        return Estimate(reason=sweep.fault or refusals.NO_PULSE)
    if np.ptp(fine.cuff_mmhg) > STEADY_SPAN_MMHG and np.percentile(fine.share_at(fine.cuff_mmhg), 10) > STEADY_SHARE:
        return Estimate(reason=refusals.VIBRATION)
    if fine.rebound() > MAX_REBOUND:
        return Estimate(reason=refusals.NO_ENVELOPE)
    high, low = settings.systolic_ratio, settings.diastolic_ratio
    sbp = broad.crossing("high", tuning.systolic_ratio) if high == "auto" else fine.crossing("high", high)
    dbp = _auto_diastolic(fine, broad, tuning) if low == "auto" else fine.crossing("low", low)
    if sbp is None:
        return Estimate(dbp=dbp, reason=refusals.CLIPPED if sweep.range_clipped else refusals.BELOW_SYSTOLIC)
    if dbp is None or not falls(fine, "low"):
        return Estimate(sbp=sbp, reason=refusals.ABOVE_DIASTOLIC)
    crest = sweep.crest_mmhg[0]
    return Estimate(sbp=sbp, map=crest if dbp + 1 < crest < sbp - 1 else broad.peak_mmhg, dbp=dbp)


def _auto_diastolic(fine: Envelope, broad: Envelope, tuning: Tuning) -> float | None:
    if broad.crossing("low", tuning.shoulder_ratio) is None:
        return None
    shoulder, edge = broad.low_flank(tuning.shoulder_ratio)
    width = (broad.crossing("high", tuning.systolic_ratio) or broad.cuff_mmhg[-1]) - shoulder
    if fine.crossing("low", float(np.interp(width, WIDE_MMHG, LOW_END_SHARES))) is None:
        return None
    return shoulder + float(np.interp(width, WIDE_MMHG, (tuning.edge_weight, 1.0))) * (edge - shoulder)


def falls(envelope: Envelope, side: Side) -> bool:
    return envelope.crossing(side, LOW_END_SHARES[0]) is not None


def _narrowness(sweep: Sweep, sbp: float, dbp: float) -> list[Witness]:
    knee = narrowness_knee(sweep, dbp + 0.6 * (sbp - dbp))  # Higher up, the shape levels off again.
    # Real shapes are noisy, so they speak only when they leave no doubt.
    if not knee or not is_diastolic(knee, sweep) or knee.sd_mmhg > NARROWNESS_SD_MMHG / 2:
        return []
    sd = math.hypot(knee.sd_mmhg, NARROWNESS_SD_MMHG)
    return [Evidence.NARROWNESS.says("dbp", knee.cuff_mmhg - NARROWNESS_BIAS_MMHG, sd)]


def _cause(sweep: Sweep, symptom: Notice) -> Notice:
    """A fast fall or a movement can make a sound envelope look cut short or shapeless."""
    beats = sweep.beats
    if sweep.fault or symptom in (refusals.VIBRATION, refusals.CLIPPED):
        return symptom
    mmhg_s = np.ptp(sweep.cuff_mmhg) / (sweep.end_s - sweep.start_s)
    if max(mmhg_s * min(sweep.period_s, 1.0), beats.step_mmhg if sweep.rhythm else 0) > FAST_STEP_MMHG:
        return refusals.TOO_FAST
    if symptom in (refusals.BELOW_SYSTOLIC, refusals.ABOVE_DIASTOLIC):
        end = beats.weight[:END_BEATS] if symptom == refusals.BELOW_SYSTOLIC else beats.weight[-END_BEATS:]
        return refusals.MOTION if end.mean() < LEAST_WEIGHT else symptom
    return refusals.MOTION if sweep.rhythm and beats.weight.mean() < POOR_WEIGHT else symptom


def _mean_weight(sweep: Sweep, dbp: float, sbp: float) -> float:
    beats = sweep.beats
    inside = (beats.cuff_mmhg > dbp - 10) & (beats.cuff_mmhg < sbp + 10) & ~beats.obscured & ~beats.ectopic
    return float(beats.weight[inside].mean()) if inside.any() else 1.0


def _standard_deviations(sweep: Sweep, sbp: float, dbp: float, scatter: float) -> dict[Pressure, float]:
    points, width = sweep.points, sbp - dbp
    shared = math.hypot(max(RATIO_SD_MMHG, RATIO_SD_SHARE * width), scatter * width)
    soft_mmhg = SD_PER_SOFT_MMHG * max(SOFT_CUFF_MMHG - dbp, 0)
    return {
        "sbp": math.hypot(shared, SD_PER_GAP_MMHG * points.gap_mmhg(sbp)),
        "map": math.hypot(shared, width / 5),  # It could lie anywhere on the envelope's top.
        "dbp": math.hypot(shared, SD_PER_GAP_MMHG * points.gap_mmhg(dbp), soft_mmhg),
    }
