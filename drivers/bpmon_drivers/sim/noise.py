"""Sensor noise."""

import random

import numpy as np

_NOISE_POOL = 8192


class Noise:
    """Stretches of a pool of normal deviates: far cheaper than a draw for each sample."""

    def __init__(self, rng: random.Random) -> None:
        self._random = rng.random
        self._pool: list[float] = np.random.default_rng(rng.getrandbits(64)).normal(size=_NOISE_POOL + 256).tolist()

    def draw(self, count: int) -> list[float]:
        start = int(self._random() * _NOISE_POOL)
        return self._pool[start : start + count]
