"""Cuff recordings built from first principles, with the truth that went into them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from bpmon.model.recording import Recording


def beat_times(duration_s, hr, rhythm, rng):
    period = 60 / hr
    count = int(duration_s / period * 2) + 4
    intervals = period * (1 + 0.02 * rng.standard_normal(count))
    if rhythm == "fibrillation":
        intervals = np.maximum(period * rng.lognormal(-0.02, 0.22, count), 0.3)
    if rhythm == "ectopic":
        intervals[4::7], intervals[5::7] = 0.65 * period, 1.35 * period
    return np.cumsum(intervals) - period


def contour(since_s, period_s):
    """A beat from 0 to about 1: a quick rise, a dicrotic wave, and a decay that ends with the beat."""
    rise_s = min(0.13, 0.25 * period_s)
    rise = np.sin(np.pi / 2 * np.minimum(since_s / rise_s, 1)) ** 2
    decay = np.exp(-np.maximum(since_s - rise_s, 0) / (0.3 * period_s))
    dicrotic = 0.12 * np.exp(-(((since_s - 2.9 * rise_s) / (0.5 * rise_s)) ** 2))
    return rise * decay + dicrotic


def gaussian(sbp, dbp, high=0.5, low=0.8):
    peak = dbp + (sbp - dbp) / 3
    return lambda cuff: np.where(
        cuff > peak, high ** (((cuff - peak) / (sbp - peak)) ** 2), low ** (((peak - cuff) / (peak - dbp)) ** 2)
    )


def triangle(sbp, dbp, high=0.5, low=0.8):
    peak = dbp + (sbp - dbp) / 3
    knots = [peak - (peak - dbp) * 0.9 / (1 - low), peak, peak + (sbp - peak) * 0.9 / (1 - high)]
    return lambda cuff: np.interp(cuff, knots, [0.1, 1, 0.1])


def artery_volume(transmural, collapse=11.0, stretch=25.0):
    """Exponential on both sides of zero transmural pressure, with no kink between them."""
    return np.where(
        transmural < 0,
        collapse * np.exp(np.minimum(transmural, 0) / collapse),
        collapse + stretch * (1 - np.exp(-np.maximum(transmural, 0) / stretch)),
    )


def linear(top, bottom, rate=2.5):
    """Knots of (seconds, mmHg): rest, inflation, deflation, dump, rest."""
    end = 7 + (top - bottom) / rate
    return [(0, 0), (2, 0), (7, top), (end, bottom), (end + 1, 0), (end + 3, 0)]


def stepped(top, bottom, step=6.0, hold_s=2.2, drop_s=0.2):
    knots = [(0, 0), (2, 0), (7, top)]
    while knots[-1][1] > bottom:
        time, level = knots[-1]
        knots += [(time + hold_s, level), (time + hold_s + drop_s, level - step)]
    return [*knots, (knots[-1][0] + 1, 0), (knots[-1][0] + 3, 0)]


@dataclass
class Built:
    recording: Recording
    feet_s: np.ndarray


def build(
    sbp=120, dbp=80, hr=72, *, envelope=None, artery=None, knots=None, rhythm="sinus", rate_hz=100.0, size=2.5,
    noise=0.02, seed=0, amplified=False, taut_mmhg=15,
):  # fmt: skip
    """With `artery` the pulse is the volume change of that model; otherwise one contour scaled by `envelope`."""
    rng = np.random.default_rng(seed)
    knots = np.array(knots or linear(sbp + 30, max(dbp - 25, 15)), dtype=float)
    time = np.arange(0, knots[-1, 0], 1 / rate_hz)
    cuff = np.interp(time, *knots.T)
    feet = beat_times(time[-1], hr, rhythm, rng)
    filling = np.clip(np.diff(feet, prepend=feet[0] - 60 / hr) * hr / 60, 0.5, 1.3) ** 0.7
    beat = np.maximum(np.searchsorted(feet, time) - 1, 0)
    wave = sum(
        filling[np.maximum(beat - back, 0)] * contour(np.maximum(time - feet[np.maximum(beat - back, 0)], 0), 60 / hr)
        for back in (0, 1)
    )
    if artery:
        low, high = np.median(np.interp(feet[2:20], time, wave)), np.percentile(wave, 99)
        pulse = artery(dbp + (sbp - dbp) * (wave - low) / (high - low) - cuff)
        pulse *= size / (artery(sbp - cuff) - artery(dbp - cuff)).max()
    else:
        pulse = size * wave * (envelope or gaussian(sbp, dbp))(cuff)
    pressure = cuff + pulse * np.clip(cuff / taut_mmhg, 0, 1)
    channels = {"arm_mmhg": pressure + noise * rng.standard_normal(len(time))}
    if amplified:
        coupled = signal.lfilter(*signal.butter(1, 0.4, "highpass", fs=rate_hz), pressure)
        channels["arm_pulse"] = np.clip(coupled + noise / 4 * rng.standard_normal(len(time)), -8, 8)
    return Built(Recording(rate_hz, channels), feet)


def changed(recording, change, name="arm_mmhg"):
    return replace(recording, channels={**recording.channels, name: change(recording.channels[name])})


def cut(recording, start_s=0.0, end_s=None):
    part = slice(round(start_s * recording.rate_hz), end_s and round(end_s * recording.rate_hz))
    return Recording(recording.rate_hz, {name: values[part] for name, values in recording.channels.items()})


def shaken(recording, seed, size=3.0, every_s=8.0):
    """Bursts of arm movement, in the pulse's own band."""
    rng = np.random.default_rng(seed)
    time = recording.times_s
    sections = signal.butter(2, [0.5, 4], "bandpass", fs=recording.rate_hz, output="sos")
    tremor = signal.sosfilt(sections, rng.standard_normal(len(time)))
    centres = np.arange(rng.uniform(0, every_s), time[-1], every_s)
    bursts = sum(np.exp(-(((time - centre) / rng.uniform(0.3, 1.0)) ** 2)) for centre in centres)
    return changed(recording, lambda cuff: cuff + size * bursts * tremor / tremor.std())
