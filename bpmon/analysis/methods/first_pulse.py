"""What a sensor below the arm cuff says about systolic: the pulse's return, and its loss on the way up.

The first pulse is a lower bound. The forearm has drained, and the beats that refill it are too faint to see. So the
pulse comes later when the cuff falls faster, and when the sensor's noise hides more:

    lag = LAG_SCALE * sqrt(faintest share that can be seen) + UNSEEN_S * fall in mmHg/s

That is about 5 mmHg for a quiet wrist cuff at 2.5 mmHg/s. The numbers here are fitted to flow models of the arm, and
come from no person.
"""

import math

from bpmon.analysis.beat_table import BeatTable
from bpmon.analysis.distal.onset import Onset
from bpmon.analysis.distal.pulse_loss import pulse_loss_mmhg
from bpmon.analysis.distal.pulses import DistalPulses
from bpmon.analysis.distal.sensors import Sensor
from bpmon.analysis.methods.finding import Evidence
from bpmon.model.estimates import Witness

LAG_SCALE, UNSEEN_S = 48.0, 0.4
REFILL_S = 8.0  # the fall is taken over so long before the first pulse
QUIET_SHARE, NOISY_SHARE = 0.005, 0.1
FIRST_PULSE_SD_MMHG, SD_PER_LAG = 2.0, 0.45
LIGHT_SENSOR_SD_MMHG = 8.0  # a finger refills after the forearm; in the one recording with a reference, far later
# The last beats that pass are too small for a wrist cuff to count, and the hose's drop is unknown.
LOSS_EARLY_MMHG, LOSS_SD_MMHG = 5.0, 8.0


def first_pulse(table: BeatTable, pulses: DistalPulses, onset: Onset) -> Witness:
    sweep = table.sweep
    since_s = max(onset.time_s - REFILL_S, sweep.start_s)
    mmhg_s = max(sweep.pressure_at(since_s) - onset.cuff_mmhg, 0) / (onset.time_s - since_s)
    # Until the envelope has peaked, the full height is not known. A light sensor's noise does not tell its lag.
    judged = sweep.peak_mmhg and pulses.sensor.is_cuff
    faintest = min(onset.faintest_share, NOISY_SHARE if judged else QUIET_SHARE)
    # A finger's pressure shows the refill itself.
    lag = 0.0 if pulses.sensor is Sensor.FINGER else LAG_SCALE * math.sqrt(faintest) + UNSEEN_S * mmhg_s
    light = LIGHT_SENSOR_SD_MMHG if pulses.sensor is Sensor.OTHER else 0.0
    sd = math.hypot(FIRST_PULSE_SD_MMHG + SD_PER_LAG * lag, light, onset.sd_mmhg, onset.step_mmhg / math.sqrt(12))
    # Beats that fail to pass after the first may be weak ones, or only too faint to see.
    began_mmhg = (onset.cuff_mmhg + onset.steady_mmhg + onset.step_mmhg) / 2
    return Evidence.FIRST_PULSE.says("sbp", began_mmhg + lag, sd)


def pulse_loss(table: BeatTable, pulses: DistalPulses) -> list[Witness]:
    if (between := pulse_loss_mmhg(table, pulses)) is None:
        return []
    last, following = between
    sd = math.hypot(LOSS_SD_MMHG, (following - last) / 2)
    return [Evidence.PULSE_LOSS.says("sbp", (last + following) / 2 + LOSS_EARLY_MMHG * pulses.sensor.is_cuff, sd)]
