"""How high to inflate, and how fast to go."""

from typing import NamedTuple

from bpmon.config.schema import ProtocolSettings
from bpmon.model.request import Request

TYPICAL_PULSE_PRESSURE_MMHG = 42.0
# Arteries stiffen with age, which widens the pulse pressure: by about 20 mmHg from 45 to 80 years.
WIDENING_FROM_YEARS, WIDENING_MMHG_PER_YEAR, MOST_WIDENING_MMHG = 45, 0.6, 20.0
USUAL_PERIOD_S = 0.8
# Half as much again as the 3 mmHg a beat that is the most advised for listening by ear.
QUICK_MMHG_PER_BEAT, QUICK_MMHG_S = 4.5, (4.3, 6.0)
# Near systolic the cuff climbs by the beat. Each 10 mmHg of doubt there would cost 4 s on the way down.
CLIMB_MMHG_PER_BEAT, CLIMB_MMHG_S, QUICK_CLIMB = 14.0, (13.0, 25.0), 1.35
QUICK_MARGIN_SHARE = 0.9
HURRY = 1.6  # over the quick rate, through pressures that tell nothing


class Pace(NamedTuple):
    margin_mmhg: float
    steady_mmhg_s: float
    quick: bool

    @staticmethod
    def of(settings: ProtocolSettings, request: Request) -> "Pace":
        quick = settings.quick if request.quick is None else request.quick
        return Pace(settings.margin_mmhg * (QUICK_MARGIN_SHARE if quick else 1), settings.deflation_mmhg_s, quick)

    def climb_mmhg_s(self, period_s: float) -> float:
        slowest, fastest = CLIMB_MMHG_S
        return min(max(CLIMB_MMHG_PER_BEAT / period_s, slowest), fastest) * (QUICK_CLIMB if self.quick else 1)

    def fall_mmhg_s(self, period_s: float | None, tells_nothing: bool) -> float:
        if not self.quick:
            return self.steady_mmhg_s
        slowest, fastest = QUICK_MMHG_S
        by_beat_mmhg_s = min(max(QUICK_MMHG_PER_BEAT / (period_s or USUAL_PERIOD_S), slowest), fastest)
        return max(by_beat_mmhg_s, self.steady_mmhg_s) * (HURRY if tells_nothing else 1)


def expected_sbp_mmhg(request: Request, last_sbp_mmhg: float | None) -> float:
    if last_sbp_mmhg is not None:
        return last_sbp_mmhg
    widening_mmhg = WIDENING_MMHG_PER_YEAR * max(0, (request.age or 0) - WIDENING_FROM_YEARS)
    return request.expected_dbp + TYPICAL_PULSE_PRESSURE_MMHG + min(widening_mmhg, MOST_WIDENING_MMHG)
