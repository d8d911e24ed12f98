"""The arm under the cuffs: blood flow past the arm cuff, and the volume of the arteries under each cuff.

The artery under the arm cuff is a Starling resistor. It feeds the forearm's arteries, which drain to the veins, which
empty only above the cuff's pressure. The distal pulse's onset, minimum, plateau and delay all follow from that.
"""

import random
from math import exp

import numpy as np

from bpmon_drivers.sim.patient import AGES_YEARS, Patient
from bpmon_drivers.sim.pneumatics import WRIST_SIZE
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.vessel import TAUT_ML_MMHG

# An artery's volume is exponential in transmural pressure on either side of zero.
# These widths give envelopes like real cuffs': about 0.5 of the peak at systolic, and 0.8 at diastolic.
_COLLAPSE_MMHG, _DISTENSION_MMHG = 11.5, 42.0
_USUAL_PULSE_PRESSURE_MMHG = 40.0
# A cuff presses less towards its edges. Each zone: its share of the cuff's pressure, and of the artery's length.
_EDGE_ZONES, _MIDDLE_ZONE = ((0.55, 0.06), (0.85, 0.09)), (1.0, 0.7)
_ZONES = (_MIDDLE_ZONE, *((share, 2 * length) for share, length in _EDGE_ZONES))
_UPSTREAM_ZONES = (_MIDDLE_ZONE, *_EDGE_ZONES)
_BRACHIAL_ML, _FOREARM_ML = 0.85, 0.4  # under the cuff, at no transmural pressure
_CONTACT_MMHG = 8.0  # a cuff at this pressure feels half of what the limb does

# Resistances are given as the time that they take to fill the forearm's taut arteries.
_OPEN_S, _COLLAPSED_S = 0.006, (0.015, 0.045)
_NARROWING_MMHG = 6.0  # resistance rises over this much collapse
_SLACK_COMPLIANCE, _SLACK_MMHG = 2.5, 30.0  # extra compliance at no pressure, and how it fades
_VEIN_COMPLIANCE = 25.0
_VEIN_REST_MMHG, _VEIN_EMPTYING_S = 18.0, 1.0  # in an arm at heart level, with the hand's capillaries
_BETWEEN_CUFFS = 0.4  # share of the forearm's arteries that lies above a forearm cuff

_BLUNTING_OCCLUSION = 0.08  # the reflection from a forearm cuff sets in this far either side of diastolic
_WRIST_PULSE_PA = (594, 735, 1197)  # Table I of Jilek and Stork's wrist waveform paper
_TABLE_I_BELOW_DBP_MMHG = 5.0
_TABLE_I_CUFF_ML_MMHG = WRIST_SIZE * 1.05 * TAUT_ML_MMHG  # the usual wrist cuff there, with its sag
_RADIAL_STIFFNESS = 1.6  # a muscular artery between tendons, over the brachial
_PA_PER_MMHG = 133.322

Zones = tuple[tuple[float, float], ...]


