"""The arm under the cuffs: what the arteries add to each cuff's pressure, and what reaches the finger."""

import math
import random
from math import exp

import numpy as np

from bpmon_drivers.sim.patient import AGES_YEARS, Patient
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import Timing

# The brachial artery's volume is exponential in transmural pressure on either side of zero.
# At 120/80 these widths give an envelope with about Geddes's ratios, 0.5 and 0.8.
_COLLAPSE_MMHG, _DISTENSION_MMHG = 11.0, 28.0
_UNSTRETCHED_ML = 0.95
_CUFF_EDGE_ML_PER_MMHG = 0.003  # the artery above the cuff never closes, and beats against its edge
_CONTACT_MMHG = 8.0  # a cuff at this pressure feels half of what the limb does
_USUAL_PULSE_PRESSURE_MMHG = 40.0

_BLUNTING_OCCLUSION = 0.08  # the reflection from a forearm cuff sets in this far either side of diastolic
_WRIST_PULSE_PA = (594, 735, 1197)  # Table I of Jilek and Stork's wrist waveform paper
_TABLE_I_BELOW_DBP_MMHG = 5.0
_PA_PER_MMHG = 133.322
_FOREARM_PULSE_MMHG = 2.0
_DIP_RANGE = (0.2, 0.45)  # how far the wrist pulse falls at mean pressure, below its earlier high
_EARLY_HIGH = 0.6
_SMALLEST_PULSE = 0.1
_RUN_OFF_S = 0.15

_FINGER_EMPTY_SHARE = 0.4  # of diastolic: where the pressure settles in an arm with no inflow
_FINGER_DRAIN_S, _FINGER_FILL_S = 2.5, 1.0


