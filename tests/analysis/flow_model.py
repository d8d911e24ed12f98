"""An arm as a flow model, under cuffs with real air effects. It shares no code or constant with the simulator.

The artery under the arm cuff is a Starling resistor. It feeds the forearm's arteries, which drain into veins that the
cuff has shut. Each cuff feels the volume of a collapsible artery. Onset, minimum, plateau and delay are not drawn:
they follow. Every parameter is drawn widely for each seed, since nobody has measured most of them.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
from scipy import signal, special

from bpmon.analysis.pipeline import provisional
from bpmon.config.loading import default_settings
from bpmon.model.recording import Recording
from tests.analysis.limb_models import RATE_HZ, REAL_TRACES, real_trace, synthetic_trace

STEP_S = 1 / RATE_HZ
PUMP_STARTS_S = 6.0


@dataclass(frozen=True)
class Patient:
    recording: Recording
    sbp: float  # means over the beats of the deflation
    map: float
    dbp: float
    drawn: SimpleNamespace

    def until_mmhg(self, cuff_mmhg):
        """The recording as it stood when the deflation reached this pressure."""
        end_s = self.drawn.top_s + (self.drawn.top_mmhg - cuff_mmhg) / self.drawn.mmhg_s
        count = int(end_s * self.recording.rate_hz)
        return Recording(self.recording.rate_hz, {name: one[:count] for name, one in self.recording.channels.items()})


def patient(seed, sensor="wrist", real=False, **fixed):
    """`sensor` is "wrist", "distal" or None. `real` takes a real arterial trace. `fixed` overrides what is drawn."""
    rng = np.random.default_rng(seed)
    drawn = _draw(rng, fixed)
    times, cuff, pumping = _arm_cuff(drawn)
    arterial, peaks, feet = _arterial(drawn, seed, real, len(times))
    forearm = _forearm_pressure(drawn, arterial, cuff * drawn.transmission)
    ripple = drawn.ripple_mmhg * pumping * np.sin(2 * np.pi * np.cumsum(drawn.ripple_hz - cuff / 15) * STEP_S)
    cuffs = {"arm": cuff + _arm_pulse(drawn, arterial, forearm, cuff) + drawn.hose_drop_mmhg * pumping + ripple}
    below = np.interp(times - drawn.transit_s, times, forearm)
    if sensor == "wrist":
        held = drawn.wrist_mmhg * np.clip(times / 2.5, 0, 1) * (1 + 0.06 * np.exp(-np.maximum(times - 2.5, 0) / 4))
        cuffs["wrist"] = held + drawn.wrist_pulse_mmhg * _sensed(drawn, below, held)

    at = np.arange(0, times[-1], 1 / drawn.rate_hz)
    channels = {}
    for name, mmhg in cuffs.items():
        coupled = signal.lfilter(*signal.butter(1, drawn.corner_hz, "high", fs=RATE_HZ), mmhg - mmhg[0])
        noise = rng.normal(0, drawn.noise_mmhg, (2, len(at)))
        channels[f"{name}_mmhg"] = np.interp(at, times, mmhg) + noise[0] * (4 if drawn.amplified else 1)
        if drawn.amplified:
            channels[f"{name}_pulse"] = np.clip(np.interp(at, times, coupled) + noise[1], -8, 8)
    if sensor == "distal":
        light = np.interp(at, times, _sensed(drawn, below, drawn.clip_mmhg + 0 * times))
        channels["distal"] = 30_000 - 400 * (light + rng.normal(0, drawn.noise_mmhg, len(at)))
    during = (times[peaks] > drawn.top_s) & (times[peaks] < times[-1] - 3)
    mean = arterial[feet[during][0] : feet[during][-1]].mean()
    truth = arterial[peaks[during]].mean(), mean, arterial[feet[during]].mean()
    return Patient(Recording(float(drawn.rate_hz), channels), *map(float, truth), drawn)


def dumped_at(one, request):
    """The cuff's pressure when the analysis first has enough, and what it has then. The sweep's end if it never has."""
    bottom = max(one.drawn.dbp - one.drawn.below_mmhg, 16)
    for mmhg in np.arange(one.sbp if request.mode == "systolic" else one.map, bottom, -3):
        if found := provisional(replace(one.until_mmhg(mmhg), request=request), default_settings().analysis):
            return mmhg, found
    return bottom, None


def _draw(rng, fixed):
    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    drawn = {
        "dbp": rng.uniform(58, 105), "pulse_mmhg": rng.uniform(35, 80), "hr": rng.uniform(50, 105),
        "margin_mmhg": rng.uniform(22, 45), "below_mmhg": rng.uniform(24, 32), "mmhg_s": rng.uniform(2.2, 3.0),
        "pump_mmhg_s": spread(12, 40), "hose_drop_mmhg": rng.uniform(1, 10), "guess_mmhg": rng.uniform(-10, 10),
        "ripple_mmhg": rng.uniform(0.8, 4.5), "ripple_hz": rng.uniform(85, 110), "sag_mmhg": rng.uniform(4, 14),
        "open_s": spread(0.008, 0.04), "collapsed_times": spread(1.5, 8), "closing_mmhg": spread(0.7, 3),
        "drain_s": spread(1, 5), "slack_times": rng.uniform(0.5, 3), "veins_times": rng.uniform(18, 35),
        "collapse_mmhg": spread(6, 16), "stretch_mmhg": spread(15, 40), "edge": rng.uniform(0.25, 0.75),
        "transmission": rng.uniform(0.98, 1.0), "slack_cuff_mmhg": rng.uniform(10, 60),
        "veins_mmhg": rng.uniform(10, 30),
        "transit_s": rng.uniform(0.03, 0.09), "arm_pulse_mmhg": spread(1, 4), "wrist_pulse_mmhg": spread(0.6, 3),
        "noise_mmhg": spread(0.003, 0.025), "rate_hz": rng.choice([50, 85, 85, 100, 250]),
        "corner_hz": spread(0.3, 0.6),
        "amplified": rng.random() < 0.6, "clip_mmhg": rng.uniform(10, 60), "from_s": rng.uniform(0, 100),
    }  # fmt: skip
    drawn = SimpleNamespace(**drawn | fixed)
    drawn.wrist_mmhg = drawn.dbp + drawn.guess_mmhg
    drawn.top_mmhg = drawn.dbp + drawn.pulse_mmhg + drawn.margin_mmhg
    drawn.top_s = PUMP_STARTS_S + (drawn.top_mmhg + drawn.sag_mmhg) / drawn.pump_mmhg_s
    return drawn


def _arm_cuff(drawn):
    """Times, the cuff's pressure without its pulses, and whether the pump runs."""
    bottom = max(drawn.dbp - drawn.below_mmhg, 16)
    end_s = drawn.top_s + (drawn.top_mmhg - bottom) / drawn.mmhg_s
    times = np.arange(0, end_s + 3, STEP_S)
    since = np.maximum(times - drawn.top_s, 0)
    sag = drawn.sag_mmhg * (0.55 * np.exp(-since / 0.5) + 0.45 * np.exp(-since / 4))
    falling = (drawn.top_mmhg - drawn.mmhg_s * since + sag) * np.exp(-np.maximum(times - end_s, 0) / 0.6)
    cuff = np.where(since > 0, falling, np.maximum(times - PUMP_STARTS_S, 0) * drawn.pump_mmhg_s)
    return times, cuff, signal.lfilter([0.06], [1, -0.94], (times > PUMP_STARTS_S) & (since == 0))


