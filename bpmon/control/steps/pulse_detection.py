"""Quick causal looks at the pulses, good enough to steer by. The reading never comes from here."""

from statistics import median
from typing import NamedTuple

from bpmon.control.control_state import ControlState, Steps

# An upstroke shows as a bend over this time. Unlike a slope, a bend ignores the amplifier's slow recovery.
BEND_S = 0.095
FAINTEST_REFERENCE_MMHG = 0.25
FAINTEST_PULSE_SHARE = 0.035
FAINTEST_PULSE_MMHG = 0.05
SETTLE_S = 0.4
LISTEN_S = (1.7, 3.6)  # the longer holds two beats at 35 a minute
SHORTEST_BEAT_S = 0.28
# From a pulse passing the arm cuff to its being noticed at the wrist.
TRANSIT_S = 0.1
HEIGHT_WINDOW_S = 1.6
# Bends beyond these shares of the free pulse are motion.
MOTION_SHARE = 1.6
RETURNING_SHARE = 0.4
CONFIRM_S = 0.2
CALM_S = 0.8


class _Beat(NamedTuple):
    time_s: float
    size_mmhg: float
    cuff_mmhg: float


def _bend_mmhg(control: ControlState) -> float:
    pulse = control.pulse("wrist")
    now, before, earlier = (pulse.mean(BEND_S / 2, ago_s=step * BEND_S) for step in range(3))
    return now - 2 * before + earlier


class DistalPulse:
    """Whether blood still passes the arm cuff, and at what cuff pressure it last did."""

    def __init__(self, control: ControlState, reference_mmhg: float, period_s: float) -> None:
        self._control, self._reference_mmhg, self.period_s = control, reference_mmhg, period_s
        self._faintest_mmhg = max(FAINTEST_PULSE_SHARE * reference_mmhg, FAINTEST_PULSE_MMHG)
        self._latest = _Beat(control.now_s, reference_mmhg, 0.0)
        self._candidate: _Beat | None = None
        self._calm_from_s = 0.0
        self.count = 0
        self.blocked_mmhg = 0.0  # the arm cuff's pressure when the beat after the latest was due

    @property
    def passed_mmhg(self) -> float:
        return self._latest.cuff_mmhg

    @property
    def passed_share(self) -> float:
        """The latest pulse's size, as a share of the free pulse's."""
        return self._latest.size_mmhg / self._reference_mmhg

    @property
    def is_lost(self) -> bool:
        return self._candidate is None and self._silent_s > 1.25 * self.period_s + BEND_S

    @property
    def _silent_s(self) -> float:
        return self._control.now_s - self._latest.time_s

    def update(self) -> None:
        control = self._control
        seen = _Beat(control.now_s, _bend_mmhg(control), control.pressure("arm").mean(BEND_S / 2, ago_s=TRANSIT_S))
        if self._silent_s <= self.period_s:
            self.blocked_mmhg = seen.cuff_mmhg
        # Taking motion for a pulse would drive the cuff up for nothing. Flow that returns starts small.
        largest_share = RETURNING_SHARE if self._silent_s > 2.5 * self.period_s else MOTION_SHARE
        if abs(seen.size_mmhg) > largest_share * self._reference_mmhg * (1 if seen.size_mmhg > 0 else 2):
            self._calm_from_s, self._candidate = control.now_s + CALM_S, None
        if control.now_s < self._calm_from_s:
            return
        # A beat's dicrotic wave is not another beat.
        echo_mmhg = 0.6 * self._latest.size_mmhg if self._silent_s < 0.75 * self.period_s else 0.0
        if seen.size_mmhg > max(self._candidate.size_mmhg if self._candidate else echo_mmhg, self._faintest_mmhg):
            self._candidate = seen
        elif self._candidate and control.now_s - self._candidate.time_s > CONFIRM_S:
            self._latest, self._candidate = self._candidate, None
            self.count += 1


def listen(control: ControlState) -> Steps[DistalPulse | None]:
    """Learns the free pulse's size and period while the arm cuff is still empty. None if there is no pulse."""
    yield from control.keep(control.outputs, SETTLE_S)
    started_s = control.now_s
    bends: list[tuple[float, float]] = []
    while True:
        yield control.outputs
        bends.append((control.now_s, _bend_mmhg(control)))
        elapsed_s = control.now_s - started_s
        if elapsed_s < LISTEN_S[0]:
            continue
        largest_mmhg = max(size for _, size in bends)
        beats_s: list[float] = []
        for time_s, size_mmhg in bends:
            if size_mmhg > 0.65 * largest_mmhg and (not beats_s or time_s - beats_s[-1] > SHORTEST_BEAT_S):
                beats_s.append(time_s)
        out_of_time = elapsed_s > LISTEN_S[1]
        # A pulse bends both ways. The amplifier's recovery from the filling bends only one.
        pulsing = min(largest_mmhg, -2 * min(size for _, size in bends)) > FAINTEST_REFERENCE_MMHG
        if pulsing and len(beats_s) >= (2 if out_of_time else 3):
            return DistalPulse(control, largest_mmhg, (beats_s[-1] - beats_s[0]) / (len(beats_s) - 1))
        if out_of_time:
            return None


class ArmEnvelope:
    """The arm cuff's pulse height in successive windows of one deflation."""

    def __init__(self, control: ControlState) -> None:
        self._control = control
        self._window_end_s = control.now_s + 2 * SETTLE_S + HEIGHT_WINDOW_S
        self._tallest_mmhg = 0.0
        self._windows_mmhg: list[float] = []
        self._heights_mmhg: list[float] = []  # the median of three windows, which a twitch does not move

    def update(self) -> None:
        control = self._control
        if control.now_s > self._window_end_s - HEIGHT_WINDOW_S:
            recent = control.pulse("arm").recent(SHORTEST_BEAT_S)
            self._tallest_mmhg = max(self._tallest_mmhg, recent[0] - min(recent))
        if control.now_s >= self._window_end_s:
            self._windows_mmhg.append(self._tallest_mmhg)
            self._window_end_s, self._tallest_mmhg = control.now_s + HEIGHT_WINDOW_S, 0.0
            if len(self._windows_mmhg) >= 3:
                self._heights_mmhg.append(median(self._windows_mmhg[-3:]))

    @property
    def latest_share(self) -> float:
        """Of the tallest so far. It is 1 while the pulses grow, and where there are none."""
        return self._share(self._windows_mmhg[-2:])

    @property
    def first_share(self) -> float:
        return self._share([min(self._windows_mmhg[:3], default=0.0)])

    def _share(self, heights_mmhg: list[float]) -> float:
        tallest_mmhg = max(self._heights_mmhg, default=0.0)
        return max(heights_mmhg) / tallest_mmhg if tallest_mmhg > FAINTEST_REFERENCE_MMHG else 1.0