class Limb:
    """Call `advance` once a tick, and then each of the pulse methods at most once."""

    def __init__(self, spec: SimSpec, rng: random.Random, timing: Timing) -> None:
        self._timing = timing
        self.patient = Patient(spec, random.Random(rng.random()), timing)
        self._vitals = vitals = self.patient.vitals
        self._pulse_mmhg = vitals.sbp - vitals.dbp
        wideness = self._pulse_mmhg / _USUAL_PULSE_PRESSURE_MMHG
        # A wide pulse pressure goes with a stiff artery, as age does.
        stiffness = spec.stiffness * wideness**0.6 * (1 + 0.004 * (spec.age - 40))
        self._collapse_mmhg, self._distension_mmhg = _COLLAPSE_MMHG * stiffness, _DISTENSION_MMHG * stiffness
        self._wrist_mmhg = float(np.interp(spec.age, AGES_YEARS, _WRIST_PULSE_PA)) / _PA_PER_MMHG * wideness**0.25
        self._mean_occlusion = (vitals.map - vitals.dbp) / self._pulse_mmhg
        self._dip = _EARLY_HIGH * (1 - rng.uniform(*_DIP_RANGE))
        self._arterial_mmhg: list[float] = []
        self._arm_mmhg = self._occlusion = self._swell_mmhg = self._distal_mmhg = self._finger_mmhg = 0.0
        self._pool_mmhg = vitals.dbp

    def advance(self, arm_air_mmhg: float) -> None:
        self._arterial_mmhg = self.patient.advance()
        _, foot_mmhg, peak_mmhg = self.patient.beat
        self._arm_mmhg = arm_air_mmhg + self._swell_mmhg
        # 0 with the arm cuff at this beat's diastolic, 1 at its systolic.
        self._occlusion = (self._arm_mmhg - foot_mmhg) / max(peak_mmhg - foot_mmhg, 1.0)

    def arm_pulse_mmhg(self, size: float, compliance_ml_mmhg: float, forearm_mmhg: float) -> list[float]:
        cuff_mmhg, collapse, distension = self._arm_mmhg, self._collapse_mmhg, self._distension_mmhg
        arterial = self._arterial_mmhg[self.patient.transit_scans :]
        if forearm_mmhg > _CONTACT_MMHG and self._occlusion < _BLUNTING_OCCLUSION:
            arterial = self._blunted(arterial)
        mmhg_per_ml = size**0.6 * _contact(cuff_mmhg) / compliance_ml_mmhg
        closed, edge = _UNSTRETCHED_ML * mmhg_per_ml, _CUFF_EDGE_ML_PER_MMHG * mmhg_per_ml
        stretch, mean_mmhg = closed * distension / collapse, self._vitals.map
        pulse = [
            edge * (p - mean_mmhg)
            + (
                closed * exp((p - cuff_mmhg) / collapse)
                if p < cuff_mmhg
                else closed + stretch * (1 - exp((cuff_mmhg - p) / distension))
            )
            for p in arterial
        ]
        self._swell_mmhg += (pulse[-1] - self._swell_mmhg) * self._timing.tick_s
        return pulse

    def wrist_pulse_mmhg(self, cuff_mmhg: float) -> list[float]:
        occlusion = self._occlusion
        gain = self._wrist_share(occlusion) / max(1 - occlusion, 0.01) if 0 < occlusion < 1 else 1.0
        best_mmhg = self._vitals.dbp - _TABLE_I_BELOW_DBP_MMHG - self._wrist_mmhg * self._mean_occlusion
        return self._distal(gain, self._wrist_mmhg * self._coupling(cuff_mmhg) / self._coupling(best_mmhg))

    def forearm_pulse_mmhg(self, cuff_mmhg: float) -> list[float]:
        return self._distal(1.0, _FOREARM_PULSE_MMHG * self._coupling(cuff_mmhg))

    def finger_mmhg(self) -> list[float]:
        """Sinks to a baseline while the arm is occluded, and climbs again from the first beat that passes."""
        dbp = self._vitals.dbp
        inflow = math.sqrt(min(1.0, max(0.0, 1 - self._occlusion)))
        shortfall = dbp * (_FINGER_EMPTY_SHARE + (1 - _FINGER_EMPTY_SHARE) * inflow) - self._pool_mmhg
        self._pool_mmhg += shortfall * self._timing.tick_s / (_FINGER_FILL_S if shortfall > 0 else _FINGER_DRAIN_S)
        pulse = self._passing(1.0, self._finger_mmhg)
        self._finger_mmhg = pulse[-1]
        return [self._pool_mmhg + p for p in pulse]

    def _blunted(self, arterial: list[float]) -> list[float]:
        """Kim: once the artery stays open, the forearm cuff's reflection fills out the wave around its peak."""
        share = min(1.0, 0.5 - self._occlusion / (2 * _BLUNTING_OCCLUSION))
        dbp, peak_mmhg = self._vitals.dbp, self.patient.beat.peak_mmhg
        fullness = share / max(peak_mmhg - dbp, self._pulse_mmhg)
        return [p + fullness * (p - dbp) * (peak_mmhg - p) for p in arterial]

    def _distal(self, gain: float, full_pulse_mmhg: float) -> list[float]:
        passing = self._passing(gain, self._distal_mmhg)
        self._distal_mmhg = passing[-1]
        scale = full_pulse_mmhg / self._pulse_mmhg
        return [p * scale for p in passing]

    def _passing(self, gain: float, last_mmhg: float) -> list[float]:
        """The part of the wave that clears the arm cuff. What is squeezed through runs off slowly."""
        arterial, cuff_mmhg = self._arterial_mmhg[: self._timing.scans_per_tick], self._arm_mmhg
        base_mmhg = max(cuff_mmhg, self._vitals.dbp)
        if self._occlusion <= 0:
            return [(p if p > cuff_mmhg else cuff_mmhg) - base_mmhg for p in arterial]
        keep = exp(-self._timing.scan_s / (_RUN_OFF_S * min(1.0, 2 * self._occlusion)))
        passing = []
        for p in arterial:
            pushed_mmhg = gain * ((p if p > cuff_mmhg else cuff_mmhg) - base_mmhg)
            last_mmhg = pushed_mmhg if pushed_mmhg > last_mmhg else pushed_mmhg + keep * (last_mmhg - pushed_mmhg)
            passing.append(last_mmhg)
        return passing

    def _wrist_share(self, occlusion: float) -> float:
        """Jilek and Stork: pulses start at systolic, dip at mean pressure, and are whole from diastolic down."""
        mean = self._mean_occlusion
        if occlusion < mean:
            return self._dip + (1 - self._dip) * math.pow(1 - occlusion / mean, 1.2)
        early = (1 + mean) / 2
        if occlusion < early:
            return self._dip + (_EARLY_HIGH - self._dip) * math.sin(math.pi / 2 * (occlusion - mean) / (early - mean))
        rise = math.sin(math.pi / 2 * (1 - occlusion) / (1 - early))
        return _SMALLEST_PULSE + (_EARLY_HIGH - _SMALLEST_PULSE) * rise

    def _coupling(self, cuff_mmhg: float) -> float:
        """A distal cuff feels most near mean pressure, where it unloads the artery's wall."""
        mean_mmhg = self._vitals.map
        return _contact(cuff_mmhg) / (1 + ((cuff_mmhg - mean_mmhg) / (0.7 * mean_mmhg)) ** 2)


def _contact(cuff_mmhg: float) -> float:
    return cuff_mmhg / (cuff_mmhg + _CONTACT_MMHG) if cuff_mmhg > 0 else 0.0