def _arterial(drawn, seed, real, count):
    """The trace, scaled to the drawn pressures, and its beats' peaks and feet."""
    if real:
        trace = real_trace(REAL_TRACES[seed % len(REAL_TRACES)], drawn.from_s)[:count]
    else:
        trace = synthetic_trace(120, 80, drawn.hr, seed, seconds=count * STEP_S + 1)[:count]
    peaks = signal.find_peaks(trace, prominence=0.3 * np.ptp(np.percentile(trace, [2, 98])), distance=70)[0][1:]
    feet = np.array([peak - 60 + np.argmin(trace[peak - 60 : peak]) for peak in peaks])
    low, high = trace[feet].mean(), trace[peaks].mean()
    return drawn.dbp + drawn.pulse_mmhg * (trace - low) / (high - low), peaks, feet


def _forearm_pressure(drawn, arterial, cuff):
    """Flows are in mmHg/s of the taut forearm's arteries."""
    soft = drawn.closing_mmhg
    upstream = cuff + soft * np.logaddexp(0, (arterial - cuff) / soft)
    forearm, veins, levels = float(arterial[0]), drawn.veins_mmhg, []
    for source, outside in zip(upstream.tolist(), cuff.tolist(), strict=True):
        across = (forearm - outside) / soft
        root = (across * across + 2) ** 0.5
        shut = 0.5 - 0.5 * across / root
        inflow = (source - outside - soft * (across + root) / 2) / (1 + (drawn.collapsed_times - 1) * shut)
        if source - outside < soft and across < 0:
            inflow = max(inflow, 0.0)
        drained = (forearm - veins) / drawn.drain_s
        forearm += STEP_S * (inflow / drawn.open_s - drained) / (1 + drawn.slack_times / (1 + (forearm / 40) ** 3))
        veins += STEP_S * (drained / drawn.veins_times - max(veins - max(outside, drawn.veins_mmhg), 0))
        levels.append(forearm)
    return np.array(levels)


def _volume(drawn, across):
    """Of an artery, against the pressure across its wall."""
    collapse, stretch = drawn.collapse_mmhg, drawn.stretch_mmhg
    shut = collapse * np.exp(np.minimum(across, 0) / collapse)
    return shut + stretch * np.log1p(np.maximum(across, 0) / stretch)


def _under_cuff(drawn, inside, outside):
    """Summed over zones from the cuff's edge, which presses less, to its middle."""
    shares = (drawn.edge, (1 + drawn.edge) / 2, 0.96, 1.0)
    return sum(
        size * _volume(drawn, inside - share * outside) for size, share in zip((1, 1, 2, 4), shares, strict=True)
    )


def _arm_pulse(drawn, arterial, forearm, cuff):
    """The cuff's far half lies beyond the collapse, where the forearm's pressure holds."""
    pressed = cuff * drawn.transmission
    volume = _under_cuff(drawn, arterial, pressed) + 0.6 * _under_cuff(drawn, forearm, pressed)
    stiffness = cuff / (cuff + drawn.slack_cuff_mmhg)
    steady = signal.filtfilt(*signal.butter(1, 0.1, fs=RATE_HZ), volume)
    return drawn.arm_pulse_mmhg * (volume - steady) * stiffness / (5 * drawn.pulse_mmhg)


def _sensed(drawn, inside, outside):
    """About 1 for a full pulse."""
    full = np.ptp(_under_cuff(drawn, drawn.dbp + np.array([0, drawn.pulse_mmhg]), outside[-1]))
    return _under_cuff(drawn, inside, outside) / full * special.expit(outside - 5)
