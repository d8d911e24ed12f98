"""Signals from below a deflating arm cuff, driven by any arterial trace.

The models share nothing with the simulator or the analysis. Each passes the pulse under the cuff by a different
rule, so that a method which suits one shape fails on another.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import ndimage, signal, special

from bpmon.model.recording import Recording
from tests.real_data import ARTERIAL

RATE_HZ = 250.0
REAL_TRACES = ("ectopic", "variable", "ventilated")


def synthetic_trace(sbp=120, dbp=80, hr=72, seed=0, breathing_mmhg=1.5, ectopic_every=0, seconds=130):
    """Arterial pressure at RATE_HZ."""
    rng = np.random.default_rng(seed)
    beats = []
    while sum(map(len, beats)) < seconds * RATE_HZ:
        place = len(beats) % ectopic_every if ectopic_every else -1
        length, height = {3: (0.65, 1), 4: (1.35, 0.45), 5: (1, 1.12)}.get(place, (1, 1))
        t = np.arange(int(length * RATE_HZ * 60 / hr * rng.normal(1, 0.02))) / RATE_HZ
        u = t * np.sqrt(hr / 60)
        wave = (u / 0.13) ** 2 * np.exp(2 - u / 0.065) + 0.15 * np.exp(-(((u - 0.42) / 0.1) ** 2))
        wave += 0.2 * (1 - np.exp(-u / 0.1)) * (1 - t / t[-1])
        wave -= wave[-1] * t / t[-1]
        beats.append(height * wave / wave.max())
    wave = np.concatenate(beats)
    breath = np.sin(2 * np.pi * 0.23 * np.arange(len(wave)) / RATE_HZ + rng.uniform(0, 6))
    return dbp + (sbp - dbp) * wave + breathing_mmhg * breath * (0.5 + 0.5 * wave)


@cache
def _real_trace(name):
    times, mmhg = np.loadtxt(ARTERIAL / f"{name}.csv", delimiter=",", skiprows=1).T
    return np.interp(np.arange(0, min(times[-1], 222), 1 / RATE_HZ), times, mmhg)  # `variable` has an artefact later


def real_trace(name, start_s):
    return _real_trace(name)[int(start_s * RATE_HZ) :]


@dataclass(frozen=True)
class Deflation:
    """An arm cuff's sweep over an arterial trace; `sbp`, `map` and `dbp` hold each beat's own values."""

    times: np.ndarray
    arterial: np.ndarray
    cuff: np.ndarray
    sbp: np.ndarray
    map: np.ndarray
    dbp: np.ndarray
    onset_s: float
    true_sbp: float  # the cuff's pressure at the first beat that exceeds it
    true_map: float
    true_dbp: float

    @property
    def depth(self):
        """0 with the cuff at the beat's systolic pressure, 1 at its diastolic."""
        return (self.sbp - self.cuff) / np.maximum(self.sbp - self.dbp, 1)

    @property
    def mean_depth(self):
        return (self.sbp - self.map) / np.maximum(self.sbp - self.dbp, 1)


def deflate(arterial, margin=30.0, mmhg_s=2.5, below=25.0, inflate=True):
    early = arterial[: int(25 * RATE_HZ)]
    top, bottom = np.percentile(early, 99.5) + margin, max(np.percentile(arterial[: int(60 * RATE_HZ)], 4) - below, 12)
    top_s = 7.0 if inflate else 0.0
    end_s = top_s + (top - bottom) / mmhg_s
    times = np.arange(min(int((end_s + (3 if inflate else 0)) * RATE_HZ), len(arterial))) / RATE_HZ
    cuff = np.where(times < top_s, top * _smoothstep((times - 2) / 5), top - mmhg_s * (times - top_s))
    cuff = np.where(times > end_s, bottom * np.exp(-np.maximum(times - end_s, 0) / 0.5), cuff)
    arterial = arterial[: len(times)]

    peaks = signal.find_peaks(arterial, prominence=0.3 * np.ptp(np.percentile(early, [2, 98])), distance=70)[0]
    feet = np.array([max(peak - 60, 0) + np.argmin(arterial[max(peak - 60, 0) : peak]) for peak in peaks])
    means = np.add.reduceat(arterial, feet) / np.diff(feet, append=len(arterial))
    beat = np.clip(np.searchsorted(feet, np.arange(len(times)), "right") - 1, 0, None)
    sweeping = times[peaks] > top_s

    def crossing(levels):
        usual = ndimage.median_filter(levels, 5, mode="nearest")
        return float(usual[np.argmax(sweeping & (usual >= cuff[peaks]))])

    first = peaks[np.argmax(sweeping & (arterial[peaks] > cuff[peaks]))]
    truth = times[first], cuff[first], crossing(means), crossing(arterial[feet])
    return Deflation(times, arterial, cuff, arterial[peaks][beat], means[beat], arterial[feet][beat], *truth)


