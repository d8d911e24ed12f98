"""Evenly sampled channels with their events: what every reader returns and every method takes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bpmon.model.events import Event
from bpmon.model.request import Request

Floats = NDArray[np.float64]

CHANNELS = (
    "arm_mmhg",
    "arm_pulse",
    "wrist_mmhg",
    "wrist_pulse",
    "forearm_mmhg",
    "forearm_pulse",
    "finger_mmhg",
    "distal",
    "arterial_mmhg",
    "chamber_mmhg",
)


@dataclass(frozen=True)
class Recording:
    rate_hz: float
    channels: Mapping[str, Floats]  # any of CHANNELS, all of one length; a lost sample is NaN
    events: tuple[Event, ...] = ()
    start_s: float = 0.0  # time of the first sample; events and results use this axis
    simulated: bool = False
    request: Request | None = None  # set on bpmon's own recordings

    @property
    def sample_count(self) -> int:
        return len(next(iter(self.channels.values()), ()))

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.rate_hz

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(self.sample_count, dtype=np.float64) / self.rate_hz
