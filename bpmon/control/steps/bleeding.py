"""A linear deflation of one cuff, and the faults that show during it."""

import math

from bpmon.control.control_state import ControlState
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.model.bench_tests import Cuff
from bpmon.model.events import Phase
from bpmon_drivers.rig import CuffDrive

# Two such lags keep the pulses out of the valve, which would otherwise write them back into the signal.
SMOOTHING_S = 0.45
FIRST_OPENING = 0.32
OPENING_PER_MMHG = 0.02
TRIM_S = 5.0
TYPICAL_MMHG = 120.0
JUDGE_OVER_S = 3.0
STALLED_MMHG_S = 0.3
SPENT_MMHG = 50.0
STALL_PATIENCE_S = 4.0
LEAK_PATIENCE_S = 1.5
LEAK_EXCESS_MMHG_S = 1.5
FIXED_VALVE_LEAK_MMHG_S = 5.5
NO_PULSE_MMHG = 0.08
PLUNGE_S, PLUNGE_MMHG = 0.5, 15.0
RUSH_S, RUSH_EXCESS_MMHG_S = 2.0, 3.0


class Bleeder:
    """A fixed valve simply stays open: switching it would put steps into the signal."""

    def __init__(self, control: ControlState, cuff: Cuff, rate_mmhg_s: float) -> None:
        self._control, self._cuff = control, cuff
        self.proportional = control.air.port(cuff).proportional
        self.rate_mmhg_s = rate_mmhg_s
        self._scale = control.cuffs[cuff].scale if cuff == "arm" else control.cuffs["arm"].scale
        self._opening = FIRST_OPENING
        self._top_mmhg = self._lagged_mmhg = self._smooth_mmhg = control.pressure(cuff).mmhg
        self._lagged_aim_mmhg_s = self._smooth_aim_mmhg_s = 0.0
        self._trim_mmhg_s = 0.0
        self._started_s = self._moving_s = self._tight_s = control.now_s

    @property
    def is_spent(self) -> bool:
        """A fixed valve's exponential has become too slow to be worth waiting for."""
        pressure = self._control.pressure(self._cuff)
        low = pressure.mmhg < min(SPENT_MMHG, self._top_mmhg / 2)
        return not self.proportional and low and pressure.fall_mmhg_s(JUDGE_OVER_S) < 1.5 * STALLED_MMHG_S

    @property
    def is_rushing(self) -> bool:
        """The first sign of a leak or a kink, seconds before it is sure."""
        limit_mmhg_s = self.rate_mmhg_s + RUSH_EXCESS_MMHG_S if self.proportional else self._fixed_valve_leak_mmhg_s()
        return self._control.pressure(self._cuff).fall_mmhg_s(RUSH_S) > limit_mmhg_s

    def step(self) -> CuffDrive:
        self._check()
        return CuffDrive(bleed=self._steer() if self.proportional else 1.0, sealed=True)

    def _steer(self) -> float:
        """Holds the rate, not a line in time: catching up after a slow start would only bend the deflation again."""
        step_s, mmhg = self._control.sensors.block_s, self._control.pressure(self._cuff).mmhg
        blend = min(1.0, step_s / SMOOTHING_S)
        self._lagged_mmhg += blend * (mmhg - self._lagged_mmhg)
        fall_mmhg = blend * (self._smooth_mmhg - self._lagged_mmhg)
        self._smooth_mmhg -= fall_mmhg
        # The aim passes through the same lags, so that they alone cause no error.
        self._lagged_aim_mmhg_s += blend * (self.rate_mmhg_s - self._lagged_aim_mmhg_s)
        self._smooth_aim_mmhg_s += blend * (self._lagged_aim_mmhg_s - self._smooth_aim_mmhg_s)
        short_mmhg = self._smooth_aim_mmhg_s * step_s - fall_mmhg
        # The valve must open ever further as the pressure falls. The trim learns how fast.
        trim_limit_mmhg_s = 0.25 * self.rate_mmhg_s
        if self._control.now_s - self._started_s > TRIM_S:
            self._trim_mmhg_s = min(max(self._trim_mmhg_s + short_mmhg / TRIM_S, -trim_limit_mmhg_s), trim_limit_mmhg_s)
        gain = OPENING_PER_MMHG * math.sqrt(self._scale * TYPICAL_MMHG / max(mmhg, 30.0))
        self._opening = min(max(self._opening + gain * (short_mmhg + self._trim_mmhg_s * step_s), 0.0), 1.0)
        return self._opening

    def _plunged(self) -> bool:
        """Behind a kink the valve empties only the hose. The cuff then refills it, so the mean rate can look right."""
        if not self.proportional or self._control.now_s - self._started_s < JUDGE_OVER_S:
            return False
        pressure = self._control.pressure(self._cuff)
        lost_mmhg = pressure.mean(2 * PLUNGE_S, ago_s=2 * PLUNGE_S) - pressure.mean(PLUNGE_S)
        return lost_mmhg > PLUNGE_MMHG + self.rate_mmhg_s

    def _fixed_valve_leak_mmhg_s(self) -> float:
        mmhg = self._control.pressure(self._cuff).mmhg
        return FIXED_VALVE_LEAK_MMHG_S * max(1.0, 1 / self._scale) * math.sqrt(max(1.0, mmhg / TYPICAL_MMHG))

    def _check(self) -> None:
        control, pressure = self._control, self._control.pressure(self._cuff)
        if self._cuff == "arm" and self._plunged():
            raise FaultError(Fault.PRESSURE_LOST)
        fall_mmhg_s = pressure.fall_mmhg_s(JUDGE_OVER_S)
        if (
            fall_mmhg_s > STALLED_MMHG_S * min(1.0, self.rate_mmhg_s / 2)
            or control.now_s - self._started_s < JUDGE_OVER_S
        ):
            self._moving_s = control.now_s
        if self.proportional:
            leaking = self._opening < FIRST_OPENING / 3 and fall_mmhg_s > self.rate_mmhg_s + LEAK_EXCESS_MMHG_S
        else:
            leaking = fall_mmhg_s > self._fixed_valve_leak_mmhg_s()
        if not leaking:
            self._tight_s = control.now_s
        if control.now_s - self._tight_s > LEAK_PATIENCE_S:
            control.doubt(Fault.LEAK, self._cuff)
        if control.now_s - self._moving_s > STALL_PATIENCE_S:
            # A rigid form has no pulse either.
            frozen = control.phase != Phase.BENCH and control.pulse(self._cuff).span(JUDGE_OVER_S) < NO_PULSE_MMHG
            raise FaultError(Fault.SENSOR_STUCK if frozen else Fault.BLEED_STUCK, self._cuff)
