"""Lets one cuff down at a steady rate, through a valve of which nothing is known beforehand."""

import math

import numpy as np

from bpmon.control.control_state import HELD, ControlState
from bpmon.control.safety.faults import Fault
from bpmon.control.steps.pulse_detection import PulseHeights
from bpmon.model.bench_tests import Cuff
from bpmon.model.events import Phase
from bpmon_drivers.rig import CuffDrive

# The search for the opening point. Valves open at 10 to 55 % of full drive, so it takes at most 2.5 s.
FIRST_DRIVE, SEARCH_PER_S, SEARCH_AT_MMHG_S = 0.05, 0.2, 2.5  # a faster deflation can bear a faster search
SAG_OVER_S, SAG_PATIENCE_S = 0.6, 2.0
SAG_MMHG_S = 1.0  # a cuff that falls no more than this above the wanted rate may still be only sagging
FOUND_MMHG = 2.0  # the fall beyond that which shows an open valve
SEARCH_MMHG_S = 4.0  # how much too fast the cuff may fall around then
LATENCY_S = 0.1
# Two such lags keep the pulses out of the valve, which would otherwise write them back into the signal.
SMOOTHING_S = 0.4
LOOP_PER_S = 0.55  # the share of the rate's error that is mended each second; the lags allow no more
OPENING_POWER = 1.5  # a falling cuff drives less air and grows slacker, so the opening goes as 1 / mmHg to this power
NEAR_ENOUGH, FAR_OFF = 0.07, 0.25  # as shares of the rate
STILL_SHUT = 0.6
SWING_S = 2.2  # a loop that is too eager swings to the other side sooner than this, and a moving arm in half of it
VALVE_MMHG_S = (6.0, 500.0)  # the range of what a whole unit of drive adds to the rate
JUDGE_OVER_S = 3.0
STALLED_MMHG_S = 0.25
PROGRESS_MMHG, STALL_WINDOWS = 0.75, 3  # in about 5 s; the finest usable needle on the largest cuff manages this
SPENT_MMHG = 50.0
NEEDLE_PER_S = (0.5, 1.5), (0.075, 0.032)  # cuff sizes, and the most of its pressure that a usable needle takes
RUSHING = 0.4  # of the air balance's limit
SPARE_RATE = 1.4  # the air balance allows this much of the expected rate