def _smoothstep(x):
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def _high_pass(wave, corner_hz=0.4):
    return signal.lfilter(*signal.butter(1, corner_hz, "high", fs=RATE_HZ), wave - wave[0])


def _delayed(wave, seconds):
    return np.interp(np.arange(len(wave)) - seconds * RATE_HZ, np.arange(len(wave)), wave)


def _notch(sweep, dip):
    """A bell-shaped loss of height about the mean pressure."""
    return 1 - dip * np.exp(-0.5 * ((sweep.cuff - sweep.map) / (0.13 * np.median(sweep.sbp - sweep.dbp))) ** 2)


def clipped(sweep, dip):
    """Only the part of each beat above the cuff's pressure passes."""
    return np.maximum(sweep.arterial - np.maximum(sweep.cuff, sweep.dbp), 0) * _notch(sweep, dip)


def gated(sweep, dip):
    """The clipped wave, with early beats that grow quickly."""
    return clipped(sweep, dip) / np.sqrt(np.clip(sweep.depth, 0.02, 1))


def _scaled(sweep, dip, ease):
    depth, middle = sweep.depth, sweep.mean_depth
    hump, low = 0.55, 0.55 * (1 - dip) if dip else 0.72
    gain = hump * ease(depth / (0.55 * middle)) + (low - hump) * ease((depth / middle - 0.55) / 0.45)
    gain += (1 - low) * ease((depth - middle) / np.maximum(1 - middle, 0.05))
    return gain * (sweep.arterial - sweep.dbp)


def cornered(sweep, dip):
    """Whole beats, scaled along straight lines from onset to hump, minimum and plateau."""
    return _scaled(sweep, dip, lambda x: np.clip(x, 0, 1))


def rounded(sweep, dip):
    """Whole beats, scaled along S-curves: neither the onset nor the plateau has a corner."""
    return _scaled(sweep, dip, _smoothstep)


def stepped(sweep, dip):
    """Whole beats that start at a tenth of their height; the hump before the minimum nears the plateau."""
    gain = np.where(sweep.depth > 0, 0.1 + 0.9 * np.clip(sweep.depth, 0, 1) ** 0.6, 0)
    return gain * _notch(sweep, dip) * (sweep.arterial - sweep.dbp)


def _distal_pressure(sweep, floor_mmhg=30.0, drain_s=1.2):
    """A compartment that fills through the artery while it is open, and drains to the veins."""
    opening = np.clip((sweep.arterial - sweep.cuff) / 12, 0, 1) / (0.03 * RATE_HZ)
    level, levels = sweep.arterial[0] if sweep.cuff[0] < 1 else floor_mmhg, []
    for source, share in zip(sweep.arterial.tolist(), opening.tolist(), strict=True):
        level += share * (source - level) - (level - floor_mmhg) / (drain_s * RATE_HZ)
        levels.append(level)
    return np.array(levels)


WRIST_MODELS = (clipped, gated, cornered, rounded, stepped)


def arm_pulse(sweep, cuff=None):
    """The cuff's oscillation, from an artery whose volume is an uneven S-curve of the pressure across its wall."""
    across = sweep.arterial - (sweep.cuff if cuff is None else cuff)
    width = 0.22 * np.median(sweep.sbp - sweep.dbp)
    volume = np.where(across < 0, np.exp(np.minimum(across, 0) / width), 3 - 2 * np.exp(-np.abs(across) / (2 * width)))
    return _high_pass(volume + 0.15 * sweep.arterial / (4.5 * width))


