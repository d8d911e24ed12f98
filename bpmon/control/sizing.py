"""Finds swapped hoses, from the air that each port's cuff takes."""

from bpmon.control.board import PUMPING, VENTED, Board, Steps
from bpmon.control.causes import FaultError
from bpmon.model.bench_tests import CUFFS

SNUG_MMHG = 25.0
LEAST_SLACK_SHARE = 0.35
SMALLER_THAN_WRIST = 0.75
# A loose wrist cuff has the slack of a tight cuff on a thin arm. Between these pressures the wrap no longer counts.
TAUT_MMHG = (40.0, 80.0)
LONGEST_PROBE_S = 5.0
PROBE_CHARGE_MMHG = 50.0  # a volume chamber meters a puff well only if it need not be refilled meanwhile


class Sizing:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._taut: list[tuple[float, float]] = []  # the arm port's mmHg and mL on passing each of TAUT_MMHG

    def check(self) -> None:
        board = self._board
        for cuff in CUFFS:
            if cuff not in board.slack_ml and board.delivered_ml[cuff] and board.pressure(cuff).block[-1] > SNUG_MMHG:
                board.slack_ml[cuff] = board.delivered_ml[cuff]
                if cuff == "arm" and self._has_too_little_slack():
                    raise FaultError("hoses-swapped")
        arm_alone = "wrist" not in board.needed and list(board.slack_ml) == ["arm"]
        if arm_alone and self._is_too_stiff():
            raise FaultError("hoses-swapped")

    def _has_too_little_slack(self) -> bool:
        """Against the arm that was entered, and against the other port, which holds for any size and wrap."""
        slack_ml, expected_ml = self._board.slack_ml, self._board.cuffs["arm"].volume_ml(SNUG_MMHG)
        return slack_ml["arm"] < max(LEAST_SLACK_SHARE * expected_ml, SMALLER_THAN_WRIST * slack_ml.get("wrist", 0.0))

    def _is_too_stiff(self) -> bool:
        """Stiffer, with the tissue still yielding, than the arm's cuff should be at its highest."""
        board, mmhg = self._board, self._board.pressure("arm").block[-1]
        if len(self._taut) == len(TAUT_MMHG) or mmhg < TAUT_MMHG[len(self._taut)]:
            return False
        self._taut.append((mmhg, board.delivered_ml["arm"]))
        (low_mmhg, low_ml), (high_mmhg, high_ml) = self._taut[0], self._taut[-1]
        return high_ml - low_ml < board.cuffs["arm"].ml_per_mmhg * (high_mmhg - low_mmhg)


def probe_arm_port(board: Board) -> Steps[None]:
    """For a run that uses only the wrist port: a puff that would make a wrist cuff snug, and an arm cuff not."""
    board.target_mmhg = SNUG_MMHG
    puff_ml, until_s = SMALLER_THAN_WRIST * board.slack_ml.get("wrist", 0.0), board.now_s + LONGEST_PROBE_S
    while board.delivered_ml["arm"] < puff_ml and board.now_s < until_s:
        yield board.drive("arm", PUMPING)
    yield board.drive("arm", VENTED)
