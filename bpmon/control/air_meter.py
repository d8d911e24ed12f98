"""What a run has learnt about one port: how much air went in, and how the pressure answered."""

import math
from collections import deque

from bpmon.control.cuffs import adult_ml_per_mmhg, adult_volume_ml

# A pump takes up to 0.1 s to spin up or stop, and a command up to a block to reach it.
RESPONSE_S = 0.15
SETTLED_S = 0.3  # after this the pump has stopped, and the hose no longer adds to the reading
LEARNT_OVER_MMHG = 30.0  # much more than a pulse, and little enough for the cuff's stiffening to be followed
SMALLEST_SCALE = 0.1  # a small wrist cuff on a strong pump. A run assumes it until it has seen better.
ANSWER_MMHG = 0.8  # a change that a frozen sensor's converter does not make


class AirMeter:
    """Air is counted at the configured flow, so `scale` holds the pump's error and the cuff's size together.

    Only their ratio can be seen, and only their ratio matters.
    """

    def __init__(self, flow_ml_s: float) -> None:
        self.flow_ml_s = flow_ml_s
        self.delivered_ml = 0.0
        self.in_flight_ml = 0.0  # ordered, and not yet to be seen in the reading
        self.unanswered_ml = self.unanswered_s = 0.0  # since the reading last moved, and since the first of that air
        self.fed_s, self.rested_s = 0.0, math.inf  # how long the pump has been on, or off
        self.scale = SMALLEST_SCALE  # over an adult cuff, near the present pressure
        self.size: float | None = None  # the same over the whole fill, measured at rest
        self.bleed_mmhg_s = math.inf  # the most that an open bleed valve should take
        self.shortfall = 0.0  # of pressure, as a share of what would be a fault
        self.has_answered = False  # the reading has moved since air first went in
        self.probing = False  # the port may have no cuff on it
        self._answered_mmhg = self._smooth_mmhg = self._smooth_ml = 0.0
        self._marks: deque[tuple[float, float]] = deque()  # mmHg and mL on the way up

    def rise_mmhg(self, air_ml: float, at_mmhg: float) -> float:
        return air_ml / (self.scale * adult_ml_per_mmhg(at_mmhg))

    def size_at(self, mmhg: float) -> float:
        return self.delivered_ml / adult_volume_ml(max(mmhg, ANSWER_MMHG))

    def update(self, fed: bool, air_ml: float, mmhg: float, step_s: float) -> None:
        self.fed_s, self.rested_s = (self.fed_s + step_s, 0.0) if fed else (0.0, self.rested_s + step_s)
        kept = math.exp(-step_s / RESPONSE_S)
        self.delivered_ml += air_ml
        self.in_flight_ml = kept * (self.in_flight_ml + air_ml)
        self.unanswered_ml += air_ml
        self.unanswered_s += step_s * (self.unanswered_ml > 0)
        self._smooth_mmhg = mmhg + kept * (self._smooth_mmhg - mmhg)
        arrived_ml = self.delivered_ml - self.in_flight_ml / 2
        self._smooth_ml = arrived_ml + kept * (self._smooth_ml - arrived_ml)
        if not self._marks or self.rested_s > 3 * SETTLED_S:
            self._marks = deque([(self._smooth_mmhg, self._smooth_ml)])  # the sag of a pause is no part of the slope
        if abs(mmhg - self._answered_mmhg) > ANSWER_MMHG:
            self._answered_mmhg, self.unanswered_ml, self.unanswered_s = mmhg, 0.0, 0.0
            self.has_answered |= self.delivered_ml > 0
            self._learn()

    def _learn(self) -> None:
        marks, mmhg = self._marks, self._smooth_mmhg
        if mmhg > marks[-1][0]:
            marks.append((mmhg, self._smooth_ml))
        while len(marks) > 1 and mmhg - marks[1][0] > LEARNT_OVER_MMHG:
            marks.popleft()
        from_mmhg, from_ml = marks[0]
        if mmhg - from_mmhg > min(LEARNT_OVER_MMHG, mmhg) / 2 > 0 and self._smooth_ml > from_ml:
            scale = (self._smooth_ml - from_ml) / (adult_volume_ml(mmhg) - adult_volume_ml(from_mmhg))
            self.scale = max(scale, SMALLEST_SCALE / 2)
