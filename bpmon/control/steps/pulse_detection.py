"""Quick causal looks at the pulses, good enough to steer by. The reading never comes from here."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from bpmon.control.air_meter import SETTLED_S
from bpmon.control.control_state import ControlState, Steps
from bpmon.control.sensors import NOISE_OVER_S
from bpmon.model.bench_tests import Cuff

STEP_S = 0.02  # the pulse is looked at this often, whatever the rig's blocks
RISE_STEPS, GAP_STEPS = 5, 7  # an upstroke takes about 0.1 s; the slopes beside it are taken 0.14 s away
NOTICED_AFTER_S = (GAP_STEPS + RISE_STEPS) * STEP_S
NOISE_MULTIPLE = 7.0  # of the channel's noise; an upstroke's size has twice that SD
FAINTEST_MMHG = 0.04
SHORTEST_BEAT_S, LONGEST_BEAT_S = 0.27, 1.6  # 220 and 38 a minute
ECHO_SHARE = 0.55  # a dicrotic wave is less than this share of its beat
LISTEN_S = (1.7, 3.6)  # the longer holds two beats at 35 a minute
CLEAR_PULSE_MMHG = 0.2
# Shares of the free wrist pulse.
FAINT_SHARE, STRONG_SHARE, RETURNING_SHARE = 0.05, 0.25, 0.4
FAINT_RANGE_MMHG = 30.0  # a pulse fades within this much of systolic, so faint ones beyond it are something else
MOTION_SHARE = 1.8  # of the last beats
CALM_S = 0.8
LOST_BEATS = 2.2  # longer than the pause around a premature beat


class Upstroke(NamedTuple):
    time_s: float
    size_mmhg: float


class Upstrokes:
    """Finds moments at which a pulse channel rises more steeply than just before and just after.

    Sag, an emptying limb and an amplifier's recovery change the slope one way only, so they have no such moment.
    """

    def __init__(self, control: ControlState, cuff: Cuff) -> None:
        self._control, self._pulse = control, control.pulse(cuff)
        self._faintest_mmhg = max(FAINTEST_MMHG, NOISE_MULTIPLE * self._pulse.noise_mmhg)
        self._levels_mmhg: deque[float] = deque(maxlen=2 * GAP_STEPS + RISE_STEPS + 1)
        self._time_s = control.now_s
        self._best: Upstroke | None = None

    def found(self) -> Iterator[Upstroke]:
        """Those since the last call."""
        levels, now_s = self._levels_mmhg, self._control.now_s
        while self._time_s + STEP_S <= now_s:
            self._time_s += STEP_S
            levels.append(self._pulse.mean(NOISE_OVER_S, ago_s=now_s - self._time_s))
            if len(levels) != levels.maxlen:
                continue
            before, rise, after = (levels[at + RISE_STEPS] - levels[at] for at in (0, GAP_STEPS, 2 * GAP_STEPS))
            size_mmhg = rise - max(before, after)
            if size_mmhg > (self._best.size_mmhg if self._best else self._faintest_mmhg):
                self._best = Upstroke(self._time_s - NOTICED_AFTER_S, size_mmhg)
            elif self._best and size_mmhg < self._best.size_mmhg / 2:
                yield self._best
                self._best = None


def beats_among(upstrokes: list[Upstroke]) -> list[Upstroke]:
    largest_mmhg = max((one.size_mmhg for one in upstrokes), default=0.0)
    beats: list[Upstroke] = []
    for one in upstrokes:
        if one.size_mmhg > ECHO_SHARE * largest_mmhg and (not beats or one.time_s - beats[-1].time_s > SHORTEST_BEAT_S):
            beats.append(one)
    return beats


def period_s(beats: list[Upstroke]) -> float:
    return min(median(b.time_s - a.time_s for a, b in pairwise(beats)), LONGEST_BEAT_S)


class DistalPulse:
    """Whether blood still passes the arm cuff, and at what cuff pressure it last did."""

    def __init__(self, control: ControlState, free_mmhg: float, period_s: float) -> None:
        self._control, self._free_mmhg, self.period_s = control, free_mmhg, period_s
        self._sizes_mmhg = deque([free_mmhg], maxlen=3)
        self._strong_mmhg = self._calm_from_s = 0.0
        self.count = 0
        self.passed_mmhg = self.blocked_mmhg = 0.0  # the arm cuff's, at the latest beat and when the next was due
        self.resume()

    def resume(self) -> None:
        """Listens afresh, after the wrist's own pump has run."""
        self._upstrokes, self._latest_s = Upstrokes(self._control, "wrist"), self._control.now_s

    @property
    def is_lost(self) -> bool:
        return self._control.now_s - self._latest_s > LOST_BEATS * self.period_s + NOTICED_AFTER_S

    @property
    def systolic_mmhg(self) -> float:
        """Half way from the last beat that passed to the first that did not, though a missed beat is weak evidence."""
        return self.passed_mmhg + min(max(self.blocked_mmhg - self.passed_mmhg, 0.0), FAINT_RANGE_MMHG * 1.5) / 2

    def update(self) -> None:
        control = self._control
        if control.now_s - self._latest_s <= self.period_s:
            self.blocked_mmhg = max(self.blocked_mmhg, control.pressure("arm").mean(SETTLED_S))
        for time_s, size_mmhg in self._upstrokes.found():
            # Taking motion for a pulse would drive the cuff up for nothing. Flow that returns starts small.
            largest_mmhg = 0.0 if self.is_lost else MOTION_SHARE * max(self._sizes_mmhg)
            if size_mmhg > max(largest_mmhg, RETURNING_SHARE * self._free_mmhg):
                self._calm_from_s = time_s + CALM_S
            too_soon = time_s - self._latest_s < 0.6 * self.period_s and size_mmhg < self._sizes_mmhg[-1]
            if time_s < self._calm_from_s or too_soon or size_mmhg < FAINT_SHARE * self._free_mmhg:
                continue
            cuff_mmhg = control.pressure("arm").mean(SETTLED_S, ago_s=max(0.0, control.now_s - time_s - SETTLED_S / 3))
            if size_mmhg > STRONG_SHARE * self._free_mmhg:
                self._strong_mmhg = max(self._strong_mmhg, cuff_mmhg)
            if cuff_mmhg < self._strong_mmhg + FAINT_RANGE_MMHG:
                self._sizes_mmhg.append(size_mmhg)
                self._latest_s, self.passed_mmhg = time_s, max(self.passed_mmhg, cuff_mmhg)
                self.count += 1


