"""Pulse delay: diastolic is where the pulse stops being held up by the arm cuff.

While the cuff is above diastolic, a pulse leaves it only once arterial pressure has climbed past the cuff's. So the
time from its foot in the arm cuff to its foot further down shrinks as the cuff falls, and is level below diastolic.
It is the idea of Fujikawa and others, as Jilek and Stork cite it, and it does not depend on the pulses' height.
"""

import math

import numpy as np

from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.pulses import DistalPulses
from bpmon.analysis.distal.sensors import Sensor
from bpmon.analysis.dsp.change_point import find_knee
from bpmon.analysis.dsp.smoothing import out_of_line
from bpmon.analysis.methods.finding import GOOD_MMHG, Evidence, Finding, is_diastolic
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import DelayCurve, Estimate, Pressures
from bpmon.model.events import Notice

TIMED_SHARE = 0.25  # of the full height; a smaller pulse has no clear foot
MAX_DEPARTURE_MS = 10.0  # from the neighbouring beats
FALL_POWERS = (0.7, 1.0, 1.2)
LEAST_FALL_MS, LEAST_FALL_SCATTERS = 10.0, 4.0  # a true fall is greater than both
DELAY_SD_MMHG = 3.0  # between the true end of the fall and diastolic

UNCLEAR = Notice("unclear-delay", "The pulse's delay did not fall clearly, so it does not show diastolic.")
NOT_LEVEL = Notice(
    "delay-not-level",
    "The pulse's delay had not levelled off when the deflation ended. Deflate further below diastolic.",
)


def pulse_delay(table: BeatTable, settings: AnalysisSettings) -> Finding | None:
    """On the first sensor with pulses. A forearm cuff is left out: its own falling pressure delays the foot too."""
    worn = [one for sensor, one in table.sensors.items() if sensor is not Sensor.FOREARM]
    if not worn or table.mode == "systolic":
        return None
    pulses = max(worn, key=lambda one: isinstance(one, DistalPulses))
    if isinstance(pulses, Notice) or table.self_timed:
        return Finding(Estimate(reason=pulses if isinstance(pulses, Notice) else UNCLEAR))
    beats, delay_ms = table.sweep.beats, 1000 * (pulses.foot_s - table.sweep.beats.foot_s)
    kept = np.flatnonzero(table.usable(pulses) & pulses.in_train & (pulses.height > TIMED_SHARE * pulses.full_height))
    # With a large offset, the departure that is allowed is the same for every delay.
    kept = kept[out_of_line(1000 + delay_ms[kept], 5, MAX_DEPARTURE_MS / 1000, 0) < 1]
    cuff, time_s, delay_ms = beats.cuff_mmhg[kept], beats.foot_s[kept], delay_ms[kept]
    knee = find_knee(cuff, time_s, delay_ms, beats.weight[kept], FALL_POWERS)
    curve = DelayCurve(
        time_s=time_s.round(2).tolist(),
        cuff_mmhg=cuff.round(1).tolist(),
        delay_ms=delay_ms.round(1).tolist(),
        fitted_ms=knee.fitted.round(1).tolist() if knee else [],
    )
    delays = curve if len(kept) else None
    if not knee or knee.fitted[0] - knee.fitted[-1] < max(
        LEAST_FALL_MS, LEAST_FALL_SCATTERS * float(np.std(delay_ms - knee.fitted))
    ):
        return Finding(Estimate(reason=UNCLEAR), delays=delays)
    if not is_diastolic(knee, table.sweep):
        return Finding(Estimate(reason=NOT_LEVEL), delays=delays)
    sd = math.hypot(knee.sd_mmhg, DELAY_SD_MMHG)
    good = 2 * sd <= GOOD_MMHG
    estimate = Estimate(
        dbp=knee.cuff_mmhg,
        quality="good" if good else "poor",
        reason=None if good else UNCLEAR,
        uncertainty=Pressures(dbp=2 * sd),
    )
    return Finding(estimate, [Evidence.DELAY.says("dbp", knee.cuff_mmhg, sd)], delays=delays)
