"""Finds the samples that a saturated amplifier or converter has cut off."""

import numpy as np

from bpmon.analysis.dsp.filters import Flags
from bpmon.model.recording import Floats

SHORTEST_CLIP_S = 0.1  # in all
BAND_SHARE = 0.03
RAIL_FROM_MIDDLE_SHARE = 0.15  # the level line between beats is not a rail


def clipped(values: Floats, rate_hz: float) -> Flags:
    """A rail holds more samples than the band of values just inside it; the crest of a wave does not."""
    flags = np.zeros(len(values), dtype=np.bool_)
    top, bottom = np.fmax.reduce(values, initial=-np.inf), np.fmin.reduce(values, initial=np.inf)
    span = top - bottom
    for rail in (top, bottom) if span > 0 else ():
        on_rail = values == rail
        if (count := np.count_nonzero(on_rail)) < SHORTEST_CLIP_S * rate_hz:
            continue
        if rail == bottom and np.nanmedian(values) - rail <= RAIL_FROM_MIDDLE_SHARE * span:
            continue
        inside = np.abs(values[~on_rail] - rail)
        if count > np.count_nonzero(inside <= max(BAND_SHARE * span, 2.5 * np.nanmin(inside))):
            flags |= on_rail
    return flags
