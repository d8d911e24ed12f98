"""Finds a pulse amplifier that inverts, which would put diastolic pressure 9 to 19 mmHg too high."""

from bpmon.control.channels import Sensors
from bpmon.control.safety.faults import Fault, FaultError

RISE_MMHG = 3.0  # above the last second's mean: more than a pulse, and less than any pump gives
CONTRARY_S = 0.3  # longer than a pulse's upstroke


class PolarityCheck:
    """A pulse channel is its pressure through a high-pass filter, so it is positive for as long as a cuff fills."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._contrary_s = dict.fromkeys(sensors.cuffs, 0.0)  # of the cuffs that are not yet proven

    def check(self, filling: tuple[str, ...]) -> None:
        for cuff in [cuff for cuff in self._contrary_s if cuff in filling]:
            pressure, pulse = self._sensors[f"{cuff}_mmhg"], self._sensors[f"{cuff}_pulse"]
            if pressure.mmhg - pressure.mean(1.0) < RISE_MMHG or abs(pulse.mmhg) < RISE_MMHG / 3:
                continue
            self._contrary_s[cuff] += self._sensors.block_s * (1 if pulse.mmhg < 0 else -1)
            if self._contrary_s[cuff] > CONTRARY_S:
                raise FaultError(Fault.PULSE_INVERTED, cuff)
            if self._contrary_s[cuff] < -CONTRARY_S:
                del self._contrary_s[cuff]
