"""What the methods find, as it is written to JSON. Pressures are in mmHg."""

from enum import StrEnum
from typing import Literal

from msgspec import Struct

from bpmon.model.events import Notice


class Method(StrEnum):
    """The keys of a result's `methods`, and the values of its `source`."""

    COMBINED = "combined"
    WRIST = "wrist"
    DELAY = "delay"
    OSCILLOMETRIC = "oscillometric"
    FOREARM = "forearm"
    RTF = "rtf"


class Pressures(Struct, frozen=True, kw_only=True):
    sbp: float | None = None
    map: float | None = None
    dbp: float | None = None


class Estimate(Pressures, frozen=True, kw_only=True):
    """What one method found. With quality `none` the values are partial and never make a headline."""

    quality: Literal["good", "poor", "none"] = "none"
    reason: Notice | None = None  # why the quality is not good
    uncertainty: Pressures | None = None  # half-widths of 95 % intervals
    onset_s: float | None = None  # first pulse past the cuff, for methods that see it


class RtfEstimate(Estimate, frozen=True, kw_only=True):
    intra_arterial_estimate: float | None = None
    arterial_sbp: float | None = None  # the preceding beat's, where arterial_mmhg exists


class Witness(Struct, frozen=True, kw_only=True):
    """One piece of evidence for one pressure."""

    name: str  # such as "envelope", "first-pulse" or "pulse-loss"
    pressure: Literal["sbp", "map", "dbp"]
    mmhg: float  # after any known bias is taken off
    sd_mmhg: float  # of its usual error
    share: float = 0.0  # of the combined value, from 0 to 1; near 0 when the others overruled it


class CombinedEstimate(Estimate, frozen=True, kw_only=True):
    witnesses: list[Witness] = []


class Methods(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A field for each `Method`."""

    combined: CombinedEstimate | None = None
    wrist: Estimate | None = None
    delay: Estimate | None = None  # diastolic only
    oscillometric: Estimate | None = None
    forearm: Estimate | None = None
    rtf: RtfEstimate | None = None

    def by_name(self) -> dict[str, Estimate]:
        """The methods that ran."""
        return {method.value: found for method in Method if (found := getattr(self, method)) is not None}


class EnvelopeLevel(Struct, frozen=True, kw_only=True):
    high_mmhg: float | None = None
    low_mmhg: float | None = None
    high_width: float | None = None
    low_width: float | None = None
    ratio: float | None = None


class Contour(Struct, frozen=True, kw_only=True):
    hr: float
    upstroke_ms: float
    amplitude_pa: float
    augmentation_index: float | None = None  # radial: late over early systolic height, in per cent
    age_group: str | None = None  # the nearest row of the paper's Table I


class Hemodynamics(Struct, frozen=True, kw_only=True):
    sv_ml: float | None = None
    co_l_min: float | None = None
    lvet_ms: float | None = None
    tpr: float | None = None  # dyn s/cm5
    sac: float | None = None  # mL/mmHg
    note: str = "uncalibrated estimates"


class BeatHeights(Struct, frozen=True, kw_only=True):
    """An envelope to draw: each beat's height against the arm cuff's pressure, in time order."""

    time_s: list[float]
    cuff_mmhg: list[float]
    height: list[float]  # mmHg, or the sensor's own unit


class DelayCurve(Struct, frozen=True, kw_only=True):
    """The time from each pulse's foot in the arm cuff to its foot further down, in time order."""

    time_s: list[float]
    cuff_mmhg: list[float]
    delay_ms: list[float]
    fitted_ms: list[float] = []  # for the same beats: a fall that levels off at diastolic; empty without a fit


class AveragedBeat(Struct, frozen=True, kw_only=True):
    step_ms: float
    pressure_pa: list[float]  # the first value is at 0 ms
    foot_ms: float
    peak_ms: float
    notch_ms: float | None = None


class Curves(Struct, frozen=True, kw_only=True, omit_defaults=True):
    envelopes: dict[str, BeatHeights] = {}  # by the name of the method that reads it
    delay: DelayCurve | None = None
    beat: AveragedBeat | None = None
