"""The air balance: each cuff's pressure against what its pump and valves should have made of it."""

import math

from bpmon.control.air_meter import SETTLED_S, SMALLEST_SCALE
from bpmon.control.control_state import ControlState
from bpmon.control.cuffs import adult_ml_per_mmhg, adult_volume_ml
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.limits import ATMOSPHERE_MMHG, NEVER_PAST_MMHG, VENTED_MMHG
from bpmon.model.bench_tests import Cuff

# The least rise: half the configured flow, 0.4 of that against pressure, and a cuff of twice the air.
LEAST_YIELD = 0.1
MOST_YIELD = 3.0  # over the learnt one: a quick change meets a stiffer cuff than a slow one does
# The most sag: real cuffs lose up to half of a quick fill, over a few seconds.
SAG_SHARE, SAG_S = 0.6, 2.0
HARMLESS_LEAK_MMHG_S = 1.5  # less than a deflation takes anyway
# What the limb itself does to a taut cuff: a flexed arm, and a wrist whose arteries empty and refill.
LIMB_FALL_MMHG: dict[Cuff, float] = {"arm": 15.0, "wrist": 35.0}
LIMB_RISE_MMHG: dict[Cuff, float] = {"arm": 35.0, "wrist": 50.0}
TAUT_MMHG, SLACK_SHARE = 60.0, 0.2  # a slacker cuff feels less of that, down to this share
OPEN_RISE_MMHG = 8.0  # with the dump valve open
HOSE_MMHG_PER_ML_S = 0.5  # a narrow hose loses 60 mmHg on a pump that gives 1.5 times its configured 130 mL/s
SMOOTHED_OVER_S = 0.5
# Air that moves no reading might still be raising the cuff.
BLIND_RISE_MMHG = 40.0
# Before much is learnt: this takes the stiffest sound cuff from empty to under 300 mmHg. A fuller one gets less.
BLIND_ADULT_ML, BLIND_BELOW_MMHG = 100.0, 150.0
COLLAPSE_MMHG_S = 35.0  # faster than a leak that a pump could have filled the cuff against


class CuffBalance:
    """Carries the lowest and the highest pressure that a sound cuff could now have, and names a reading outside them.

    Both bounds are drawn back to the reading whenever it is between them, so a model's error never adds up.
    """

    def __init__(self, control: ControlState, cuff: Cuff) -> None:
        self._control, self._cuff = control, cuff
        self._meter, self._pressure = control.meters[cuff], control.pressure(cuff)
        self._low_mmhg = self._high_mmhg = self._sagged_mmhg = self._sealed_s = 0.0
        self._bled_s = math.inf  # since the bleed valve was open

    def check(self, air_ml: float) -> Fault | None:
        too_high, too_low = self._is_too_high(air_ml), self._is_too_low(air_ml)
        meter, mmhg = self._meter, self._pressure.mmhg
        if too_high:
            return Fault.KINKED_HOSE if meter.rested_s < SETTLED_S else Fault.PUMP_STUCK
        if meter.probing:
            return None
        if self._is_unanswered():
            # Even an open hose lifts the reading a little, though the wrist's weak pump may not show it.
            open_hose = mmhg < VENTED_MMHG and (meter.has_answered or self._cuff == "wrist")
            return Fault.HOSE_OFF if open_hose else Fault.SENSOR_STUCK
        if not too_low:
            return None
        if meter.fed_s:
            return Fault.HOSE_OFF if mmhg < max(self._hose_mmhg, VENTED_MMHG) else Fault.LEAK
        return Fault.PRESSURE_LOST if self._pressure.fall_mmhg_s(SMOOTHED_OVER_S) > COLLAPSE_MMHG_S else Fault.LEAK

    @property
    def _hose_mmhg(self) -> float:
        return HOSE_MMHG_PER_ML_S * self._control.air.port(self._cuff).pump_ml_s

    def _is_too_high(self, air_ml: float) -> bool:
        meter, mmhg = self._meter, self._pressure.mmhg
        ml_per_mmhg = max(meter.scale, SMALLEST_SCALE) * adult_ml_per_mmhg(self._high_mmhg) / MOST_YIELD
        self._high_mmhg = min(self._high_mmhg + air_ml / ml_per_mmhg, mmhg + meter.in_flight_ml / ml_per_mmhg)
        allowed_mmhg = LIMB_RISE_MMHG[self._cuff] if self._control.output(self._cuff).sealed else OPEN_RISE_MMHG
        return mmhg > self._high_mmhg + allowed_mmhg + self._hose_mmhg * (meter.rested_s < SETTLED_S)

    def _is_too_low(self, air_ml: float) -> bool:
        """Judged only while the pump stays on or stays off, since the hose's share of the reading is then steady."""
        control, meter, mmhg = self._control, self._meter, self._pressure.mean(SMOOTHED_OVER_S)
        drive, step_s = control.output(self._cuff), control.sensors.block_s
        self._sagged_mmhg += (mmhg - self._sagged_mmhg) * (1 - math.exp(-step_s / SAG_S))
        self._sealed_s = self._sealed_s + step_s if drive.sealed and not control.silent else 0.0
        self._bled_s = 0.0 if drive.bleed else self._bled_s + step_s
        if min(max(meter.fed_s, meter.rested_s), self._sealed_s) < SETTLED_S + SMOOTHED_OVER_S:
            self._low_mmhg = mmhg
        taut = min(max(self._low_mmhg / TAUT_MMHG, SLACK_SHARE), 1.0)
        loss_mmhg_s = SAG_SHARE * max(0.0, mmhg - self._sagged_mmhg) / SAG_S
        loss_mmhg_s += meter.bleed_mmhg_s if self._bled_s < SMOOTHED_OVER_S else 0.0
        loss_mmhg_s += HARMLESS_LEAK_MMHG_S * (not meter.fed_s)
        # The arm's size serves for both ports, so that swapped hoses are told by name and not as a leak.
        gain_mmhg = LEAST_YIELD * air_ml / (control.cuffs["arm"].scale * adult_ml_per_mmhg(mmhg))
        self._low_mmhg = max(self._low_mmhg + gain_mmhg - loss_mmhg_s * step_s, mmhg)
        meter.shortfall = (self._low_mmhg - mmhg) / (LIMB_FALL_MMHG["arm" if meter.fed_s else self._cuff] * taut)
        return meter.shortfall > 1

    def _is_unanswered(self) -> bool:
        meter, mmhg = self._meter, self._pressure.mmhg
        rise_mmhg = min(BLIND_RISE_MMHG, (NEVER_PAST_MMHG - mmhg) / 3)
        allowed_ml = meter.scale * (adult_volume_ml(mmhg + rise_mmhg) - adult_volume_ml(mmhg))
        harmless_ml = BLIND_ADULT_ML * self._control.cuffs[self._cuff].scale * (1 - mmhg / BLIND_BELOW_MMHG)
        return meter.unanswered_ml > max(allowed_ml, harmless_ml) and meter.unanswered_s > SETTLED_S