class Limb:
    """Call `advance` once a tick. The other methods then give one value for each of its scans."""

    def __init__(self, spec: SimSpec, rng: random.Random, timing: Timing) -> None:
        self._timing, self._drain_s = timing, spec.effects.drain
        self.patient = Patient(spec, random.Random(rng.random()), timing)
        self._vitals = vitals = self.patient.vitals
        self._collapsed_s = rng.uniform(*_COLLAPSED_S)
        wideness = (vitals.sbp - vitals.dbp) / _USUAL_PULSE_PRESSURE_MMHG
        # A wide pulse pressure goes with a stiff artery, as age does.
        self._stiffness = spec.stiffness * wideness**0.3 * (1 + 0.004 * (spec.age - 40))
        table_mmhg = float(np.interp(spec.age, AGES_YEARS, _WRIST_PULSE_PA)) / _PA_PER_MMHG * wideness**0.25
        held_mmhg = vitals.dbp - _TABLE_I_BELOW_DBP_MMHG
        low, high = _volumes([vitals.dbp, vitals.sbp], held_mmhg, _ZONES, _RADIAL_STIFFNESS * self._stiffness)
        self._radial_ml = table_mmhg * _TABLE_I_CUFF_ML_MMHG / (high - low)
        self._arterial_mmhg: list[float] = []
        # The forearm's arterial pressure: the last tick's scans, after those that are still on their way to the wrist.
        self._distal_mmhg = [vitals.dbp] * (self.patient.transit_scans + timing.scans_per_tick)
        self._vein_mmhg = _VEIN_REST_MMHG
        self._arm_mmhg = self._forearm_mmhg = 0.0

    def advance(self, arm_mmhg: float, forearm_mmhg: float) -> None:
        """Takes the cuffs' pressures; that of the forearm is 0 where there is no such cuff."""
        self._arterial_mmhg = self.patient.advance()
        self._arm_mmhg, self._forearm_mmhg = arm_mmhg, forearm_mmhg
        scan_s, distal_mmhg, vein_mmhg = self._timing.scan_s, self._distal_mmhg[-1], self._vein_mmhg
        share = _BETWEEN_CUFFS if forearm_mmhg > distal_mmhg / 2 else 1.0
        del self._distal_mmhg[: self._timing.scans_per_tick]
        for arterial_mmhg in self._arterial_mmhg:
            compliance = share * (1 + _SLACK_COMPLIANCE * exp(-distal_mmhg / _SLACK_MMHG))
            collapse = min(1.0, max(0.0, arm_mmhg - min(arterial_mmhg, distal_mmhg)) / _NARROWING_MMHG)
            resistance_s = _OPEN_S + collapse * (self._collapsed_s - _OPEN_S)
            driving_mmhg = max(arterial_mmhg, arm_mmhg) - max(distal_mmhg, arm_mmhg)
            drained = max(0.0, distal_mmhg - max(vein_mmhg, forearm_mmhg)) * scan_s / self._drain_s
            distal_mmhg += driving_mmhg * (1 - exp(-scan_s / (resistance_s * compliance))) - drained / compliance
            vein_mmhg += drained / _VEIN_COMPLIANCE
            vein_mmhg -= max(0.0, vein_mmhg - max(arm_mmhg, _VEIN_REST_MMHG)) * scan_s / _VEIN_EMPTYING_S
            self._distal_mmhg.append(distal_mmhg)
        self._vein_mmhg = vein_mmhg

    def arm_ml(self, size: float) -> list[float]:
        """The cuff's lower edge lies over the forearm's side of the artery."""
        arterial = self._blunted() if self._forearm_mmhg > _CONTACT_MMHG else self._arterial_mmhg
        upper = _volumes(arterial, self._arm_mmhg, _UPSTREAM_ZONES, self._stiffness)
        lower = _volumes(self._distal_mmhg[-len(upper) :], self._arm_mmhg, _EDGE_ZONES, self._stiffness)
        scale_ml = _BRACHIAL_ML * size**0.6
        return [scale_ml * (one + other) for one, other in zip(upper, lower, strict=True)]

    def wrist_ml(self, cuff_mmhg: float) -> list[float]:
        volumes = _volumes(self.finger_mmhg(), cuff_mmhg, _ZONES, _RADIAL_STIFFNESS * self._stiffness)
        return [self._radial_ml * volume for volume in volumes]

    def forearm_ml(self, size: float) -> list[float]:
        volumes = _volumes(self.finger_mmhg(), self._forearm_mmhg, _ZONES, self._stiffness)
        return [_FOREARM_ML * size**0.6 * volume for volume in volumes]

    def finger_mmhg(self) -> list[float]:
        return self._distal_mmhg[: self._timing.scans_per_tick]

    def _blunted(self) -> list[float]:
        """Kim: once the artery stays open, the forearm cuff's reflection fills out the wave around its peak.

        The flow model has no waves, so this one effect is drawn.
        """
        _, foot_mmhg, peak_mmhg = self.patient.beat
        sbp, dbp = self._vitals.sbp, self._vitals.dbp
        occlusion = (self._arm_mmhg - foot_mmhg) / max(peak_mmhg - foot_mmhg, 1.0)
        share = min(1.0, max(0.0, 0.5 - occlusion / (2 * _BLUNTING_OCCLUSION)))
        fullness = share / (max(peak_mmhg, sbp) - dbp)
        wave_mmhg = self._arterial_mmhg
        for _ in range(2):  # one pass that filled it out as much would put a dip in the peak
            wave_mmhg = [p + fullness * (p - dbp) * (peak_mmhg - p) for p in wave_mmhg]
        return wave_mmhg


def _volumes(inside_mmhg: list[float], cuff_mmhg: float, zones: Zones, stiffness: float) -> list[float]:
    """Of a collapsible artery, as the cuff feels it. 1 is its volume at no transmural pressure."""
    collapse, distension = _COLLAPSE_MMHG * stiffness, _DISTENSION_MMHG * stiffness
    stretch, contact = distension / collapse, cuff_mmhg / (cuff_mmhg + _CONTACT_MMHG)
    volumes = []
    for mmhg in inside_mmhg:
        volume = 0.0
        for share, length in zones:
            across = mmhg - share * cuff_mmhg
            volume += length * (exp(across / collapse) if across < 0 else 1 + stretch * (1 - exp(-across / distension)))
        volumes.append(contact * volume)
    return volumes
