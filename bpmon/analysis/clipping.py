"""Finds the samples that a saturated amplifier or converter has cut off."""

import numpy as np

from bpmon.analysis.signals import Flags
from bpmon.recording import Floats

SHORTEST_CLIP_S = 0.1  # in all
BAND_SHARE = 0.03
RAIL_FROM_MIDDLE_SHARE = 0.15  # the level line between beats is not a rail


def clipped(values: Floats, rate_hz: float) -> Flags:
    """A rail holds more samples than the band of values just inside it; the crest of a wave does not."""
    flags = np.zeros(len(values), dtype=np.bool_)
    known = values[np.isfinite(values)]
    if not len(known):
        return flags
    span, middle = np.ptp(known), np.median(known)
    for rail in (known.max(), known.min()):
        distance = np.abs(known - rail)
        inside = distance[distance > 0]
        count = len(known) - len(inside)
        if count < SHORTEST_CLIP_S * rate_hz or abs(rail - middle) <= RAIL_FROM_MIDDLE_SHARE * span:
            continue
        if count > np.count_nonzero(inside <= max(BAND_SHARE * span, 2.5 * inside.min())):
            flags |= values == rail
    return flags
