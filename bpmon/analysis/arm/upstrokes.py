"""Finds the instant of each heartbeat in a pulse trace whose height varies a hundredfold."""

import math

import numpy as np
from scipy import ndimage, signal

from bpmon.analysis.dsp.filters import RATE_HZ, Indices, moving_mean, moving_median, samples, smoothed
from bpmon.model.recording import Floats

SHORTEST_BEAT_S = 0.27
LONGEST_BEAT_S = 2.0
SLOPE_SMOOTHING_S = 0.035
REGULAR_CORRELATION = 0.4
FUNDAMENTAL_SHARE = 0.6  # of the best correlation, which may be at two or three periods
WORTHLESS_STRENGTH = 0.3  # a weaker upstroke is taken only where the rhythm calls for a beat
RHYTHM_WEIGHT = 0.8
LONGEST_PAUSE_BEATS = 3.5
MISSED_BEAT_PERIODS = 1.6


def rise_rate(pulse_mmhg: Floats) -> Floats:
    """The slope in mmHg/s, less that of the deflation."""
    slope = np.gradient(smoothed(pulse_mmhg, SLOPE_SMOOTHING_S)) * RATE_HZ
    return np.asarray(slope - moving_median(slope, 1.5))


def find_upstrokes(rise: Floats) -> tuple[Indices, float]:
    """The steepest point of each beat, as indices into `rise`, and the usual period in seconds.

    The period comes from the autocorrelation. Of all peaks of the slope, the beats are the chain with the most strength
    and the least departure from that period. Beats that the rhythm implies are added where none was seen.
    """
    period_s = _usual_period_s(rise)
    candidates, _ = signal.find_peaks(rise, height=1e-6, distance=samples(0.1))
    strength = _relative(rise, 1.5 * period_s)[candidates]
    seen = candidates[_best_chain(candidates / RATE_HZ, strength, period_s)]
    return _without_gaps(seen, samples(period_s), len(rise)) if len(seen) else seen, period_s


def _without_gaps(seen: Indices, period: int, length: int) -> Indices:
    parts = [np.arange(seen[0] % period, seen[0], period), seen, np.arange(seen[-1] + period, length, period)]
    for gap in np.flatnonzero(np.diff(seen) > MISSED_BEAT_PERIODS * period):
        count = round((seen[gap + 1] - seen[gap]) / period)
        parts.append(np.linspace(seen[gap], seen[gap + 1], count, endpoint=False, dtype=np.intp)[1:])
    return np.sort(np.concatenate(parts))


def _relative(rise: Floats, window_s: float) -> Floats:
    """Each rise as a share of the steepest one nearby."""
    tallest = ndimage.maximum_filter1d(rise, samples(window_s), mode="nearest")
    return np.asarray(np.maximum(rise, 0) / np.maximum(tallest, 1e-6))


def _usual_period_s(rise: Floats) -> float:
    relative = _relative(rise, LONGEST_BEAT_S)
    # Tall pulses are the clearest, but a movement may count no more than they do.
    tallest = ndimage.maximum_filter1d(rise, samples(LONGEST_BEAT_S), mode="nearest")
    weight = np.clip(tallest, 0, np.percentile(tallest, 60))
    marks = smoothed(relative**2 * weight, 0.03)
    marks -= moving_mean(marks, LONGEST_BEAT_S)
    correlation = signal.correlate(marks, marks, method="fft")[len(marks) - 1 :][: samples(LONGEST_BEAT_S)]
    lags, _ = signal.find_peaks(correlation, height=1e-12)
    lags = lags[lags >= samples(SHORTEST_BEAT_S)]
    if len(lags) and (best := correlation[lags].max()) > REGULAR_CORRELATION * correlation[0]:
        return float(lags[np.argmax(correlation[lags] > FUNDAMENTAL_SHARE * best)] / RATE_HZ)
    strong, _ = signal.find_peaks(relative, height=0.5, distance=samples(SHORTEST_BEAT_S))
    if len(strong) < 3 or not weight[strong[1:]].any():
        return 1.0
    middle = np.quantile(np.diff(strong), 0.5, weights=weight[strong[1:]] ** 2, method="inverted_cdf")
    return min(float(middle) / RATE_HZ, LONGEST_BEAT_S)


def _best_chain(times_s: Floats, strength: Floats, period_s: float) -> Indices:
    """Dynamic programming: the candidates with the most strength for the least departure from the rhythm."""
    times, gains = times_s.tolist(), (strength - WORTHLESS_STRENGTH).tolist()
    longest_s = LONGEST_PAUSE_BEATS * period_s
    pause_cost = RHYTHM_WEIGHT * math.log(LONGEST_PAUSE_BEATS) ** 2
    scores: list[float] = []
    previous: list[int] = []
    first, before_pause = 0, -1
    for index, time in enumerate(times):
        while time - times[first] > longest_s:
            before_pause = first if before_pause < 0 or scores[first] > scores[before_pause] else before_pause
            first += 1
        best, link = (scores[before_pause] - pause_cost, before_pause) if before_pause >= 0 else (0.0, -1)
        for other in range(first, index):
            if (interval := time - times[other]) < SHORTEST_BEAT_S:
                break
            score = scores[other] - RHYTHM_WEIGHT * math.log(interval / period_s) ** 2
            if score > best:
                best, link = score, other
        scores.append(best + gains[index])
        previous.append(link)
    chain = []
    link = max(range(first, len(times)), key=scores.__getitem__, default=-1)
    while link >= 0:
        chain.append(link)
        link = previous[link]
    return np.array(chain[::-1], dtype=np.intp)
