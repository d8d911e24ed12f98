"""The wrist method (Jilek and Stork): the pressures at the onset, the minimum and the plateau of the wrist's pulses."""

import math

from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.onset import Onset, find_onset
from bpmon.analysis.distal.plateau import follow_growth
from bpmon.analysis.distal.sensors import Sensor
from bpmon.analysis.methods.finding import Evidence, Finding, is_diastolic
from bpmon.analysis.methods.first_pulse import first_pulse, pulse_loss
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import Estimate, Pressures
from bpmon.model.events import Notice

MINIMUM_PLACE = (0.12, 0.7)  # the share of pulse pressure at which mean pressure can lie above diastolic
MAX_STEP_CREDIT_MMHG = 2.0
MINIMUM_SD_MMHG = 8.0  # between the minimum and mean pressure
PLATEAU_SD_MMHG = 3.0  # between the true start of the plateau and diastolic

NO_PLATEAU = Notice(
    "no-plateau", "The wrist's pulses had not levelled off when the deflation ended. Deflate further below diastolic."
)
UNCLEAR_PLATEAU = Notice(
    "unclear-plateau", "The wrist's pulses were too unsteady to show diastolic. Keep the hand still and measure again."
)


def wrist_method(table: BeatTable, settings: AnalysisSettings) -> Finding | None:
    """In mmHg of the arm cuff, uncorrected. With quality `poor`, systolic stands and diastolic is missing."""
    pulses = table.sensors.get(Sensor.WRIST)
    if pulses is None or table.mode != "dual":
        return None
    if isinstance(pulses, Notice):
        return Finding(Estimate(reason=pulses))
    witnesses = pulse_loss(table, pulses)
    onset = find_onset(table, pulses, was_lost=bool(witnesses))
    growth = follow_growth(table, pulses, onset.beat if isinstance(onset, Onset) else 0)
    mean, dbp, dbp_sd, reason = growth.minimum_mmhg, None, None, None
    if (knee := growth.plateau) and is_diastolic(knee, table.sweep):
        dbp, dbp_sd = knee.cuff_mmhg, math.hypot(knee.sd_mmhg, PLATEAU_SD_MMHG)
        witnesses.append(Evidence.PLATEAU.says("dbp", dbp, dbp_sd))
    else:
        reason = UNCLEAR_PLATEAU if knee and knee.reached > 0.9 else NO_PLATEAU
    if isinstance(onset, Notice):
        return Finding(Estimate(map=mean, dbp=dbp, reason=onset), witnesses, table.heights(pulses))

    # Systolic lies between the last beat that the cuff stopped and the first that it let through.
    sbp = onset.cuff_mmhg + min(onset.step_mmhg / 2, MAX_STEP_CREDIT_MMHG)
    witnesses.append(first_pulse(table, pulses, onset))
    if mean and dbp and not MINIMUM_PLACE[0] * (sbp - dbp) < mean - dbp < MINIMUM_PLACE[1] * (sbp - dbp):
        mean = None
    if mean:
        witnesses.append(Evidence.MINIMUM.says("map", mean, MINIMUM_SD_MMHG))
    estimate = Estimate(
        sbp=sbp,
        map=mean,
        dbp=dbp,
        quality="poor" if reason else "good",
        reason=reason,
        uncertainty=Pressures(sbp=onset.uncertainty_mmhg, map=mean and 2 * MINIMUM_SD_MMHG, dbp=dbp_sd and 2 * dbp_sd),
        onset_s=onset.time_s,
    )
    return Finding(estimate, witnesses, table.heights(pulses))
