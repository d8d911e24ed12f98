"""Takes the arm cuff just past systolic: by the loss of the wrist's pulse, or else by the arm's own pulses."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bpmon.control.air_meter import SETTLED_S
from bpmon.control.control_state import HELD, ControlState, Steps
from bpmon.control.safety.sizing import check_hoses, is_snug
from bpmon.control.steps.pulse_detection import LONGEST_BEAT_S, DistalPulse, PulseHeights
from bpmon.control.steps.pumping import CLOSE_ENOUGH_MMHG, FILL_MMHG_S, Pumper
from bpmon.control.steps.targets import Pace
from bpmon.model.events import Phase
from bpmon_drivers.rig import CuffDrive

FOREARM_BELOW_ARM_MMHG = 10.0
LEAST_PULSE_PRESSURE_MMHG = 20.0  # a wrist cuff that slips also loses the pulse, so the guess sets a least target
NEEDLE_MARGINS = (0.4, 1.0, 2.0), (1.5, 1.15, 0.8)  # cuff sizes, and the share of the usual margin that each gets
PEAK_ABOVE_GUESS_MMHG = 18.0  # the arm's pulses are near their tallest here, for any usual pulse pressure
# The arm's pulse as a share of its tallest, and the top-up that it calls for. In 51 real deflations the share was
# 0.7 at 10 mmHg below systolic, 0.5 at systolic, 0.36 at 10 mmHg above and 0.28 at 20.
SHARES, TOP_UPS_MMHG = (0.36, 0.5, 0.7, 0.9), (12.0, 20.0, 30.0, 40.0)
LEAST_TALLEST_MMHG = 0.8  # nine in ten of them had over 1.2, so a smaller one was not seen at its peak
SYSTOLIC_SHARE = 0.58  # at most; one top-up from a smaller share is sure to be enough
TOP_UP_MMHG, MOST_TOP_UPS = 20.0, 4
UNMOVED_SHARE = 0.85  # pulses that a top-up leaves as they were, short of the tallest, beat against the cuff's edge


class Inflation:
    """One sweep's way up, and its top-ups."""

    def __init__(self, control: ControlState, guess_mmhg: float, expected_mmhg: float, pace: Pace) -> None:
        self._control, self._pressure = control, control.pressure("arm")
        self._guess_mmhg, self._expected_mmhg, self._pace = guess_mmhg, expected_mmhg, pace
        # An S-curve's steepest part is 1.5 times its mean slope.
        self._steepest_mmhg_s = 1.5 * (expected_mmhg + pace.margin_mmhg) / control.settings.protocol.inflation_s
        self._started_s: float | None = None
        self._hoses_checked = False
        self.distal: DistalPulse | None = None
        self.forearm_follows = False
        self.tallest_mmhg = self.top_height_mmhg = 0.0  # of the pulses seen in the pauses, and in the last pause

    @property
    def may_rise(self) -> bool:
        return self._pressure.mmhg < self._control.ceiling_mmhg - TOP_UP_MMHG / 2

    @property
    def _margin_mmhg(self) -> float:
        """Behind a needle, a small cuff rushes through the margin and a large one crawls."""
        size = self._control.meters["arm"].size
        if self._control.air.arm.proportional or not size:
            return self._pace.margin_mmhg
        return self._pace.margin_mmhg * float(np.interp(size, *NEEDLE_MARGINS))

    @property
    def period_s(self) -> float:
        return self.distal.period_s if self.distal else LONGEST_BEAT_S

    def inflate(self) -> Steps[None]:
        """Pauses once near mean pressure, to see how tall the arm's pulses get."""
        self._control.enter(Phase.INFLATE)
        peak_mmhg = self._guess_mmhg + PEAK_ABOVE_GUESS_MMHG
        yield from self._climb(lambda: peak_mmhg, until_mmhg=peak_mmhg - 2 * CLOSE_ENOUGH_MMHG)
        self.tallest_mmhg = yield from self._pulse_height_mmhg()
        if self.distal and self._control.has_second_cuff:
            least_mmhg = self._guess_mmhg + LEAST_PULSE_PRESSURE_MMHG + self._margin_mmhg
            yield from self._past_wrist_pulse(self.distal, least_mmhg)
        if self.distal is None or not self._control.has_second_cuff:
            self.distal = None
            yield from self._past_arm_pulses(max(self._expected_mmhg + self._margin_mmhg, self._pressure.mmhg))

    def share(self, height_mmhg: float) -> float:
        return height_mmhg / max(self.tallest_mmhg, LEAST_TALLEST_MMHG)

    def top_up(self, top_mmhg: float, height_mmhg: float | None) -> Steps[None]:
        """After a deflation that began too low, as shown by the arm's pulses of that height, or else by the wrist's."""
        control = self._control
        yield control.drive("arm", HELD)._replace(wrist=control.outputs.wrist._replace(bleed=0.0))
        control.enter(Phase.TOP_UP)
        if height_mmhg is None and self.distal:
            yield from self._past_wrist_pulse(self.distal, top_mmhg + TOP_UP_MMHG)
        else:
            share = self.share(height_mmhg or 0.0)
            # With the wrist silent too, one step is enough from anywhere below the peak.
            before = 0.0 if self.distal and share < SHARES[-1] else share
            yield from self._past_arm_pulses(top_mmhg + _step_mmhg(share), before)

    def _past_wrist_pulse(self, distal: DistalPulse, least_mmhg: float) -> Steps[None]:
        """Each beat that reaches the wrist moves the target to a margin above where it passed."""
        yield from self._climb(lambda: max(least_mmhg, distal.systolic_mmhg + self._margin_mmhg), distal)

    def _past_arm_pulses(self, first_mmhg: float, before: float = math.inf) -> Steps[None]:
        """Steps up until the pulses are a small share of their tallest. `before` is the share at the last look."""
        control, target_mmhg = self._control, first_mmhg
        for top_ups in range(MOST_TOP_UPS + 1):
            yield from self._climb(partial(float, target_mmhg))
            if before < SYSTOLIC_SHARE or top_ups == MOST_TOP_UPS or not self.may_rise:
                break
            small_mmhg = SHARES[0] * max(self.tallest_mmhg, LEAST_TALLEST_MMHG)
            self.top_height_mmhg = yield from self._pulse_height_mmhg(doubted_above_mmhg=small_mmhg)
            self.tallest_mmhg = max(self.tallest_mmhg, self.top_height_mmhg)
            share = self.share(self.top_height_mmhg)
            if self.top_height_mmhg <= small_mmhg or UNMOVED_SHARE * before < share < UNMOVED_SHARE:
                break
            control.enter(Phase.TOP_UP)
            target_mmhg, before = target_mmhg + _step_mmhg(share), share
        if self.forearm_follows:
            yield from self._await_forearm()

    def _climb(
        self, aim_mmhg: Callable[[], float], distal: DistalPulse | None = None, until_mmhg: float = math.inf
    ) -> Steps[None]:
        control, pressure = self._control, self._pressure
        arm, second, least_mmhg = Pumper(control, "arm"), Pumper(control, "wrist"), 0.0
        while min(pressure.recent(SETTLED_S / 2)) < until_mmhg:
            control.target_mmhg = target_mmhg = min(max(aim_mmhg(), least_mmhg), control.ceiling_mmhg)
            control.progress = pressure.mmhg / target_mmhg
            outputs = control.drive("arm", arm.step(target_mmhg, self._rate_mmhg_s(distal)))
            if arm.has_arrived and (distal is None or distal.is_lost or arm.is_at_limit):
                break
            if self.forearm_follows:
                outputs = outputs._replace(wrist=self._follow(second))
            yield outputs
            if self.distal:
                self.distal.update()
            if distal:
                least_mmhg = distal.passed_mmhg + arm.stroke_mmhg  # a stroke may be larger than the margin
            if distal and control.phase == Phase.INFLATE and distal.passed_mmhg > self._expected_mmhg + TOP_UP_MMHG:
                control.enter(Phase.TOP_UP)
            if not self._hoses_checked and is_snug(control, "arm"):
                self._hoses_checked = True
                yield from check_hoses(control, "arm")
        yield control.drive("arm", HELD)._replace(wrist=control.outputs.wrist._replace(pump=False))

    def _rate_mmhg_s(self, distal: DistalPulse | None) -> float:
        """The S-curve gathers speed over the first third of its time. The pumper slows it near the target."""
        control = self._control
        self._started_s = self._started_s or control.now_s
        gathered = 3 * (control.now_s - self._started_s) / control.settings.protocol.inflation_s
        if distal and self._pressure.mmhg > min(distal.passed_mmhg, self._guess_mmhg + PEAK_ABOVE_GUESS_MMHG):
            return self._pace.climb_mmhg_s(distal.period_s)
        return self._steepest_mmhg_s * min(gathered, 1.0)

    def _pulse_height_mmhg(self, doubted_above_mmhg: float = math.inf) -> Steps[float]:
        """A height that would lead to a top-up must show in two windows running, so that a twitch does not."""
        control, forearm = self._control, Pumper(self._control, "wrist")
        while control.meters["arm"].rested_s < SETTLED_S:
            yield control.outputs
        pulses = PulseHeights(control, "arm", self.period_s)
        while not (heights := pulses.heights_mmhg) or (len(heights) == 1 and heights[0] > doubted_above_mmhg):
            outputs = control.outputs
            yield outputs._replace(wrist=self._follow(forearm)) if self.forearm_follows else outputs
            pulses.update()
            if self.distal:
                self.distal.update()
        return min(heights)

    def _follow(self, forearm: Pumper) -> CuffDrive:
        return forearm.step(min(self._pressure.recent(SETTLED_S)) - 2 * FOREARM_BELOW_ARM_MMHG, FILL_MMHG_S)

    def _await_forearm(self) -> Steps[None]:
        """Its pump is the weaker one. The arm cuff is kept where it is meanwhile."""
        control, top_mmhg = self._control, self._pressure.mmhg
        arm, forearm = Pumper(control, "arm"), Pumper(control, "wrist")
        while control.has_second_cuff and not forearm.has_arrived:
            drive = forearm.step(top_mmhg - FOREARM_BELOW_ARM_MMHG, FILL_MMHG_S)
            yield control.drive("arm", arm.step(top_mmhg, FILL_MMHG_S))._replace(wrist=drive)
        yield control.drive("arm", HELD)._replace(wrist=HELD)


def _step_mmhg(share: float) -> float:
    return float(np.interp(share, SHARES, TOP_UPS_MMHG))
