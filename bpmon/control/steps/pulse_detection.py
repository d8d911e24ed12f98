"""Quick causal looks at the pulses, good enough to steer by. The reading never comes from here."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from bpmon.control.air_meter import SETTLED_S
from bpmon.control.channels import NOISE_OVER_S
from bpmon.control.control_state import ControlState, Steps
from bpmon.model.bench_tests import Cuff

STEP_S = 0.02  # the pulse is looked at this often, whatever the rig's blocks
RISE_STEPS, GAP_STEPS = 5, 7  # an upstroke takes about 0.1 s; the slopes beside it are taken 0.14 s away
NOTICED_AFTER_S = (GAP_STEPS + RISE_STEPS) * STEP_S
NOISE_MULTIPLE = 7.0  # of the channel's noise; an upstroke's size has twice that SD
FAINTEST_MMHG = 0.04
SHORTEST_BEAT_S, LONGEST_BEAT_S = 0.27, 1.6  # 220 and 38 a minute
SHORTEST_WINDOW_S = 1.0
ECHO_SHARE = 0.55  # a dicrotic wave is less than this share of its beat
CLEAR_PULSE_MMHG = 0.2
# Shares of the free wrist pulse.
FAINT_SHARE, STRONG_SHARE = 0.03, 0.12
FAINT_RANGE_MMHG = 40.0  # a pulse fades within this much of systolic, so faint ones beyond it are something else
UNHEARD_MMHG = 100.0  # a weak pulse is lost in the noise early: by 1 mmHg for each per cent of it that is noise
MOTION_SHARE = 1.8  # of the last beats
CALM_S, LONGEST_MOVEMENT_S = 0.6, 3.0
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
        self.faintest_mmhg = max(FAINTEST_MMHG, NOISE_MULTIPLE * self._pulse.noise_mmhg)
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
            if size_mmhg > (self._best.size_mmhg if self._best else self.faintest_mmhg):
                self._best = Upstroke(self._time_s - NOTICED_AFTER_S, size_mmhg)
            elif self._best and size_mmhg < self._best.size_mmhg / 2:
                yield self._best
                self._best = None


class DistalPulse:
    """Whether blood still passes the arm cuff, and at what cuff pressure it last did."""

    def __init__(self, control: ControlState, free_mmhg: float, period_s: float) -> None:
        self._control, self._free_mmhg, self.period_s = control, free_mmhg, period_s
        self._sizes_mmhg, self._last_mmhg = deque([free_mmhg], maxlen=3), free_mmhg
        self._faint_below_mmhg, self._calm_from_s = FAINT_RANGE_MMHG, 0.0
        self.flow_began_mmhg = self._flow_began_s = 0.0  # the arm cuff's pressure when the wrist's silence last ended
        self.passed_mmhg = self.blocked_mmhg = 0.0  # the arm cuff's, at the latest beat and when the next was due
        self._upstrokes = Upstrokes(control, "wrist")
        self._latest_s = self._stirred_s = control.now_s  # of the latest beat, and of any upstroke

    @property
    def is_lost(self) -> bool:
        """No upstroke of any kind has come lately. While the arm moves, nothing can be said."""
        return self._is_gap(self._stirred_s)

    @property
    def is_flowing(self) -> bool:
        """Upstrokes have come for longer than a movement lasts."""
        return not self.is_lost and self._stirred_s - self._flow_began_s > LONGEST_MOVEMENT_S

    @property
    def systolic_mmhg(self) -> float:
        """A little above the last beat that passed, towards the first that did not."""
        unheard_mmhg = min(UNHEARD_MMHG * self._upstrokes.faintest_mmhg / self._free_mmhg, FAINT_RANGE_MMHG / 5)
        between_mmhg = min(max(self.blocked_mmhg - self.passed_mmhg, 0.0), FAINT_RANGE_MMHG)
        return self.passed_mmhg + between_mmhg / 4 + unheard_mmhg

    def update(self) -> None:
        control = self._control
        if control.now_s - self._latest_s <= self.period_s:
            self.blocked_mmhg = max(self.blocked_mmhg, control.pressure("arm").mean(SETTLED_S))
        for time_s, size_mmhg in self._upstrokes.found():
            cuff_mmhg = control.pressure("arm").mean(SETTLED_S, ago_s=max(0.0, control.now_s - time_s - SETTLED_S / 3))
            strong = size_mmhg > STRONG_SHARE * self._free_mmhg
            if not strong and (size_mmhg < FAINT_SHARE * self._free_mmhg or cuff_mmhg > self._faint_below_mmhg):
                continue
            if self.is_lost:
                self.flow_began_mmhg, self._flow_began_s = cuff_mmhg, time_s
                self._sizes_mmhg.clear()
            self._stirred_s = time_s
            if self._is_beat(time_s, size_mmhg):
                self._sizes_mmhg.append(size_mmhg)
                self._last_mmhg = size_mmhg
                self._latest_s, self.passed_mmhg = time_s, max(self.passed_mmhg, cuff_mmhg)
                self._faint_below_mmhg = max(self._faint_below_mmhg, (cuff_mmhg + FAINT_RANGE_MMHG) * strong)

    def _is_beat(self, time_s: float, size_mmhg: float) -> bool:
        """Taking a movement for a pulse would drive the cuff up for nothing. After a silence, only a train counts."""
        if not self._sizes_mmhg:
            return self.is_flowing
        if size_mmhg > max(MOTION_SHARE * max(self._sizes_mmhg), 2 * STRONG_SHARE * self._free_mmhg):
            self._calm_from_s = time_s + CALM_S
            if self._is_gap(self._latest_s + LONGEST_MOVEMENT_S):
                self._sizes_mmhg.clear()  # so long a movement is the pulse, grown larger
        is_echo = time_s - self._latest_s < 0.6 * self.period_s and size_mmhg < ECHO_SHARE * self._last_mmhg
        return time_s >= self._calm_from_s and not is_echo

    def _is_gap(self, since_s: float) -> bool:
        return self._control.now_s - since_s > LOST_BEATS * self.period_s + NOTICED_AFTER_S


def listen(control: ControlState) -> Steps[DistalPulse | None]:
    """Learns the free pulse's size and period while the arm cuff is still empty. None if there is no pulse."""
    pulses = PulseHeights(control, "wrist")
    while len(pulses.heights_mmhg) < 2 and control.has_second_cuff:
        yield control.outputs
        pulses.update()
    free_mmhg = min(pulses.heights_mmhg, default=0.0)  # a movement makes a window taller, never shorter
    if free_mmhg < CLEAR_PULSE_MMHG or not control.has_second_cuff:
        return None
    return DistalPulse(control, free_mmhg, pulses.period_s or LONGEST_BEAT_S)


