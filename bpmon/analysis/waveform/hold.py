"""Finds where the wrist cuff is held steady below an open arm, and takes the pulse there out of its channels."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from bpmon.model.recording import Floats, Recording

UPSTREAM_CUFFS = ("arm_mmhg", "forearm_mmhg")
EMPTY_MMHG = 20.0  # an empty cuff's sensor can rest this high
HOLD_S = 10.0  # the paper's
SHORTEST_S = 6.0
LONGEST_S = 30.0  # of a file that starts with the cuff already inflated
INFLATION_S = 1.5  # a steady stretch that starts later follows an inflation
SURVEY_STEP_S = 0.05
TROUGH_MARGIN_MMHG = 1.5  # further below the pulse's troughs, the cuff is still filling or already emptying
VALVE_GUARD_S = 0.25
MAX_DRIFT_MMHG_S = 1.5  # any faster is a deflation
DRIFT_LAG_S = 3.0

COUPLING_LAG_S = 0.2
MAX_CORNER_HZ = 1.5
MIN_COUPLING_FIT = 0.5  # share of the pressure channel's movement that the pulse channel must explain


def find_hold(recording: Recording) -> slice | None:
    """The samples of the last steady stretch."""
    channels = recording.channels
    step = max(1, round(SURVEY_STEP_S * recording.rate_hz))
    rate_hz = recording.rate_hz / step
    occluded = [np.flatnonzero(channels[name][::step] > EMPTY_MMHG) for name in UPSTREAM_CUFFS if name in channels]
    # Only what follows the arm's last inflation counts: the wait before it belongs to the reading.
    open_from = max((int(found[-1]) + 1 for found in occluded if found.size), default=0)
    if "wrist_mmhg" in channels:
        span = _steady_span(channels["wrist_mmhg"][::step][open_from:], rate_hz)
    elif "wrist_pulse" in channels and open_from == 0:
        span = (0, len(channels["wrist_pulse"][::step]))
    else:
        return None
    if span is None or span[1] - span[0] < SHORTEST_S * rate_hz:
        return None
    start, stop = ((open_from + edge) * step for edge in span)
    stop = min(stop, recording.sample_count)
    # After an inflation the cuff settles first, so only the protocol's last seconds are the hold.
    longest_s = HOLD_S if start > INFLATION_S * recording.rate_hz else LONGEST_S
    return slice(max(start, stop - round(longest_s * recording.rate_hz)), stop)


def _steady_span(cuff_mmhg: Floats, rate_hz: float) -> tuple[int, int] | None:
    inflated = np.flatnonzero(np.isfinite(cuff_mmhg) & (cuff_mmhg > EMPTY_MMHG))
    if inflated.size < SHORTEST_S * rate_hz:
        return None
    pauses = np.flatnonzero(np.diff(inflated) > DRIFT_LAG_S * rate_hz)
    inflated = inflated[pauses[-1] + 1 :] if pauses.size else inflated
    recent = inflated[-round(HOLD_S * rate_hz) :]
    lag = round(DRIFT_LAG_S * rate_hz)
    if recent.size <= lag:
        return None
    drift_mmhg_s = np.median(cuff_mmhg[recent[lag:]] - cuff_mmhg[recent[:-lag]]) / DRIFT_LAG_S
    if abs(drift_mmhg_s) > MAX_DRIFT_MMHG_S:
        return None
    trough_mmhg, median_mmhg = np.percentile(cuff_mmhg[recent], (15, 50))
    held = inflated[cuff_mmhg[inflated] >= 2 * trough_mmhg - median_mmhg - TROUGH_MARGIN_MMHG]
    guard = round(VALVE_GUARD_S * rate_hz)
    first, last = int(held[0]), int(held[-1]) + 1
    return (first + guard if first > 0 else 0), (last - guard if last < cuff_mmhg.size else last)


def undo_coupling(pulse_mmhg: Floats, cuff_mmhg: Floats, rate_hz: float) -> Floats:
    """The pulse channel's fine steps with the pressure channel's true contour.

    Behind a first-order high pass, pressure = pulse + 2 pi corner x the integral of pulse. The corner is fitted to
    the two channels. If they do not follow that law, the pulse comes back unchanged.
    """
    known = np.isfinite(pulse_mmhg)
    if not known.any():
        return pulse_mmhg
    centred = np.where(known, pulse_mmhg - pulse_mmhg[known].mean(), 0.0)
    integral = cumulative_trapezoid(centred, dx=1 / rate_hz, initial=0)
    lag = max(1, round(COUPLING_LAG_S * rate_hz))
    columns = np.column_stack((cuff_mmhg, pulse_mmhg, integral))
    changes = columns[lag:] - columns[:-lag]
    changes = changes[np.isfinite(changes).all(axis=1)]
    if len(changes) < rate_hz:
        return pulse_mmhg
    changes -= changes.mean(axis=0)
    target, terms = changes[:, 0], changes[:, 1:]
    weights = np.linalg.lstsq(terms, target)[0]
    fits = np.var(target - terms @ weights) < (1 - MIN_COUPLING_FIT) * np.var(target)
    if not (fits and 0 < weights[1] < 2 * np.pi * MAX_CORNER_HZ * weights[0]):
        return pulse_mmhg
    return np.asarray(pulse_mmhg + weights[1] / weights[0] * integral)