class ValveSteering:
    """A proportional valve. The drive climbs until the cuff falls clearly faster than it sags.

    How soon that fall built up gives the opening point and the valve's gain. An integrator then holds the rate.
    """

    def __init__(self, control: ControlState, cuff: Cuff) -> None:
        self._control, self._pressure = control, control.pressure(cuff)
        self._started_s = self.searched_s = control.now_s
        self._care = 1.0  # each new search is slower
        self.drive = self._highest_drive = 0.0
        self._gain_mmhg_s: float | None = None  # for a unit of drive; None during the search
        self._lowest_mmhg = self._pressure.mmhg
        self._excess_mmhg = self._excess_s = self._aim_mmhg_s = 0.0
        self._error = self._swing = self._swing_s = 0.0
        self._has_swung = False
        self._lagged_mmhg = self._smooth_mmhg = 0.0

    def step(self, aim_mmhg_s: float) -> float:
        if self._gain_mmhg_s is None:
            self._search(aim_mmhg_s)
        else:
            self._hold_rate(aim_mmhg_s, self._gain_mmhg_s)
        self._aim_mmhg_s, self.drive = aim_mmhg_s, min(max(self.drive, 0.0), 1.0)
        self._highest_drive = max(self._highest_drive, self.drive)
        # A valve with hysteresis ignores a small step back. Shut for a block, it comes to the new drive from below.
        if self._gain_mmhg_s and (self._highest_drive - self.drive) * self._gain_mmhg_s > FAR_OFF * aim_mmhg_s:
            self._highest_drive = self.drive
            return 0.0
        return self.drive

    def _search(self, aim_mmhg_s: float) -> None:
        control, mmhg, step_s = self._control, self._pressure.mmhg, self._control.sensors.block_s
        sag_mmhg_s, waited_s = aim_mmhg_s + SAG_MMHG_S, control.now_s - self._started_s
        self.searched_s = control.now_s
        # Only new lows count as a fall, which leaves the pulses out.
        fallen_mmhg, self._lowest_mmhg = max(0.0, self._lowest_mmhg - mmhg), min(self._lowest_mmhg, mmhg)
        if not self.drive and waited_s < SAG_PATIENCE_S:
            sagging = self._pressure.fall_mmhg_s(SAG_OVER_S) > sag_mmhg_s
            if sagging or waited_s < SAG_OVER_S / 2:
                return
        per_s = SEARCH_PER_S * min(max(aim_mmhg_s / SEARCH_AT_MMHG_S, 1.0), 1.8) / self._care
        self.drive = max(self.drive, FIRST_DRIVE) + per_s * step_s
        self._excess_mmhg = max(0.0, self._excess_mmhg + fallen_mmhg - sag_mmhg_s * step_s)
        self._excess_s = self._excess_s + step_s if self._excess_mmhg else 0.0
        if self._excess_mmhg > FOUND_MMHG or self.drive >= 1:
            # The excess is gain x speed x time squared / 2, and a valve has about half that gain at the wanted rate.
            self._gain_mmhg_s = _bounded(self._excess_mmhg / (per_s * max(self._excess_s, step_s) ** 2))
            self.drive -= per_s * (self._excess_s + LATENCY_S)
            self._lagged_mmhg = mmhg + aim_mmhg_s * SMOOTHING_S
            self._smooth_mmhg = mmhg + 2 * aim_mmhg_s * SMOOTHING_S

    def _hold_rate(self, aim_mmhg_s: float, gain_mmhg_s: float) -> None:
        """Holds the rate, not a line in time: catching up after a slow start would only bend the deflation again."""
        mmhg, step_s = self._pressure.mmhg, self._control.sensors.block_s
        blend = step_s / (SMOOTHING_S + step_s)
        self._lagged_mmhg += blend * (mmhg - self._lagged_mmhg)
        fall_mmhg = blend * (self._smooth_mmhg - self._lagged_mmhg)
        self._smooth_mmhg -= fall_mmhg
        # The valve must open ever further as the pressure falls, which would leave an integrator always behind.
        error = (
            1 + OPENING_POWER * aim_mmhg_s / (LOOP_PER_S * max(mmhg, SPENT_MMHG)) - fall_mmhg / (step_s * aim_mmhg_s)
        )
        error = min(max(error, -2.0), 1.5)
        self.drive += (LOOP_PER_S * error * aim_mmhg_s * step_s + aim_mmhg_s - self._aim_mmhg_s) / gain_mmhg_s
        self._gain_mmhg_s = _bounded(gain_mmhg_s * self._misjudged(error, step_s))
        if self._error > STILL_SHUT and self._swing_s > SAG_PATIENCE_S and self.drive < 1:
            # A movement ended the search too soon, or the step back was too long.
            self._gain_mmhg_s, self._care = None, min(2 * self._care, 4.0)
            self._lowest_mmhg = mmhg
            self._excess_mmhg = self._error = self._swing_s = 0.0

    def _misjudged(self, error: float, step_s: float) -> float:
        """A factor for the gain. An error that lasts shows a sluggish loop, and one that swings an eager one."""
        was, self._error = self._error, self._error + (error - self._error) * step_s / (SMOOTHING_S + step_s)
        self._swing_s, self._swing = self._swing_s + step_s, max(self._swing, abs(self._error))
        if was * self._error < 0:
            swung_before, self._has_swung = self._has_swung, self._swing > FAR_OFF and self._swing_s > SWING_S / 2
            self._swing = self._swing_s = 0.0
            return 2.0 if self._has_swung and swung_before else 1.0
        lasting = min(max(abs(self._error) - NEAR_ENOUGH, 0.0), 2 * FAR_OFF) * (
            self._swing_s > SWING_S or self._error < -1
        )
        return math.exp(-lasting * step_s / (2 * SMOOTHING_S))


