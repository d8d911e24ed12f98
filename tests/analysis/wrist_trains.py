"""Trains of wrist-cuff beats whose rate, height and upstroke time are known by construction."""

import numpy as np
from scipy.signal import lfilter

from bpmon.model.recording import Recording

PA_PER_MMHG = 101325 / 760
TABLE_I = [(69, 594, 102), (72, 735, 134), (66, 1197, 162)]  # bpm, Pa, ms

UPSTROKES = {
    "cosine": lambda x: (1 - np.cos(np.pi * x)) / 2,
    "linear": lambda x: x,
    "sine": lambda x: np.sin(np.pi * x / 2),
    "gaussian": lambda x: (np.exp(-0.5 * (2.75 * (x - 1)) ** 2) - 0.0228) / 0.9772,
    "gamma": lambda x: (x * np.exp(1 - x)) ** 3,
}
DECAYS = {
    "exponential": lambda x: (np.exp(-3.5 * x) - np.exp(-3.5)) / (1 - np.exp(-3.5)),
    "linear": lambda x: 1 - x,
    "rounded": lambda x: (1 + np.cos(np.pi * x**0.7)) / 2,
}


def bump(time_s, centre_s, width_s):
    return np.exp(-0.5 * ((time_s - centre_s) / width_s) ** 2)


def train(
    hr=72, amplitude_pa=735, upstroke_ms=134, *, rise="cosine", decay="exponential", notch_s=0.33, rate_hz=85.0,
    seconds=10.0, intervals=(1.0,), noise_mmhg=0.0, breathing=0.0, seed=0,
):  # fmt: skip
    """The pulse in mmHg. `intervals` repeat, in periods; `breathing` swings baseline and height, in pulse heights."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    lengths_s = np.resize(intervals, round(seconds * 5)) * 60 / hr
    feet_s = np.cumsum(lengths_s) - lengths_s - random.uniform(0, 60 / hr)
    beat = np.searchsorted(feet_s, time_s, side="right") - 1
    age_s, rise_s = time_s - feet_s[beat], upstroke_ms / 1000
    falling = DECAYS[decay](np.clip((age_s - rise_s) / (lengths_s[beat] - rise_s), 0, 1))
    shape = np.where(age_s < rise_s, UPSTROKES[rise](np.minimum(age_s / rise_s, 1)), falling)
    if notch_s:
        shape += 0.1 * bump(age_s, notch_s + 0.06, 0.035) - 0.1 * bump(age_s, notch_s, 0.02)
    breath = breathing * np.sin(2 * np.pi * 0.25 * time_s + random.uniform(0, 2 * np.pi))
    pulse = amplitude_pa / PA_PER_MMHG * (shape * (1 + breath / 2) + breath)
    return pulse + random.normal(0, noise_mmhg, time_s.size)


def ac_coupled(signal, corner_hz, rate_hz=85.0):
    k = np.tan(np.pi * corner_hz / rate_hz)
    return lfilter([1 / (1 + k), -1 / (1 + k)], [1, (k - 1) / (1 + k)], signal - signal[0])


def recording(rate_hz=85.0, **channels):
    return Recording(rate_hz, channels)
