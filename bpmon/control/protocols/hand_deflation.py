"""Coaches a deflation by the thumb valve."""

from bpmon.control.control_state import ControlState, Steps
from bpmon.control.protocols.hand_steps import (
    LARGEST_HAND_ZERO_MMHG,
    SETTLED_S,
    has_reached,
    is_at_rest,
    reachable_mmhg,
)
from bpmon.control.steps.deflation import envelope_so_far
from bpmon.control.steps.pulse_detection import PulseHeights
from bpmon.limits import VENTED_MMHG
from bpmon.model.coaching import Advice, Coaching
from bpmon.model.events import Phase
from bpmon_drivers.rig import Outputs

WANTED_FALL_MMHG_S, QUICK_FALL_MMHG_S = (2.0, 4.0), (3.5, 6.0)
RATE_OVER_S = 3.0  # several beats, so that the gauge does not swing with the pulse
HYSTERESIS_MMHG_S = 0.3
GIVEN_UP_MMHG = 20.0  # a cuff sags by up to this much; one that falls further is being let down
REPUMPED_MMHG = 15.0
TOP_UP_MMHG = 40.0
LOWEST_USEFUL_MMHG = 30.0


class HandDeflation:
    def __init__(self, control: ControlState, expected_dbp_mmhg: float, target_mmhg: float, quick: bool) -> None:
        self._control, self._pressure = control, control.pressure("arm")
        self._expected_dbp_mmhg, self.target_mmhg = expected_dbp_mmhg, target_mmhg
        self._wanted_mmhg_s = QUICK_FALL_MMHG_S if quick else WANTED_FALL_MMHG_S
        self._advice: Advice = control.coaching.advice if control.coaching else "enough"
        self._began_s, self._pulses, self._has_asked_for_more = control.now_s, PulseHeights(control, "arm"), False
        self._top_mmhg = self._lowest_mmhg = self._told_at_mmhg = self._pressure.mmhg

    def follow(self) -> Steps[bool]:
        """Lasts until the cuff is empty, so that all of a deflation is read. True if the operator pumps again."""
        control, pressure = self._control, self._pressure
        control.enter(Phase.DEFLATE)
        while not self._is_over():
            self._judge()
            control.coaching = self._coaching()
            control.target_mmhg = self.target_mmhg if control.coaching.advice == "pump" else None
            yield Outputs()
            self._lowest_mmhg = min(self._lowest_mmhg, pressure.mmhg)
            if min(pressure.recent(SETTLED_S)) > self._lowest_mmhg + REPUMPED_MMHG:
                return True
        return False

    def _is_over(self) -> bool:
        """A sensor that was never zeroed may come to rest above the mark of an empty cuff."""
        mmhg = self._pressure.mmhg
        return mmhg < VENTED_MMHG or (
            self._control.reading_done and mmhg < LARGEST_HAND_ZERO_MMHG and is_at_rest(self._pressure)
        )

    def _judge(self) -> None:
        control, lowest_mmhg = self._control, self._lowest_mmhg
        self._pulses.update()
        past_peak, started_low = envelope_so_far(self._pulses)
        if started_low and not (self._has_asked_for_more or control.answer):
            self._has_asked_for_more = True
            higher_mmhg = reachable_mmhg(control, self._top_mmhg + TOP_UP_MMHG)
            if higher_mmhg > self._top_mmhg + REPUMPED_MMHG:
                self.target_mmhg, self._advice, self._told_at_mmhg = higher_mmhg, "pump", lowest_mmhg
        control.reading_done |= control.answer is not None or lowest_mmhg < LOWEST_USEFUL_MMHG
        worth_a_look = control.wants_answer or past_peak or lowest_mmhg < self._expected_dbp_mmhg
        control.wants_answer = worth_a_look and not control.reading_done
        sweep_mmhg = max(self._top_mmhg - 0.7 * self._expected_dbp_mmhg, TOP_UP_MMHG)
        control.progress = min((self._top_mmhg - lowest_mmhg) / sweep_mmhg, 1.0)

    def _coaching(self) -> Coaching:
        if self._control.reading_done:
            return Coaching(advice="open-valve")
        if self._advice == "pump" and has_reached(self._control, "arm", self.target_mmhg):
            self._advice, self._began_s = "enough", self._control.now_s
        if self._advice == "pump" and self._lowest_mmhg > self._told_at_mmhg - GIVEN_UP_MMHG:
            return Coaching(advice="pump")  # until it is clear that the operator will not
        if self._control.now_s - self._began_s < RATE_OVER_S:
            return Coaching(advice="enough")
        fall_mmhg_s, (slowest, fastest) = self._pressure.fall_mmhg_s(RATE_OVER_S), self._wanted_mmhg_s
        slack = HYSTERESIS_MMHG_S if self._advice == "steady" else 0.0  # so that the words do not flicker
        self._advice = (
            "faster" if fall_mmhg_s < slowest - slack else "slower" if fall_mmhg_s > fastest + slack else "steady"
        )
        shown_mmhg_s = round(max(fall_mmhg_s, 0.0), 1)
        return Coaching(advice=self._advice, fall_mmhg_s=shown_mmhg_s, wanted_fall_mmhg_s=self._wanted_mmhg_s)