def _bounded(gain_mmhg_s: float) -> float:
    return min(max(gain_mmhg_s, VALVE_MMHG_S[0]), VALVE_MMHG_S[1])


class Bleeder:
    """An on/off valve simply stays open: switching it would put steps into the signal."""

    def __init__(self, control: ControlState, cuff: Cuff, rate_mmhg_s: float) -> None:
        self._control, self._cuff, self._pressure = control, cuff, control.pressure(cuff)
        self.proportional = control.air.port(cuff).proportional
        self.rate_mmhg_s = rate_mmhg_s
        self._steering = ValveSteering(control, cuff)
        self._top_mmhg = self._low_mmhg = self._pressure.mmhg
        self._needle_mmhg_s = self._top_mmhg * float(np.interp(control.meters[cuff].size or 0.0, *NEEDLE_PER_S))
        self._started_s = control.now_s
        self._stalled: PulseHeights | None = None

    @property
    def is_spent(self) -> bool:
        """A valve that is wide open has become too slow to be worth waiting for."""
        low = self._pressure.mmhg < min(SPENT_MMHG, self._top_mmhg / 2)
        return low and self._is_wide_open and self._pressure.fall_mmhg_s(JUDGE_OVER_S) < 2 * STALLED_MMHG_S

    @property
    def is_sound(self) -> bool:
        """Neither stalled nor rushing: the first signs of a fault, seconds before it is sure."""
        falling = self._pressure.fall_mmhg_s(JUDGE_OVER_S / 2) > STALLED_MMHG_S
        return falling and self._control.meters[self._cuff].shortfall < RUSHING

    @property
    def _is_wide_open(self) -> bool:
        return not self.proportional or self._steering.drive >= 1

    def step(self) -> CuffDrive:
        control, fall_mmhg_s = self._control, self._pressure.fall_mmhg_s(JUDGE_OVER_S)
        settled = control.now_s - self._started_s > JUDGE_OVER_S
        if settled:
            # A needle's rate only falls. It may creep up, so that a pulse or a twitch does not fix it too low.
            creep_mmhg_s = STALLED_MMHG_S * control.sensors.block_s
            self._needle_mmhg_s += min(max(fall_mmhg_s - self._needle_mmhg_s, -20 * creep_mmhg_s), creep_mmhg_s)
        searching = control.now_s - self._steering.searched_s < JUDGE_OVER_S / 2
        expected_mmhg_s = self.rate_mmhg_s + SEARCH_MMHG_S * searching if self.proportional else self._needle_mmhg_s
        control.meters[self._cuff].bleed_mmhg_s = SPARE_RATE * expected_mmhg_s
        # Progress is a new low of the mean, since tall pulses would hide a stall in any measure of rate.
        mean_mmhg = self._pressure.mean(JUDGE_OVER_S)
        if mean_mmhg < self._low_mmhg - PROGRESS_MMHG or not (settled and self._is_wide_open):
            self._stalled, self._low_mmhg = None, mean_mmhg
        else:
            self._watch_stall()
        return HELD._replace(bleed=self._steering.step(self.rate_mmhg_s) if self.proportional else 1.0)

    def _watch_stall(self) -> None:
        """A cuff that does not fall still pulses, where a frozen sensor does not. A rigid form has no pulse either."""
        self._stalled = pulses = self._stalled or PulseHeights(self._control, self._cuff)
        pulses.update()
        if len(pulses.heights_mmhg) >= STALL_WINDOWS:
            frozen = self._control.phase != Phase.BENCH and not any(pulses.heights_mmhg)
            self._control.doubt(Fault.SENSOR_STUCK if frozen else Fault.BLEED_STUCK, self._cuff)