class PulseHeights:
    """The height of a cuff's pulses, in windows that each hold a beat. Its pump must be at rest."""

    def __init__(self, control: ControlState, cuff: Cuff, period_s: float = LONGEST_BEAT_S) -> None:
        self._control, self._upstrokes = control, Upstrokes(control, cuff)
        self._window_s = min(max(1.3 * period_s, SHORTEST_WINDOW_S), LONGEST_BEAT_S)
        self._window_end_s = control.now_s + self._window_s + 2 * NOTICED_AFTER_S - RISE_STEPS * STEP_S
        self._window: list[Upstroke] = []
        self._beats_s: list[float] = []
        self.heights_mmhg: list[float] = []

    def update(self) -> None:
        self._window += self._upstrokes.found()
        if self._control.now_s >= self._window_end_s:
            self.heights_mmhg.append(max((one.size_mmhg for one in self._window), default=0.0))
            for time_s, size_mmhg in self._window:
                apart = not self._beats_s or time_s - self._beats_s[-1] > SHORTEST_BEAT_S
                if apart and size_mmhg > ECHO_SHARE * self.heights_mmhg[-1]:
                    self._beats_s.append(time_s)
            self._window_end_s, self._window = self._control.now_s + self._window_s, []

    @property
    def period_s(self) -> float | None:
        intervals_s = [after - before for before, after in pairwise(self._beats_s)]
        return min(median(intervals_s), LONGEST_BEAT_S) if intervals_s else None

    @property
    def tallest_mmhg(self) -> float:
        """Of the medians of three windows, which a twitch does not move."""
        heights = self.heights_mmhg
        return max((median(heights[at : at + 3]) for at in range(len(heights) - 2)), default=0.0)
