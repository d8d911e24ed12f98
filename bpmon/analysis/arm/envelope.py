"""The envelope: pulse height as a smooth function of cuff pressure."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from bpmon.analysis.arm.beats import Beats
from bpmon.model.recording import Floats

Side = Literal["high", "low"]

GRID_MMHG = 0.5
BIN_MMHG = 1.0
FLANK_END_SHARE = 0.2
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
        """How far the height climbs again on the way out from the peak, as a share of it. An artery's does not."""
        sides = (self.side("high")[1], self.side("low")[1])
        return max(float((shares - np.minimum.accumulate(shares)).max()) for shares in sides)

    def low_flank(self, shoulder_share: float) -> tuple[float, float]:
        """Below the peak: the shoulder, where the fall begins, and the edge, where it is steepest.

        Both are averages over the flank's outline, so a ripple cannot move them in jumps as it does a crossing.
        """
        cuff, shares = self.side("low")
        beyond = np.flatnonzero(shares < FLANK_END_SHARE)
        count = max(int(beyond[0]), 2) if len(beyond) else len(cuff)
        cuff, outline = cuff[:count][::-1], np.maximum.accumulate(shares[:count][::-1])
        shoulder = np.interp(np.linspace(2 * shoulder_share - 1, 1, SHOULDER_LEVELS + 2)[1:-1], outline, cuff).mean()
        return float(shoulder), float(np.average(cuff[:-1], weights=np.diff(outline) ** 2 + 1e-18))


@dataclass(frozen=True)
class Points:
    """The trusted beats, by ascending cuff pressure. The many beats of a pause count as one."""

    cuff_mmhg: Floats
    height_mmhg: Floats

    @classmethod
    def of(cls, beats: Beats) -> "Points":
        cuff, height = beats.cuff_mmhg[~beats.rejected], beats.height_mmhg[~beats.rejected]
        _, bins, counts = np.unique(np.floor(cuff / BIN_MMHG), return_inverse=True, return_counts=True)
        return cls(np.bincount(bins, cuff) / counts, np.bincount(bins, height) / counts)

    def smoothed(self, sigma_mmhg: float) -> Envelope:
        """Joins the points, then fits a straight line around each place: a local mean would flatten at the ends."""
        grid = np.linspace(self.cuff_mmhg[0], self.cuff_mmhg[-1], int(np.ptp(self.cuff_mmhg) / GRID_MMHG) + 2)
        joined = np.interp(grid, self.cuff_mmhg, self.height_mmhg)
        reach = round(4 * sigma_mmhg / GRID_MMHG)
        offset = np.arange(-reach, reach + 1) * GRID_MMHG
        bell = np.exp(-0.5 * (offset / sigma_mmhg) ** 2)

        def moment(values: Floats, order: int) -> Floats:
            return np.asarray(ndimage.correlate1d(values, bell * offset**order, mode="constant"), dtype=np.float64)

        mass, centre, spread = (moment(np.ones(len(grid)), order) for order in range(3))
        fitted = (spread * moment(joined, 0) - centre * moment(joined, 1)) / (mass * spread - centre**2)
        return Envelope(grid, np.maximum(fitted, 1e-9))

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
