"""The samples behind the traces."""

import numpy as np

from bpmon.ipc.messages import Samples
from bpmon.model.recording import Floats

KEPT_S = 600  # longer than any measurement or bench test keeps a cuff up


class Signals:
    """Channels of one run. Samples are only ever added, so the object and a count name a picture."""

    def __init__(self, rate_hz: float = 1.0, channels: dict[str, Floats] | None = None, start_s: float = 0.0) -> None:
        self.rate_hz, self.channels, self.start_s = rate_hz, channels or {}, start_s
        self.count = len(next(iter(self.channels.values()), ()))

    def add(self, samples: Samples) -> None:
        """What a slow client missed stays a gap."""
        capacity = int(KEPT_S * self.rate_hz)
        for name, values in samples.channels.items():
            if (stop := samples.first + len(values)) <= capacity:
                if name not in self.channels:
                    self.channels[name] = np.full(capacity, np.nan)
                self.channels[name][samples.first : stop] = np.array(values, dtype=np.float64)
                self.count = max(self.count, stop)

    def window(self, name: str, start: int, stop: int) -> Floats:
        """NaN where there are no samples."""
        values = np.full(stop - start, np.nan)
        known = self.channels.get(name, values[:0])[max(start, 0) : max(min(stop, self.count), 0)]
        values[max(-start, 0) :][: known.size] = known
        return values

    def time_s(self, index: int) -> float:
        return self.start_s + index / self.rate_hz

    def index(self, time_s: float) -> int:
        return round((time_s - self.start_s) * self.rate_hz)


def moving_mean(values: Floats, count: int) -> Floats:
    """The mean of each `count` neighbours, without their NaNs: `count - 1` fewer values than went in."""
    known = np.isfinite(values)
    sums = np.concatenate(([0.0], np.cumsum(np.where(known, values, 0.0))))
    counts = np.concatenate(([0], np.cumsum(known)))
    means: Floats = (sums[count:] - sums[:-count]) / np.maximum(counts[count:] - counts[:-count], 1)
    return means
