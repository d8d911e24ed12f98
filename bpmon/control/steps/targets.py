"""How high to inflate."""

from bpmon.control.steps.pulse_detection import DistalPulse
from bpmon.model.request import Request

TYPICAL_PULSE_PRESSURE_MMHG = 42.0
# Arteries stiffen with age, which widens the pulse pressure.
WIDENING_FROM_YEARS = 45
WIDENING_MMHG_PER_YEAR = 0.7
# A pulse large enough to notice shows that systolic is about this much above the cuff, or more.
PASSING_MARGIN_MMHG = 8.0
FULL_PULSE_MARGIN_MMHG = 60.0  # the smaller that pulse was, the less further up systolic can lie


def expected_sbp_mmhg(request: Request, last_sbp_mmhg: float | None) -> float:
    if last_sbp_mmhg is not None:
        return last_sbp_mmhg
    widening_mmhg = WIDENING_MMHG_PER_YEAR * max(0, (request.age or 0) - WIDENING_FROM_YEARS)
    return request.expected_dbp + TYPICAL_PULSE_PRESSURE_MMHG + widening_mmhg


def likely_sbp_mmhg(expected_mmhg: float, distal: DistalPulse | None) -> float:
    """Systolic lies between the last pulse that passed the cuff and the first that did not."""
    if distal is None:
        return expected_mmhg
    lowest_mmhg = distal.passed_mmhg + PASSING_MARGIN_MMHG
    if not distal.is_lost:
        return max(expected_mmhg, lowest_mmhg)
    reach_mmhg = PASSING_MARGIN_MMHG + FULL_PULSE_MARGIN_MMHG * distal.passed_share
    highest_mmhg = min(max(distal.blocked_mmhg, lowest_mmhg), lowest_mmhg + reach_mmhg)
    middle_mmhg = (lowest_mmhg + highest_mmhg) / 2
    # Too low costs a top-up and too high only seconds, so the expectation may raise the middle but not lower it.
    return (middle_mmhg + min(max(expected_mmhg, middle_mmhg), highest_mmhg)) / 2
