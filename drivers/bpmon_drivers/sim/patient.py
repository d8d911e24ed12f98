"""The patient's brachial pressure: contour by age, breathing, variability and rhythm."""

import itertools
import math
import random
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bpmon_drivers.sim.beat import Beat, Vitals
from bpmon_drivers.sim.recorded import split_beats, vitals_of
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import Timing

# The middle of each age group in Table I of Jilek and Stork's wrist waveform paper, and its upstroke time.
AGES_YEARS = (25, 47, 68)
_UPSTROKE_S = (0.102, 0.134, 0.162)
# As shares of the pulse: with age the late systolic shoulder rises and the dicrotic wave fades.
_SHOULDER = (0.55, 0.74, 0.88)
_NOTCH = (0.33, 0.44, 0.50)
_DICROTIC_RISE = (0.11, 0.05, 0.012)
_DICROTIC_DELAY_S = 0.07
_RUN_OFF_SHARE = 0.45  # diastolic time constant, over the usual interval
_CONTOUR_STEP_S = 0.002
_LONGEST_INTERVAL = 2.2  # over the usual one

_BREATHING_MMHG, _BREATHING_HZ = 1.5, (0.2, 0.3)
_MAYER_WAVE_MMHG, _MAYER_WAVE_HZ = 1.0, 0.1
_SINUS_ARRHYTHMIA, _INTERVAL_JITTER, _STROKE_JITTER = 0.025, 0.012, 0.02
_ECTOPIC_SHARE, _ECTOPIC_COUPLING = 0.12, 0.65
_FIBRILLATION_SPREAD = 0.22

_REMEMBERED_BEATS = 600
_TRANSIT_S = 0.05  # from the arm cuff to the wrist


class Patient:
    def __init__(self, spec: SimSpec, rng: random.Random, timing: Timing) -> None:
        self._timing, self.transit_scans = timing, round(_TRANSIT_S * timing.rate_hz)
        if spec.file:
            played = split_beats(spec.file, timing.scan_s)
            self.vitals = vitals_of(played, timing.scan_s)
            self._beats: Iterator[Beat] = itertools.cycle(played)
            for _ in range(round(spec.skip * self.vitals.hr / 60)):
                next(self._beats)
        else:
            heart = _Heart(spec, rng, timing)
            self.vitals = heart.vitals
            self._beats = heart.beats()
        self.beat = next(self._beats)
        self._scans = self.beat.pressure_mmhg
        self._position = 0
        self._played: deque[Beat] = deque(maxlen=_REMEMBERED_BEATS if spec.file else 0)

    def start_run(self) -> None:
        self._played.clear()

    def run_vitals(self) -> Vitals:
        """A recorded pressure wanders, so its truth is that of the beats played in this run."""
        return vitals_of(self._played, self._timing.scan_s) if self._played else self.vitals

    def advance(self) -> list[float]:
        """The next tick's pressures."""
        start, length = self._position, self._timing.scans_per_tick
        while start + length > len(self._scans):
            self.beat = next(self._beats)
            self._played.append(self.beat)
            self._scans, start = self._scans[start:] + self.beat.pressure_mmhg, 0
        self._position = start + self._timing.scans_per_tick
        return self._scans[start : start + length]


