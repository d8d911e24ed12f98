"""The envelope: the arm cuff's pulse height as a smooth function of its pressure. Everything is in mmHg."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bpmon.analysis.arm.beats import Beats
from bpmon.analysis.dsp.smoothing import binned, smooth_curve
from bpmon.model.recording import Floats

Side = Literal["high", "low"]

FOOT_SHARE = 0.22  # of the peak, where a flank ends
SHOULDER_LEVELS = 9
CREST_SHARE = 0.6
CREST_POWERS = (1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Envelope:
    cuff_mmhg: Floats  # ascending
    height_mmhg: Floats

    @property
    def tallest_mmhg(self) -> float:
        return float(self.height_mmhg.max())

    @property
    def peak_mmhg(self) -> float:
        return float(self.cuff_mmhg[np.argmax(self.height_mmhg)])

    def share_at(self, cuff_mmhg: Floats) -> Floats:
        return np.asarray(np.interp(cuff_mmhg, self.cuff_mmhg, self.height_mmhg) / self.tallest_mmhg)

    def side(self, side: Side) -> tuple[Floats, Floats]:
        """Cuff pressures and shares of the tallest height, going outwards from the peak."""
        outwards = slice(int(np.argmax(self.height_mmhg)), None, 1 if side == "high" else -1)
        return self.cuff_mmhg[outwards], self.height_mmhg[outwards] / self.tallest_mmhg

    def crossing(self, side: Side, share: float) -> float | None:
        """The cuff pressure nearest the peak at which the height has fallen to this share, if it does."""
        cuff, shares = self.side(side)
        below = np.flatnonzero(shares < share)
        if not len(below):
            return None
        around = [below[0], max(below[0] - 1, 0)]
        return float(np.interp(share, shares[around], cuff[around]))

    def rebound(self) -> float:
        """How far the height climbs again on a flank, as a share of the peak. An artery's does not.

        Beyond the flank's foot no pressure is read, so the jolt of a valve that opens there does no harm.
        """
        sides = (self.side("high")[1], self.side("low")[1])
        lowest = [np.minimum.accumulate(shares) for shares in sides]
        return max(float((one - low)[low > FOOT_SHARE].max()) for one, low in zip(sides, lowest, strict=True))

    def low_flank(self, shoulder_share: float) -> tuple[float, float]:
        """Below the peak: the shoulder, where the fall begins, and the edge, where it is steepest.

        Both are averages over the flank's outline, so a ripple cannot move them in jumps as it does a crossing.
        """
        cuff, shares = self.side("low")
        beyond = np.flatnonzero(shares < FOOT_SHARE)
        count = max(int(beyond[0]), 2) if len(beyond) else len(cuff)
        cuff, outline = cuff[:count][::-1], np.maximum.accumulate(shares[:count][::-1])
        shoulder = np.interp(np.linspace(2 * shoulder_share - 1, 1, SHOULDER_LEVELS + 2)[1:-1], outline, cuff).mean()
        return float(shoulder), float(np.average(cuff[:-1], weights=np.diff(outline) ** 2 + 1e-18))


@dataclass(frozen=True)
class Points:
    """The trusted beats, by ascending cuff pressure. The many beats of a pause count as one."""

    cuff_mmhg: Floats
    height_mmhg: Floats
    weight: Floats

    @classmethod
    def of(cls, beats: Beats) -> "Points":
        return cls(*binned(*(column[beats.trusted] for column in (beats.cuff_mmhg, beats.height_mmhg, beats.weight))))

    def smoothed(self, sigma_mmhg: float) -> Envelope:
        grid, heights = smooth_curve(self.cuff_mmhg, self.height_mmhg, self.weight, sigma_mmhg)
        return Envelope(grid, np.maximum(heights, 1e-9))

    def gap_mmhg(self, at_mmhg: float) -> float:
        """Between the trusted beats on either side of this pressure."""
        above = int(np.clip(np.searchsorted(self.cuff_mmhg, at_mmhg), 1, len(self.cuff_mmhg) - 1))
        return float(self.cuff_mmhg[above] - self.cuff_mmhg[above - 1])

    def scatter(self, envelope: Envelope) -> float:
        """RMS distance of the taller beats from the line through their neighbours, as a share of the peak."""
        cuff, share = self.cuff_mmhg, self.height_mmhg / envelope.tallest_mmhg
        along = (cuff[1:-1] - cuff[:-2]) / (cuff[2:] - cuff[:-2])
        misses = (share[1:-1] - share[:-2] - along * (share[2:] - share[:-2])) / np.sqrt(
            1 + along**2 + (1 - along) ** 2
        )
        taller = envelope.share_at(cuff[1:-1]) > 0.3
        return float(np.sqrt(np.mean(misses[taller] ** 2))) if taller.any() else 0.0

    def crest(self, envelope: Envelope) -> tuple[float, float]:
        """Cuff pressure and height of the peak, from a fit with its own slope on each side.

        Smoothing would pull the peak towards the gentler side, and the tallest beat is as often a deep breath.
        """
        low, high = envelope.crossing("low", CREST_SHARE), envelope.crossing("high", CREST_SHARE)
        near = (self.cuff_mmhg >= (low or -np.inf)) & (self.cuff_mmhg <= (high or np.inf))
        cuff, height = self.cuff_mmhg[near], self.height_mmhg[near]
        places = envelope.cuff_mmhg[envelope.share_at(envelope.cuff_mmhg) > 0.85]
        places = places[(places > cuff[1]) & (places < cuff[-2])] if len(cuff) >= 5 else places[:0]
        if not len(places):
            return envelope.peak_mmhg, envelope.tallest_mmhg
        offset = np.tile(cuff - places[:, None], (len(CREST_POWERS), 1)) / np.ptp(cuff)
        drop = np.abs(offset) ** np.repeat(CREST_POWERS, len(places))[:, None]
        design = np.stack([np.ones_like(drop), drop * (offset < 0), drop * (offset > 0)], axis=1)
        normal = design @ design.transpose(0, 2, 1) + 1e-9 * np.eye(3)
        terms = np.linalg.solve(normal, (design @ height)[..., None])
        error = (((design * terms).sum(axis=1) - height) ** 2).sum(axis=1)
        error[(terms[:, 1:, 0] > 0).any(axis=1)] = np.inf
        if not np.isfinite(error.min()):
            return envelope.peak_mmhg, envelope.tallest_mmhg
        best = int(np.argmin(error))
        return float(places[best % len(places)]), float(terms[best, 0, 0])
