"""What a method hands back: its own estimate, and what it can tell the combined one."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.dsp.change_point import Knee
from bpmon.model.estimates import BeatHeights, DelayCurve, Estimate, Witness
from bpmon.model.events import Notice

Pressure = Literal["sbp", "map", "dbp"]

# Half-widths of 95 % intervals.
GOOD_MMHG, VAGUEST_MMHG = 15.0, 25.0
REACHED_CHANCE = 0.6

UNCERTAIN = Notice("uncertain", "The evidence is weak, so the reading may be over 15 mmHg off. Confirm it.")


class Evidence(StrEnum):
    """The kinds of witness."""

    ENVELOPE = "envelope"
    FIRST_PULSE = "first-pulse"
    PULSE_LOSS = "pulse-loss"
    NARROWNESS = "narrowness"
    MINIMUM = "minimum"
    PLATEAU = "plateau"
    DELAY = "delay"
    BLUNTING = "blunting"
    FORM_FACTOR = "form-factor"

    def says(self, pressure: Pressure, mmhg: float, sd_mmhg: float) -> Witness:
        return Witness(name=self.value, pressure=pressure, mmhg=mmhg, sd_mmhg=sd_mmhg)


# These are coarse. They sway a value, and count as no check of it.
SUPPORTING = {Evidence.PULSE_LOSS, Evidence.NARROWNESS}


@dataclass(frozen=True)
class Finding:
    estimate: Estimate
    witnesses: list[Witness] = field(default_factory=list)
    heights: BeatHeights | None = None
    delays: DelayCurve | None = None


def is_diastolic(knee: Knee, sweep: Sweep) -> bool:
    """A curve can rest for a few beats on its way. It has ended only if the arm's pulses are past their peak."""
    below_peak = sweep.past_peak and knee.cuff_mmhg < (sweep.peak_mmhg or 0)
    return below_peak and knee.reached > REACHED_CHANCE and 2 * knee.sd_mmhg < VAGUEST_MMHG
