"""What a column's values look like, whatever their unit and rate: a clock, a cuff or a pulse sensor."""

import numpy as np

from bpmon.model.recording import Floats

_RISING_SHARE = 0.9
_EVENNESS_POINTS = 20
_EVEN_SHARE, _EVEN_WITHIN = 0.75, 0.25
_TREND_POINTS = 40
# The share of variance that a trend through those points leaves. In 132 real recordings it is at most 0.014 for the
# cuff, and at least 0.13 for a pulse sensor.
_MAX_CUFF_RESIDUAL = 0.05
_MIN_PULSE_CORRELATION = 0.5  # between neighbouring samples; an unused input's noise has almost none
_MIN_PULSE_LEVELS = 16  # a switch or a status code has fewer


def counts_up(values: Floats) -> bool:
    """As times and row numbers do. A cuff's pressure never rises so evenly from start to end."""
    known = _known(values)
    if len(known) < 3 or np.mean(np.diff(known) >= 0) < _RISING_SHARE:
        return False
    steps = np.diff(known[:: len(known) // _EVENNESS_POINTS + 1])
    return bool(np.mean(np.abs(steps - np.median(steps)) < _EVEN_WITHIN * np.median(steps)) >= _EVEN_SHARE)


def is_slow(values: Floats) -> bool:
    """As a cuff's pressure is: one large rise and fall, beside which its pulses are small."""
    known = _known(values)
    if len(known) < _TREND_POINTS:
        return False
    known = np.clip(known, *usual_range(known))
    return bool(_off_trend(known).var() < _MAX_CUFF_RESIDUAL * known.var())


def is_pulsing(values: Floats) -> bool:
    """Swings that are quick beside the recording, and smooth from sample to sample."""
    known = _known(values)
    if len(known) < _TREND_POINTS or is_slow(known) or len(np.unique(known)) < _MIN_PULSE_LEVELS:
        return False
    swings = _off_trend(known)
    return bool(swings[1:] @ swings[:-1] > _MIN_PULSE_CORRELATION * (swings @ swings))


def usual_range(values: Floats) -> tuple[float, float]:
    """The lowest and highest value, but for a few spikes."""
    known = _known(values)
    low, high = np.percentile(known, [0.5, 99.5]) if known.size else (0, 0)
    return float(low), float(high)


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _off_trend(known: Floats) -> Floats:
    width = len(known) // _TREND_POINTS
    whole = known[: width * _TREND_POINTS]
    centres = width * (np.arange(_TREND_POINTS) + 0.5)
    trend: Floats = np.interp(np.arange(len(whole)), centres, whole.reshape(_TREND_POINTS, width).mean(axis=1))
    return whole - trend