def listen(control: ControlState) -> Steps[DistalPulse | None]:
    """Learns the free pulse's size and period while the arm cuff is still empty. None if there is no pulse."""
    upstrokes, started_s = Upstrokes(control, "wrist"), control.now_s
    heard: list[Upstroke] = []
    while control.has_second_cuff:
        yield control.outputs
        heard += upstrokes.found()
        beats, elapsed_s = beats_among(heard), control.now_s - started_s
        out_of_time = elapsed_s > LISTEN_S[1]
        if elapsed_s > LISTEN_S[0] and len(beats) >= (2 if out_of_time else 3):
            size_mmhg = median(beat.size_mmhg for beat in beats)
            return DistalPulse(control, size_mmhg, period_s(beats)) if size_mmhg > CLEAR_PULSE_MMHG else None
        if out_of_time:
            break
    return None


class ArmPulses:
    """The height of the arm cuff's pulses, in windows that each hold a beat. The pump must be at rest."""

    def __init__(self, control: ControlState) -> None:
        self._control, self._upstrokes = control, Upstrokes(control, "arm")
        self._window_end_s = control.now_s + LONGEST_BEAT_S + 2 * NOTICED_AFTER_S - RISE_STEPS * STEP_S
        self._window: list[Upstroke] = []
        self._beats: list[Upstroke] = []
        self.heights_mmhg: list[float] = []

    def update(self) -> None:
        self._window += self._upstrokes.found()
        if self._control.now_s >= self._window_end_s:
            self.heights_mmhg.append(max((one.size_mmhg for one in self._window), default=0.0))
            self._beats += beats_among(self._window)
            self._window_end_s, self._window = self._control.now_s + LONGEST_BEAT_S, []

    @property
    def period_s(self) -> float | None:
        return period_s(self._beats) if len(self._beats) >= 3 else None

    @property
    def tallest_mmhg(self) -> float:
        """Of the medians of three windows, which a twitch does not move."""
        heights = self.heights_mmhg
        return max((median(heights[at : at + 3]) for at in range(len(heights) - 2)), default=0.0)