class Plausibility:
    """Meters the air, and keeps the balance of each cuff and of the volume chamber."""

    def __init__(self, control: ControlState) -> None:
        self._control = control
        self._balances = {cuff: CuffBalance(control, cuff) for cuff in control.sensors.cuffs}
        self._chamber_mmhg = self._chamber_fed_s = 0.0
        self._lowest_chamber_mmhg = math.inf

    def check(self) -> None:
        """Call once a block, while the control state still holds the outputs under which it was sampled."""
        control = self._control
        if not control.sensors.zeroed or any(f"{cuff}_mmhg" in control.sensors.saturated for cuff in self._balances):
            return  # the supervisor names a saturated channel
        for cuff, balance in self._balances.items():
            air_ml = self._air_ml(cuff)
            control.meters[cuff].update(
                control.is_fed(cuff), air_ml, control.pressure(cuff).mmhg, control.sensors.block_s
            )
            if code := balance.check(air_ml):
                control.doubt(code, cuff)
        if control.air.chamber_ml and self._chamber_rises_unbidden():
            raise FaultError(Fault.PUMP_STUCK)

    def _air_ml(self, cuff: Cuff) -> float:
        control, chamber_ml = self._control, self._control.air.chamber_ml
        pumped_ml = control.output(cuff).pump * control.air.port(cuff).pump_ml_s * control.sensors.block_s
        if cuff != "arm" or not chamber_ml:
            return pumped_ml
        before_mmhg, self._chamber_mmhg = self._chamber_mmhg, control.sensors["chamber_mmhg"].block[-1]
        if not control.outputs.chamber_release:
            return 0.0
        released_ml = max(0.0, pumped_ml + (before_mmhg - self._chamber_mmhg) * chamber_ml / ATMOSPHERE_MMHG)
        control.meters[cuff].flow_ml_s += (released_ml / control.sensors.block_s - control.meters[cuff].flow_ml_s) / 2
        return released_ml

    def _chamber_rises_unbidden(self) -> bool:
        control = self._control
        if control.outputs.arm.pump:
            self._chamber_fed_s = control.now_s
        if control.now_s - self._chamber_fed_s < SETTLED_S:
            self._lowest_chamber_mmhg = self._chamber_mmhg
        self._lowest_chamber_mmhg = min(self._lowest_chamber_mmhg, self._chamber_mmhg)
        return self._chamber_mmhg - self._lowest_chamber_mmhg > LIMB_RISE_MMHG["arm"]
