"""Finds swapped hoses, from the air that each port's cuff takes."""

from bpmon.control.control_state import PUMPING, VENTED, ControlState, Steps
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.model.bench_tests import CUFFS

SNUG_MMHG = 25.0
LEAST_SLACK_SHARE = 0.35
SMALLER_THAN_WRIST = 0.75
# A loose wrist cuff has the slack of a tight cuff on a thin arm. Between these pressures the wrap no longer counts.
TAUT_MMHG = (40.0, 80.0)
LONGEST_PROBE_S = 5.0
PROBE_CHARGE_MMHG = 50.0  # a volume chamber meters a puff well only if it need not be refilled meanwhile


class Sizing:
    def __init__(self, control: ControlState) -> None:
        self._control = control
        self._taut: list[tuple[float, float]] = []  # the arm port's mmHg and mL on passing each of TAUT_MMHG

    def check(self) -> None:
        control = self._control
        for cuff in CUFFS:
            if (
                cuff not in control.slack_ml
                and control.delivered_ml[cuff]
                and control.pressure(cuff).block[-1] > SNUG_MMHG
            ):
                control.slack_ml[cuff] = control.delivered_ml[cuff]
                if cuff == "arm" and self._has_too_little_slack():
                    raise FaultError(Fault.HOSES_SWAPPED)
        arm_alone = "wrist" not in control.needed and list(control.slack_ml) == ["arm"]
        if arm_alone and self._is_too_stiff():
            raise FaultError(Fault.HOSES_SWAPPED)

    def _has_too_little_slack(self) -> bool:
        """Against the arm that was entered, and against the other port, which holds for any size and wrap."""
        slack_ml, expected_ml = self._control.slack_ml, self._control.cuffs["arm"].volume_ml(SNUG_MMHG)
        return slack_ml["arm"] < max(LEAST_SLACK_SHARE * expected_ml, SMALLER_THAN_WRIST * slack_ml.get("wrist", 0.0))

    def _is_too_stiff(self) -> bool:
        """Stiffer, with the tissue still yielding, than the arm's cuff should be at its highest."""
        control, mmhg = self._control, self._control.pressure("arm").block[-1]
        if len(self._taut) == len(TAUT_MMHG) or mmhg < TAUT_MMHG[len(self._taut)]:
            return False
        self._taut.append((mmhg, control.delivered_ml["arm"]))
        (low_mmhg, low_ml), (high_mmhg, high_ml) = self._taut[0], self._taut[-1]
        return high_ml - low_ml < control.cuffs["arm"].ml_per_mmhg * (high_mmhg - low_mmhg)


def probe_arm_port(control: ControlState) -> Steps[None]:
    """For a run that uses only the wrist port: a puff that would make a wrist cuff snug, and an arm cuff not."""
    control.target_mmhg = SNUG_MMHG
    puff_ml, until_s = SMALLER_THAN_WRIST * control.slack_ml.get("wrist", 0.0), control.now_s + LONGEST_PROBE_S
    while control.delivered_ml["arm"] < puff_ml and control.now_s < until_s:
        yield control.drive("arm", PUMPING)
    yield control.drive("arm", VENTED)
