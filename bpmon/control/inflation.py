"""Putting air in: the S-curve, topping up, the chamber's charge, and bringing a cuff to a set pressure."""

from collections.abc import Callable

from bpmon.control.board import HELD, PUMPING, Board, Steps
from bpmon.control.causes import FaultError
from bpmon.control.pulses import DistalPulse
from bpmon.limits import ATMOSPHERE_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon_drivers.rig import CuffDrive, Outputs

CLOSE_ENOUGH_MMHG = 3.0
# Slow enough that the loss of the pulse places systolic within about ten mmHg.
TOP_UP_MMHG_PER_BEAT = 20.0
TOP_UP_MMHG_S = (15.0, 35.0)
MOST_AIR_SHARE = 3.0
HIGHEST_CHARGE_MMHG = 550.0
CHARGE_PROGRESS_S = 2.0


def charge_chamber(board: Board, target_mmhg: float) -> Steps[None]:
    """Enough that chamber and cuff would level off a little above the target, which carries the patient's age."""
    chamber = board.settings.rig.chamber
    if not chamber.fitted:
        return
    spent_mmhg = board.cuffs["arm"].volume_ml(target_mmhg) * ATMOSPHERE_MMHG / chamber.volume_ml
    charge_mmhg = min(1.15 * target_mmhg + spent_mmhg, HIGHEST_CHARGE_MMHG)
    board.enter("charge")
    pressure, started_s = board.sensors["chamber_mmhg"], board.now_s
    while pressure.mmhg < charge_mmhg:
        board.progress = pressure.mmhg / charge_mmhg
        yield Outputs(arm=CuffDrive(pump=True), chamber_fill=True)
        if board.now_s - started_s > CHARGE_PROGRESS_S and pressure.fall_mmhg_s(CHARGE_PROGRESS_S) > -CLOSE_ENOUGH_MMHG:
            if pressure.mmhg < target_mmhg:
                raise FaultError("chamber")
            break  # the pump is at its limit; it will help during the inflation
    yield Outputs(chamber_fill=True)


def inflate_arm(board: Board, aim_mmhg: Callable[[], float], distal: DistalPulse | None) -> Steps[None]:
    """An S-curve to a target that may move on the way, and then a top-up for as long as the wrist pulses."""
    board.enter("inflate")
    started_s, reference_mmhg, share = board.now_s, 0.0, 0.0
    while share < 1 and not _arrived(board, aim_mmhg, distal):
        assert board.target_mmhg is not None
        board.progress = elapsed = min(1.0, (board.now_s - started_s) / board.settings.protocol.inflation_s)
        before, share = share, elapsed * elapsed * (3 - 2 * elapsed)
        reference_mmhg += (board.target_mmhg - reference_mmhg) * (share - before) / (1 - before)
        yield _follow(board, "arm", reference_mmhg)
    yield from _ramp(board, aim_mmhg, distal, topping_up_above_mmhg=reference_mmhg)


def top_up(board: Board, aim_mmhg: Callable[[], float], distal: DistalPulse | None) -> Steps[None]:
    board.enter("top-up")
    yield from _ramp(board, aim_mmhg, distal, topping_up_above_mmhg=float("inf"))


def fill(board: Board, cuff: Cuff, target_mmhg: float) -> Steps[None]:
    """Pumps straight up to the target, and seals the cuff."""
    pressure, size = board.pressure(cuff), board.cuffs[cuff]
    started_mmhg, started_ml = pressure.mmhg, board.delivered_ml[cuff]
    board.target_mmhg = target_mmhg
    while pressure.block[-1] < target_mmhg and not (cuff == "wrist" and board.wrist_given_up):
        board.progress = (pressure.mmhg - started_mmhg) / (target_mmhg - started_mmhg)
        yield board.drive(cuff, PUMPING)
        if board.delivered_ml[cuff] - started_ml > MOST_AIR_SHARE * size.volume_ml(pressure.mmhg):
            board.doubt("slow-fill", cuff)
    yield board.drive(cuff, HELD)


def _ramp(
    board: Board, aim_mmhg: Callable[[], float], distal: DistalPulse | None, topping_up_above_mmhg: float
) -> Steps[None]:
    slowest, fastest = TOP_UP_MMHG_S
    rate_mmhg_s = min(max(TOP_UP_MMHG_PER_BEAT / distal.period_s, slowest), fastest) if distal else fastest
    pressure, started_ml = board.pressure("arm"), board.delivered_ml["arm"]
    reference_mmhg = pressure.mmhg
    while not _arrived(board, aim_mmhg, distal):
        assert board.target_mmhg is not None
        if board.phase != "top-up" and pressure.mmhg > topping_up_above_mmhg + 2 * CLOSE_ENOUGH_MMHG:
            board.enter("top-up", board.target_mmhg)
        board.progress = pressure.mmhg / board.target_mmhg
        reference_mmhg = min(board.target_mmhg, reference_mmhg + rate_mmhg_s * board.sensors.block_s)
        yield _follow(board, "arm", reference_mmhg)
        if board.delivered_ml["arm"] - started_ml > MOST_AIR_SHARE * board.cuffs["arm"].volume_ml(pressure.mmhg):
            raise FaultError("leak")
    yield board.drive("arm", HELD)


def _arrived(board: Board, aim_mmhg: Callable[[], float], distal: DistalPulse | None) -> bool:
    """Also brings the board's target up to date."""
    if distal:
        distal.update()
    board.target_mmhg = min(aim_mmhg(), board.ceiling_mmhg)
    nothing_to_wait_for = distal is None or distal.is_lost or board.target_mmhg == board.ceiling_mmhg
    return nothing_to_wait_for and board.pressure("arm").mmhg >= board.target_mmhg - CLOSE_ENOUGH_MMHG


def _follow(board: Board, cuff: Cuff, reference_mmhg: float) -> Outputs:
    """The pump is on or off, so its share of the time sets the slope."""
    return board.drive(cuff, PUMPING if board.pressure(cuff).block[-1] < reference_mmhg - 1 else HELD)
