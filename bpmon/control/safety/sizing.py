"""Finds swapped hoses, from the air that the two ports' cuffs take.

A cuff of half the usual air on a strong pump looks like a wrist cuff, so no single port's size is proof. Only one
port against the other is.
"""

from bpmon.control.air_meter import ANSWER_MMHG, SETTLED_S
from bpmon.control.control_state import HELD, PUMPING, VENTED, ControlState, Steps
from bpmon.control.cuffs import adult_volume_ml
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.model.bench_tests import Cuff

SNUG_MMHG = 30.0  # a port is sized as it passes this
PROBE_MMHG = 9.0  # a probe's last stroke then leaves the cuff too slack to squeeze
# A port that takes this share of its expected air is worth a second look. The wrist's only ends a long fill early.
SMALL_ARM, LARGE_WRIST = 0.8, 2.5
TINY_ARM = 0.45  # few sound rigs take less
BARE_HOSE = 0.025  # half the size of the smallest wrist cuff on the strongest pump
# Swapped hoses turn the ports' ratio r into 1/r. The line is drawn on that side of even, to spare sound rigs.
SWAPPED_POWER = -0.4


def is_snug(control: ControlState, cuff: Cuff) -> bool:
    return _between_strokes_mmhg(control, cuff) > SNUG_MMHG


def check_hoses(control: ControlState, cuff: Cuff, always: bool = False) -> Steps[None]:
    """Call once `cuff` is snug. It pauses the pump, and probes the other port, only where the size is in doubt."""
    meter = control.meters[cuff]
    meter.size = meter.size_at(_between_strokes_mmhg(control, cuff))
    if control.wrist_given_up and BARE_HOSE < meter.size < TINY_ARM * control.cuffs[cuff].scale:
        raise FaultError(Fault.HOSES_SWAPPED)  # the wrist's pump could not fill a large arm cuff
    if not (meter.size < BARE_HOSE or (control.has_second_cuff and (always or _is_in_doubt(control, cuff)))):
        return
    yield from _size_at_rest(control, cuff)
    if meter.size and meter.size < BARE_HOSE:
        raise FaultError(Fault.KINKED_HOSE, cuff)
    if not control.has_second_cuff:
        return
    if meter.size and control.meters[_other(cuff)].size is None and (always or _is_in_doubt(control, cuff)):
        yield from _probe(control, _other(cuff), most_ml=3 * meter.size * adult_volume_ml(PROBE_MMHG))
    if _are_swapped(control):
        raise FaultError(Fault.HOSES_SWAPPED)


def _between_strokes_mmhg(control: ControlState, cuff: Cuff) -> float:
    return min(control.pressure(cuff).recent(SETTLED_S / 2))


def _is_in_doubt(control: ControlState, cuff: Cuff) -> bool:
    if control.meters[_other(cuff)].size:
        return _are_swapped(control)
    share = (control.meters[cuff].size or 0.0) / control.cuffs[cuff].scale
    return share < SMALL_ARM if cuff == "arm" else share > LARGE_WRIST


def _other(cuff: Cuff) -> Cuff:
    return "wrist" if cuff == "arm" else "arm"


def _are_swapped(control: ControlState) -> bool:
    arm, wrist = control.meters["arm"].size, control.meters["wrist"].size
    expected = control.cuffs["arm"].scale / control.cuffs["wrist"].scale
    return bool(arm and wrist and arm / wrist < expected**SWAPPED_POWER)


def _size_at_rest(control: ControlState, cuff: Cuff) -> Steps[None]:
    """A port that holds no pressure has no cuff on it, and so no size."""
    yield from control.keep(control.drive(cuff, HELD), SETTLED_S)
    meter, mmhg = control.meters[cuff], control.pressure(cuff).mmhg
    meter.size = meter.size_at(mmhg) if mmhg > ANSWER_MMHG else None


def _probe(control: ControlState, cuff: Cuff, most_ml: float) -> Steps[None]:
    """A few puffs into a port that the run has not used."""
    meter, pressure = control.meters[cuff], control.pressure(cuff)
    meter.probing, target_mmhg, control.target_mmhg = True, control.target_mmhg, SNUG_MMHG
    until_s = control.now_s + 10 * most_ml / meter.flow_ml_s
    while meter.delivered_ml < most_ml and control.now_s < until_s:
        if meter.rested_s > SETTLED_S / 2 and pressure.mmhg > PROBE_MMHG:
            break
        coming_mmhg = pressure.mmhg + meter.rise_mmhg(meter.in_flight_ml, pressure.mmhg)
        yield control.drive(cuff, PUMPING if coming_mmhg < PROBE_MMHG + ANSWER_MMHG else HELD)
    yield from _size_at_rest(control, cuff)
    yield from control.keep(control.drive(cuff, VENTED), SETTLED_S)
    meter.probing, meter.delivered_ml, meter.unanswered_ml, control.target_mmhg = False, 0.0, 0.0, target_mmhg