def _sampled(sweep, channels, rate_hz):
    times = np.arange(0, sweep.times[-1], 1 / rate_hz)
    return Recording(rate_hz, {name: np.interp(times, sweep.times, wave) for name, wave in channels.items()})


def _noisy(recording, noise_by_channel, seed):
    rng = np.random.default_rng(seed)
    channels = {
        name: wave + rng.normal(0, noise_by_channel.get(name, 0), len(wave))
        for name, wave in recording.channels.items()
    }
    return replace(recording, channels=channels)


def dual_recording(
    sweep, model=clipped, dip=0.5, noise=0.01, delay_s=0.08, gain=1.0, crosstalk=0.0, rate_hz=200.0, pulses=True, seed=0
):
    """`noise` and `crosstalk` are shares of the wrist's full pulse, which is `gain` mmHg high."""
    arm = arm_pulse(sweep)
    wrist = _high_pass(_delayed(model(sweep, dip), delay_s)) / np.median(sweep.sbp - sweep.dbp)
    wrist = gain * (wrist + crosstalk * arm / 2 + 2 * noise * np.sin(2 * np.pi * 0.27 * sweep.times + seed))
    channels = {"arm_mmhg": sweep.cuff + arm, "wrist_mmhg": sweep.true_dbp - 0.02 * sweep.times + wrist}
    if pulses:
        channels |= {"arm_pulse": arm, "wrist_pulse": wrist}
    levels = {"arm_mmhg": 0.02, "arm_pulse": 0.01, "wrist_mmhg": noise * gain, "wrist_pulse": noise * gain}
    return _noisy(_sampled(sweep, channels, rate_hz), levels, seed)


def finger_recording(sweep, drain_s=1.2, noise_mmhg=0.15, wander_mmhg=0.0, arm_pulses=True, rate_hz=100.0, seed=0):
    finger = _delayed(_distal_pressure(sweep, drain_s=drain_s), 0.08)
    channels = {
        "arm_mmhg": sweep.cuff + arm_pulses * arm_pulse(sweep),
        "finger_mmhg": finger + wander_mmhg * np.sin(2 * np.pi * 0.11 * sweep.times + seed),
        "arterial_mmhg": sweep.arterial,
    }
    return _noisy(_sampled(sweep, channels, rate_hz), {"arm_mmhg": 0.02, "finger_mmhg": noise_mmhg}, seed)


def forearm_recording(sweep, model=clipped, blunting_s=0.05, early=0.04, noise=0.01, rate_hz=200.0, seed=0):
    """The forearm keeps small, even pulses above systolic; the arm's peaks are smeared below diastolic."""
    sharp = arm_pulse(sweep)
    blunt = ndimage.gaussian_filter1d(sharp, max(blunting_s * RATE_HZ, 0.01))
    arm = sharp + (blunt - sharp) * special.expit((sweep.true_dbp - sweep.cuff) / 1.5)
    passed = model(sweep, 0) + early * (sweep.arterial - sweep.dbp)
    forearm = 2 * _high_pass(_delayed(passed, 0.04)) / np.median(sweep.sbp - sweep.dbp)
    channels = {"arm_mmhg": sweep.cuff + arm, "forearm_mmhg": np.maximum(sweep.cuff - 10, 0) + forearm}
    return _noisy(_sampled(sweep, channels, rate_hz), dict.fromkeys(channels, noise), seed)


def shaken(recording, at_s, seconds=2.0, mmhg=2.0, limbs=("arm", "wrist"), seed=0):
    """Adds a burst of movement."""
    times = recording.times_s
    burst = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=len(times)), 0.06 * recording.rate_hz)
    burst *= mmhg / burst.std() * np.sin(np.pi * np.clip((times - at_s) / seconds, 0, 1)) ** 2
    channels = {name: wave + burst * name.startswith(limbs) for name, wave in recording.channels.items()}
    return replace(recording, channels=channels)


def until(recording, end_s):
    count = int(end_s * recording.rate_hz)
    return replace(recording, channels={name: wave[:count] for name, wave in recording.channels.items()})
