"""The measurement protocols, one for each mode."""

from bpmon.control.bleeding import Bleeder
from bpmon.control.board import HELD, VENTED, Board, Steps
from bpmon.control.causes import FaultError
from bpmon.control.deflation import FOREARM_BELOW_ARM_MMHG, deflate
from bpmon.control.inflation import CLOSE_ENOUGH_MMHG, charge_chamber, fill, inflate_arm, top_up
from bpmon.control.pulses import DistalPulse, listen
from bpmon.control.sizing import PROBE_CHARGE_MMHG, probe_arm_port
from bpmon.control.targets import expected_sbp_mmhg, likely_sbp_mmhg
from bpmon.control.zeroing import zero
from bpmon.limits import VENTED_MMHG
from bpmon.model.request import Request
from bpmon_drivers.rig import Outputs

MAX_TOP_UPS = 2
# Where the wrist pulses, its loss sets the final height. The arm's envelope only hints at how far short we were.
TOP_UP_MMHG = {"pulse-at-top": 15.0, "envelope-at-top": 50.0, "peak-at-top": 75.0}
REST_BEFORE_RETRY_S = 3.0
RETRY_TIME_SHARE = 0.45  # a second sweep as long as the first must end within the time limit
BELOW_DIASTOLIC_MMHG = 5.0
WAVEFORM_SETTLE_S = 1.5
WAVEFORM_HOLD_S = 10.0
# After the arm cuff opens, the hand's flow needs this long to calm down.
REFLOW_S = 3.0
HOLD_OVERSHOOT_MMHG = 12.0  # more than a tall pulse, whose peak can end the filling
HOLD_LOSS_MMHG = 12.0
WAITING_LOSS_SHARE = 0.2  # of the arm cuff's pressure, while the forearm cuff fills


def measure(board: Board, request: Request, last_sbp_mmhg: float | None) -> Steps[None]:
    board.needed = ("wrist",) if request.mode == "waveform" else ("arm",)
    yield from zero(board)
    if request.mode == "waveform":
        yield from charge_chamber(board, PROBE_CHARGE_MMHG)
        yield from _record_waveform(board, request.expected_dbp)
        return
    expected_mmhg = expected_sbp_mmhg(request, last_sbp_mmhg)
    yield from _sweep(board, request, expected_mmhg)
    flow_returned = board.answer is not None and board.answer.sbp is not None
    time_for_another = board.now_s < RETRY_TIME_SHARE * board.settings.safety.max_pressurised_s
    if request.mode == "systolic" and not flow_returned and time_for_another:
        yield from _empty_arm(board, REST_BEFORE_RETRY_S)
        yield from _sweep(board, request, expected_mmhg)
    if (
        request.waveform
        and request.mode != "forearm"
        and board.answer
        and board.answer.dbp
        and not board.wrist_given_up
    ):
        yield from _empty_arm(board, REFLOW_S)
        yield from _record_waveform(board, board.answer.dbp)


def _sweep(board: Board, request: Request, expected_mmhg: float) -> Steps[None]:
    margin_mmhg = board.settings.protocol.margin_mmhg
    yield from charge_chamber(board, expected_mmhg + margin_mmhg)
    distal = None if request.mode == "arm" else (yield from _prepare_distal_cuff(board, request))
    # A wrist cuff that slips also loses the pulse, so never settle for less than the diastolic guess implies.
    least_mmhg = request.expected_dbp + margin_mmhg

    def aim_mmhg() -> float:
        return max(least_mmhg, likely_sbp_mmhg(expected_mmhg, None if board.wrist_given_up else distal) + margin_mmhg)

    yield from inflate_arm(board, aim_mmhg, distal)
    for top_ups in range(MAX_TOP_UPS + 1):
        top_mmhg = board.pressure("arm").mmhg
        if request.mode == "forearm":
            yield from fill(board, "wrist", top_mmhg - FOREARM_BELOW_ARM_MMHG)
            if board.pressure("arm").mmhg < (1 - WAITING_LOSS_SHARE) * top_mmhg:
                raise FaultError("leak")
        if request.mode == "forearm" or board.wrist_given_up:
            distal = None  # above systolic itself, or empty, that cuff is no longer a pulse sensor
        # A wrist that fell silent is good evidence, so it is overruled only once.
        allowed = MAX_TOP_UPS if distal is None else 1
        may_top_up = top_ups < allowed and top_mmhg < board.ceiling_mmhg - 2 * CLOSE_ENOUGH_MMHG
        outcome = yield from deflate(board, request, distal, may_top_up)
        if outcome in ("answered", "exhausted"):
            break
        least_mmhg = top_mmhg + TOP_UP_MMHG[outcome]
        yield Outputs(HELD, board.outputs.wrist._replace(bleed=0.0))
        yield from top_up(board, aim_mmhg, distal)


def _prepare_distal_cuff(board: Board, request: Request) -> Steps[DistalPulse | None]:
    board.enter("inflate-wrist")
    yield from fill(board, "wrist", min(request.expected_dbp, board.ceiling_mmhg))
    return None if board.wrist_given_up else (yield from listen(board))


def _empty_arm(board: Board, rest_s: float) -> Steps[None]:
    board.enter("dump")
    started_s = board.now_s
    while board.pressure("arm").mmhg > VENTED_MMHG / 3:
        yield board.drive("arm", VENTED)
        if board.now_s - started_s > 15:
            raise FaultError("vent-failed")
    yield from board.keep(board.drive("arm", VENTED), rest_s)


def _record_waveform(board: Board, dbp_mmhg: float) -> Steps[None]:
    hold_mmhg = min(dbp_mmhg - BELOW_DIASTOLIC_MMHG, board.ceiling_mmhg - HOLD_OVERSHOOT_MMHG)
    pressure = board.pressure("wrist")
    board.enter("inflate-wrist")
    # Coming down to the hold is finer than the pump's strokes, and proves that the valve and the sensor work.
    yield from fill(board, "wrist", hold_mmhg + HOLD_OVERSHOOT_MMHG)
    if not board.delivered_ml["arm"]:
        yield from probe_arm_port(board)
    yield from board.keep(board.outputs, 1.0)
    bleeder = Bleeder(board, "wrist", rate_mmhg_s=2.5)
    while pressure.mean(1.0) - bleeder.rate_mmhg_s / 2 > hold_mmhg:
        yield board.drive("wrist", bleeder.step())
    yield from board.keep(board.drive("wrist", HELD), WAVEFORM_SETTLE_S)
    board.enter("waveform", hold_mmhg)
    started_s = board.now_s
    while board.progress < 1 and not board.wrist_given_up:
        board.progress = (board.now_s - started_s) / WAVEFORM_HOLD_S
        yield board.outputs
        if pressure.mean(1.0) < hold_mmhg - HOLD_LOSS_MMHG:
            board.doubt("leak", "wrist")
