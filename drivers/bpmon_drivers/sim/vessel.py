"""A volume of air. Air is counted in mL at atmospheric pressure; an orifice of size k passes k x sqrt(mmHg) mL/s."""

from dataclasses import dataclass
from math import exp, sqrt

EMPTY_MMHG = 0.01
_LAMINAR_MMHG = 4.0  # below about this, flow is linear in pressure

# An adult cuff on a 32 cm arm, in mL/mmHg: taut, plus tissue that yields, plus the wrap's slack.
TAUT_ML_MMHG, _TISSUE_ML_MMHG, _SLACK_ML_MMHG = 0.8, 4.0, 12.0
_TISSUE_MMHG, _SLACK_MMHG = 30.0, 7.0
_SAG_S, _CREEP_S = 0.5, 4.0  # fitted to real cuffs after a fill


def conductance(orifice: float, mmhg: float) -> float:
    """mL/s for each mmHg across it."""
    return orifice / sqrt(mmhg + _LAMINAR_MMHG)


@dataclass(slots=True, eq=False)
class Vessel:
    """A cuff, or with `size` 0 a rigid volume.

    Its pressure is an elastic one plus two extras, which take up a share of every elastic change and then decay.
    So it sags after a fill and rebounds after a fall.
    """

    tick_s: float
    size: float = 0.0
    wrap: float = 0.0
    rigid_ml_mmhg: float = 0.0
    mmhg: float = 0.0
    sag: float = 0.0
    creep: float = 0.0
    _sag_mmhg: float = 0.0
    _creep_mmhg: float = 0.0

    def compliance_ml_mmhg(self) -> float:
        """To a quick change, such as a pulse."""
        elastic_mmhg = max(0.0, self.mmhg - self._sag_mmhg - self._creep_mmhg)
        tissue = _TISSUE_ML_MMHG * exp(-elastic_mmhg / _TISSUE_MMHG)
        slack = _SLACK_ML_MMHG * self.wrap * exp(-elastic_mmhg / _SLACK_MMHG)
        elastic = self.rigid_ml_mmhg + self.size * (TAUT_ML_MMHG * (0.95 + 0.25 * self.wrap) + tissue + slack)
        return elastic / (1 + self.sag + self.creep)

    def rest_at(self, mmhg: float) -> None:
        self.mmhg, self._sag_mmhg, self._creep_mmhg = mmhg, 0.0, 0.0

    def advance(self, inflow_ml_s: float, outflow_ml_s_mmhg: float) -> None:
        """Implicit in the outflow, which keeps even a bare hose stable."""
        if not inflow_ml_s and self.mmhg < EMPTY_MMHG:
            self.rest_at(0.0)
            return
        sagged_mmhg = self._sag_mmhg * (1 - exp(-self.tick_s / _SAG_S))
        crept_mmhg = self._creep_mmhg * (1 - exp(-self.tick_s / _CREEP_S))
        self._sag_mmhg -= sagged_mmhg
        self._creep_mmhg -= crept_mmhg
        self.mmhg -= sagged_mmhg + crept_mmhg
        net_ml_s = inflow_ml_s - outflow_ml_s_mmhg * self.mmhg
        self._change(net_ml_s / (self.compliance_ml_mmhg() / self.tick_s + outflow_ml_s_mmhg))

    def share(self, other: "Vessel", orifice: float) -> float:
        """Lets air pass to the other for a tick, and returns its flow in mL/s."""
        difference_mmhg = self.mmhg - other.mmhg
        own, others = 1 / self.compliance_ml_mmhg(), 1 / other.compliance_ml_mmhg()
        moved_ml = difference_mmhg / (1 / (conductance(orifice, abs(difference_mmhg)) * self.tick_s) + own + others)
        self._change(-moved_ml * own)
        other._change(moved_ml * others)
        return moved_ml / self.tick_s

    def _change(self, by_mmhg: float) -> None:
        elastic_mmhg = by_mmhg / (1 + self.sag + self.creep)
        self._sag_mmhg += self.sag * elastic_mmhg
        self._creep_mmhg += self.creep * elastic_mmhg
        self.mmhg = max(0.0, self.mmhg + by_mmhg)