class _Heart:
    def __init__(self, spec: SimSpec, rng: random.Random, timing: Timing) -> None:
        self._spec, self._rng, self._timing = spec, rng, timing
        self._interval_s = 60 / spec.hr
        self._times_s = np.arange(0, _LONGEST_INTERVAL * self._interval_s, _CONTOUR_STEP_S)
        self._contour, upstroke_s = _contour(self._times_s, spec.age, spec.hr)
        # Each beat starts where the last one ended, and has forgotten that by its peak.
        self._memory = np.cos(np.pi / 2 * np.minimum(self._times_s / upstroke_s, 1)) ** 2
        form_factor = float(self._contour[self._times_s < self._interval_s].mean())
        self.vitals = Vitals(spec.sbp, spec.dbp, spec.dbp + form_factor * (spec.sbp - spec.dbp), spec.hr)

    def beats(self) -> Iterator[Beat]:
        spec, rng = self._spec, self._rng
        breathing_rad_s, mayer_rad_s = math.tau * rng.uniform(*_BREATHING_HZ), math.tau * _MAYER_WAVE_HZ
        start_s = rng.uniform(0, 100)
        foot, filling = 0.0, 1.0
        for relative_interval in self._relative_intervals():
            interval_s = self._interval_s * relative_interval
            interval_s *= 1 + _SINUS_ARRHYTHMIA * math.sin(breathing_rad_s * start_s)
            stroke = min(1.12, max(0.3, 1 + 1.1 * (filling - 1))) * rng.gauss(1, _STROKE_JITTER)
            times_s = (
                np.arange(
                    math.ceil(start_s / self._timing.scan_s), math.ceil((start_s + interval_s) / self._timing.scan_s)
                )
                * self._timing.scan_s
            )
            # A beat that comes early starts high, and its small stroke adds to that.
            shape = (stroke + max(foot, 0) / 2) * self._contour + foot * self._memory
            wave = spec.dbp + (spec.sbp - spec.dbp) * np.interp(times_s - start_s, self._times_s, shape)
            wave += _BREATHING_MMHG * np.sin(breathing_rad_s * times_s) + _MAYER_WAVE_MMHG * np.sin(
                mayer_rad_s * times_s
            )
            pressures_mmhg = wave.tolist()
            yield Beat(pressures_mmhg, pressures_mmhg[0], max(pressures_mmhg))
            foot = float(np.interp(interval_s, self._times_s, shape))
            filling = relative_interval if spec.rhythm != "af" else math.sqrt(relative_interval)
            start_s += interval_s

    def _relative_intervals(self) -> Iterator[float]:
        rng, rhythm = self._rng, self._spec.rhythm
        while True:
            if rhythm == "af":
                yield min(1.9, max(0.55, rng.lognormvariate(-(_FIBRILLATION_SPREAD**2) / 2, _FIBRILLATION_SPREAD)))
                continue
            if rhythm == "ectopic" and rng.random() < _ECTOPIC_SHARE:
                yield from (_ECTOPIC_COUPLING, 2 - _ECTOPIC_COUPLING)
            yield rng.gauss(1, _INTERVAL_JITTER)


def _contour(times_s: NDArray[np.float64], age: float, hr: float) -> tuple[NDArray[np.float64], float]:
    """A beat that rises from 0 to 1 and is back at 0 after the usual interval; and its upstroke time."""
    upstroke_s, shoulder, notch, rise = (
        float(np.interp(age, AGES_YEARS, column)) for column in (_UPSTROKE_S, _SHOULDER, _NOTCH, _DICROTIC_RISE)
    )
    interval_s = 60 / hr
    ejection_s = min(0.36, 0.34 * interval_s**0.5, 0.55 * interval_s)
    hurry = min(1.0, ejection_s / 0.29)
    upstroke_s *= hurry
    dicrotic_s = ejection_s + _DICROTIC_DELAY_S * hurry
    knots_s = (0, upstroke_s, 0.48 * upstroke_s + 0.52 * ejection_s, ejection_s, dicrotic_s)
    levels = (0, 1, shoulder, notch, notch + rise)
    # Half a cosine joins each pair of knots.
    whole, part = np.divmod(np.interp(times_s, knots_s, range(len(knots_s))), 1)
    systole = np.interp(whole + np.sin(np.pi / 2 * part) ** 2, range(len(knots_s)), levels)

    def run_off(since_s: NDArray[np.float64]) -> NDArray[np.float64]:
        rounded_s = np.hypot(since_s, 0.03) - 0.03
        return np.asarray(np.exp(-rounded_s / (_RUN_OFF_SHARE * interval_s)))

    end = run_off(np.array(interval_s - dicrotic_s))
    diastole = levels[-1] * (run_off(times_s - dicrotic_s) - end) / (1 - end)
    return np.where(times_s < dicrotic_s, systole, diastole), upstroke_s
