"""Putting air in: the S-curve, topping up, the chamber's charge, and bringing a cuff to a set pressure."""

from collections.abc import Callable

from bpmon.control.control_state import HELD, PUMPING, ControlState, Steps
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.control.steps.pulse_detection import DistalPulse
from bpmon.limits import ATMOSPHERE_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon.model.events import Phase
from bpmon_drivers.rig import CuffDrive, Outputs

CLOSE_ENOUGH_MMHG = 3.0
# Slow enough that the loss of the pulse places systolic within about ten mmHg.
TOP_UP_MMHG_PER_BEAT = 20.0
TOP_UP_MMHG_S = (15.0, 35.0)
MOST_AIR_SHARE = 3.0
HIGHEST_CHARGE_MMHG = 550.0
CHARGE_PROGRESS_S = 2.0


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


def inflate_arm(control: ControlState, aim_mmhg: Callable[[], float], distal: DistalPulse | None) -> Steps[None]:
    """An S-curve to a target that may move on the way, and then a top-up for as long as the wrist pulses."""
    control.enter(Phase.INFLATE)
    started_s, reference_mmhg, share = control.now_s, 0.0, 0.0
    while share < 1 and not _arrived(control, aim_mmhg, distal):
        assert control.target_mmhg is not None
        control.progress = elapsed = min(1.0, (control.now_s - started_s) / control.settings.protocol.inflation_s)
        before, share = share, elapsed * elapsed * (3 - 2 * elapsed)
        reference_mmhg += (control.target_mmhg - reference_mmhg) * (share - before) / (1 - before)
        yield _follow(control, "arm", reference_mmhg)
    yield from _ramp(control, aim_mmhg, distal, topping_up_above_mmhg=reference_mmhg)


def top_up(control: ControlState, aim_mmhg: Callable[[], float], distal: DistalPulse | None) -> Steps[None]:
    control.enter(Phase.TOP_UP)
    yield from _ramp(control, aim_mmhg, distal, topping_up_above_mmhg=float("inf"))


def fill(control: ControlState, cuff: Cuff, target_mmhg: float) -> Steps[None]:
    """Pumps straight up to the target, and seals the cuff."""
    pressure, size = control.pressure(cuff), control.cuffs[cuff]
    started_mmhg, started_ml = pressure.mmhg, control.delivered_ml[cuff]
    control.target_mmhg = target_mmhg
    while pressure.block[-1] < target_mmhg and not (cuff == "wrist" and control.wrist_given_up):
        control.progress = (pressure.mmhg - started_mmhg) / (target_mmhg - started_mmhg)
        yield control.drive(cuff, PUMPING)
        if control.delivered_ml[cuff] - started_ml > MOST_AIR_SHARE * size.volume_ml(pressure.mmhg):
            control.doubt(Fault.SLOW_FILL, cuff)
    yield control.drive(cuff, HELD)


def _ramp(
    control: ControlState, aim_mmhg: Callable[[], float], distal: DistalPulse | None, topping_up_above_mmhg: float
) -> Steps[None]:
    slowest, fastest = TOP_UP_MMHG_S
    rate_mmhg_s = min(max(TOP_UP_MMHG_PER_BEAT / distal.period_s, slowest), fastest) if distal else fastest
    pressure, started_ml = control.pressure("arm"), control.delivered_ml["arm"]
    reference_mmhg = pressure.mmhg
    while not _arrived(control, aim_mmhg, distal):
        assert control.target_mmhg is not None
        if control.phase != Phase.TOP_UP and pressure.mmhg > topping_up_above_mmhg + 2 * CLOSE_ENOUGH_MMHG:
            control.enter(Phase.TOP_UP, control.target_mmhg)
        control.progress = pressure.mmhg / control.target_mmhg
        reference_mmhg = min(control.target_mmhg, reference_mmhg + rate_mmhg_s * control.sensors.block_s)
        yield _follow(control, "arm", reference_mmhg)
        if control.delivered_ml["arm"] - started_ml > MOST_AIR_SHARE * control.cuffs["arm"].volume_ml(pressure.mmhg):
            raise FaultError(Fault.LEAK)
    yield control.drive("arm", HELD)


def _arrived(control: ControlState, aim_mmhg: Callable[[], float], distal: DistalPulse | None) -> bool:
    """Also brings the control state's target up to date."""
    if distal:
        distal.update()
    control.target_mmhg = min(aim_mmhg(), control.ceiling_mmhg)
    nothing_to_wait_for = distal is None or distal.is_lost or control.target_mmhg == control.ceiling_mmhg
    return nothing_to_wait_for and control.pressure("arm").mmhg >= control.target_mmhg - CLOSE_ENOUGH_MMHG


def _follow(control: ControlState, cuff: Cuff, reference_mmhg: float) -> Outputs:
    """The pump is on or off, so its share of the time sets the slope."""
    return control.drive(cuff, PUMPING if control.pressure(cuff).block[-1] < reference_mmhg - 1 else HELD)
