"""Published values that a wrist waveform is shown against. The screen loads this, so it stays free of scipy."""

from math import log
from typing import Literal, NamedTuple


class AgeGroup(NamedTuple):
    name: str
    hr: float
    amplitude_pa: float
    upstroke_ms: float


# Jilek and Stork, Table I: the means of four volunteers a group.
AGE_GROUPS = (
    AgeGroup("under 30", 69, 594, 102),
    AgeGroup("35 to 60", 72, 735, 134),
    AgeGroup("over 60", 66, 1197, 162),
)
AGE_GROUP_MAX_HR = 90  # a faster pulse shortens the upstroke, and would pass for a younger one


def nearest_age_group(upstroke_ms: float, hr: float) -> str | None:
    """By upstroke time alone: amplitude depends as much on the cuff and its wrap as on the artery."""
    if hr > AGE_GROUP_MAX_HR:
        return None
    return min(AGE_GROUPS, key=lambda group: abs(log(upstroke_ms / group.upstroke_ms))).name


class NormalRange(NamedTuple):
    low: float
    high: float

    def grade(self, value: float) -> Literal["low", "normal", "high"]:
        return "low" if value < self.low else "high" if value > self.high else "normal"


# The paper's quadrant has cardiac output upwards, with resistance and compliance across: normal on the right,
# high resistance and low compliance on the left. It prints no limits, so these are the usual ones for resting adults.
CO_L_MIN = NormalRange(4.0, 8.0)
TPR_DYN_S_CM5 = NormalRange(900.0, 1600.0)
SAC_ML_MMHG = NormalRange(1.5, 2.3)  # what our stroke-volume formula gives at 140/90 and at 90/60

# Where the quadrant's two lines cross.
QUADRANT_CO_L_MIN = CO_L_MIN.low
QUADRANT_TPR_DYN_S_CM5 = TPR_DYN_S_CM5.high
QUADRANT_SAC_ML_MMHG = SAC_ML_MMHG.low
