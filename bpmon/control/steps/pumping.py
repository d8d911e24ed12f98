"""Putting air in with a pump that is only on or off, and charging the volume chamber."""

import math

from bpmon.control.air_meter import SETTLED_S
from bpmon.control.control_state import HELD, PUMPING, ControlState, Steps
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.control.safety.sizing import check_hoses, is_snug
from bpmon.limits import ATMOSPHERE_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon.model.events import Phase
from bpmon_drivers.rig import CuffDrive, Outputs

CLOSE_ENOUGH_MMHG = 3.0
SAG_PATIENCE_S = 2.0  # at the target; most of a cuff's quick sag is over by then
FILL_MMHG_S = 60.0
BRAKING_MMHG_S2 = 60.0  # the last second of a climb is slow, so that the sag is made good on the way
SWING_MEMORY_S = 2.0
HIGHEST_CHARGE_MMHG = 550.0
CHARGE_PROGRESS_S = 2.0


class Pumper:
    """Makes one cuff follow a ramp to a target, and holds it there against its sag.

    A stroke is one block of pumping. It is ordered only if the cuff would then be nearer the ramp, counting the air
    that is still on its way. So a strong pump on a small cuff goes in single strokes, and a weak one runs on.
    """

    def __init__(self, control: ControlState, cuff: Cuff, may_trip: bool = False) -> None:
        self._may_trip = may_trip  # for the bench test of the over-pressure trip
        self._control, self._meter, self._pressure = control, control.meters[cuff], control.pressure(cuff)
        self._ramp_mmhg = self._pressure.mmhg
        self._at_target_s = self._swing_mmhg = self.stroke_mmhg = 0.0
        self.is_at_limit = False  # no higher target would take the cuff further

    @property
    def has_arrived(self) -> bool:
        """At the target with the pump at rest, so that neither the hose nor the first sag is in the reading."""
        resting = self._meter.rested_s >= SETTLED_S and self._at_target_s >= SETTLED_S
        return resting or self._at_target_s > SAG_PATIENCE_S

    def step(self, target_mmhg: float, rate_mmhg_s: float) -> CuffDrive:
        meter, mmhg, step_s = self._meter, self._pressure.mmhg, self._control.sensors.block_s
        self.stroke_mmhg = stroke_mmhg = meter.rise_mmhg(meter.flow_ml_s * step_s, mmhg)
        coming_mmhg = mmhg + meter.rise_mmhg(meter.in_flight_ml, mmhg) + stroke_mmhg / 2
        left_mmhg = max(0.0, target_mmhg - self._ramp_mmhg)
        rate_mmhg_s = min(rate_mmhg_s, math.sqrt(2 * BRAKING_MMHG_S2 * left_mmhg))
        # The ramp waits for a pump that cannot keep up.
        furthest_mmhg = max(self._ramp_mmhg, coming_mmhg + 2 * CLOSE_ENOUGH_MMHG)
        self._ramp_mmhg = min(self._ramp_mmhg + rate_mmhg_s * step_s, furthest_mmhg, target_mmhg)
        would_trip = not self._may_trip and self._would_trip(stroke_mmhg)
        self.is_at_limit = would_trip or target_mmhg >= self._control.ceiling_mmhg
        there = self._ramp_mmhg >= target_mmhg and coming_mmhg > target_mmhg - CLOSE_ENOUGH_MMHG
        waiting = there or would_trip or (self._at_target_s and self._ramp_mmhg >= target_mmhg)
        self._at_target_s = self._at_target_s + step_s if waiting else 0.0
        return PUMPING if coming_mmhg < self._ramp_mmhg and not would_trip else HELD

    def _would_trip(self, stroke_mmhg: float) -> bool:
        """The hose and the ripple lift the reading during a stroke, by about as much as they did in the last ones."""
        recent = self._pressure.recent(SETTLED_S)
        lowest_mmhg, highest_mmhg = min(recent), max(recent)
        kept = math.exp(-self._control.sensors.block_s / SWING_MEMORY_S)
        self._swing_mmhg = max(kept * self._swing_mmhg, highest_mmhg - lowest_mmhg)
        peak_mmhg = max(lowest_mmhg + self._swing_mmhg, self._pressure.mmhg) + stroke_mmhg / 2
        return peak_mmhg > self._control.settings.safety.max_pressure_mmhg - 2 * CLOSE_ENOUGH_MMHG


def fill(control: ControlState, cuff: Cuff, target_mmhg: float, checks_hoses: bool = False) -> Steps[None]:
    """Brings one cuff to the target, and seals it."""
    pumper, pressure = Pumper(control, cuff), control.pressure(cuff)
    control.target_mmhg = target_mmhg
    while not pumper.has_arrived and (cuff == "arm" or control.has_second_cuff):
        control.progress = pressure.mmhg / target_mmhg
        yield control.drive(cuff, pumper.step(target_mmhg, FILL_MMHG_S))
        if checks_hoses and (is_snug(control, cuff) or pumper.has_arrived):
            checks_hoses = False
            yield from check_hoses(control, cuff, always=cuff in control.needed)
    yield control.drive(cuff, HELD)


def charge_chamber(control: ControlState, target_mmhg: float) -> Steps[None]:
    """Enough that chamber and cuff would level off a little above the target, which carries the patient's age."""
    chamber_ml = control.air.chamber_ml
    if not chamber_ml:
        return
    spent_mmhg = control.cuffs["arm"].volume_ml(target_mmhg) * ATMOSPHERE_MMHG / chamber_ml
    charge_mmhg = min(1.15 * target_mmhg + spent_mmhg, HIGHEST_CHARGE_MMHG)
    control.enter(Phase.CHARGE)
    pressure, started_s = control.sensors["chamber_mmhg"], control.now_s
    while pressure.mmhg < charge_mmhg:
        control.progress = pressure.mmhg / charge_mmhg
        yield Outputs(arm=CuffDrive(pump=True), chamber_fill=True)
        if (
            control.now_s - started_s > CHARGE_PROGRESS_S
            and pressure.fall_mmhg_s(CHARGE_PROGRESS_S) > -CLOSE_ENOUGH_MMHG
        ):
            if pressure.mmhg < target_mmhg:
                raise FaultError(Fault.CHAMBER)
            break  # the pump is at its limit; it will help during the inflation
    yield Outputs(chamber_fill=True)
