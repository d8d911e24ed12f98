"""How this seed's cuffs, hoses, pumps, valves and forearm differ from ideal ones."""

import math
import random
from collections.abc import Mapping
from typing import NamedTuple


class Effects(NamedTuple):
    """The fields are `--sim` keys. The defaults are ideal parts, and a middling forearm."""

    sag: float = 0.0  # extra pressure from warmed air, as a share of each elastic change
    creep: float = 0.0  # the same from tissue and fabric, which yield more slowly
    hose: float = 0.0  # mmHg lost along the hose at 130 mL/s
    ripple: float = 0.0  # mmHg rms from a running pump
    ripple_hz: float = 90.0
    spin: float = 0.0  # seconds that a pump's speed lags its switch
    pump: float = 1.0  # true flow, over the configured one
    cuff: float = 1.0  # air volume, over the usual one for this arm
    opens: float = 0.2  # share of full drive at which a proportional valve opens
    hysteresis: float = 0.0  # how far the drive must turn back before that valve follows
    valve: float = 1.0  # its flow, over the usual one
    curve: float = 2.0  # its flow grows with this power of the drive
    step: float = 0.0  # mmHg between the values of a coarse digital sensor
    drain: float = 2.5  # time constant of the forearm's arteries, in seconds


class Span(NamedTuple):
    drawn: tuple[float, float]
    allowed: tuple[float, float]
    by_ratio: bool = False  # half is as likely as twice


# docs/simulator.md gives the source of each range.
SPANS = {
    "sag": Span((0.25, 0.45), (0, 1)),
    "creep": Span((0.12, 0.22), (0, 1)),
    "hose": Span((9, 29), (0, 100)),
    "ripple": Span((0.6, 3.3), (0, 10)),
    "ripple_hz": Span((78, 105), (20, 300)),
    "spin": Span((0.04, 0.1), (0, 0.5)),
    "pump": Span((0.5, 1.5), (0.05, 3)),
    "cuff": Span((0.5, 2), (0.25, 4), by_ratio=True),
    "opens": Span((0.1, 0.55), (0, 0.8)),
    "hysteresis": Span((0, 0.1), (0, 0.2)),
    "valve": Span((0.5, 2), (0.1, 5), by_ratio=True),
    "curve": Span((1.5, 2), (1, 3)),
    "step": Span((0, 0), (0, 2)),
    "drain": Span((1, 5), (0.5, 10), by_ratio=True),
}


def draw_effects(seed: int, given: Mapping[str, float], ideal: bool) -> Effects:
    """Every value is drawn even where it is given, so that setting one leaves the seed's others as they were."""
    rng = random.Random(f"effects {seed}")
    drawn = {
        key: math.exp(rng.uniform(*map(math.log, span.drawn))) if span.by_ratio else rng.uniform(*span.drawn)
        for key, span in SPANS.items()
    }
    return Effects(**{**({} if ideal else drawn), **given})
