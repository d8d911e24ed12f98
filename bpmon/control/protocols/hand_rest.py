"""Remembers where a hand-pumped rig's sensors rested, for an operator who pumps before a run has had time to zero."""

from bpmon.control.channels import Sensors
from bpmon.control.protocols.hand_steps import REST_S, is_at_rest
from bpmon.limits import LARGEST_ZERO_OFFSET_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon_drivers.rig import Block, RigInfo

KEEP_S = 60.0


class EarlierRest:
    def __init__(self, rig: RigInfo) -> None:
        self._sensors = Sensors(rig, {})
        self._rests: dict[Cuff, tuple[float, float]] = {}  # the level, and when it was seen

    @property
    def levels_mmhg(self) -> dict[Cuff, float]:
        now_s = self._sensors.now_s
        return {cuff: mmhg for cuff, (mmhg, seen_s) in self._rests.items() if now_s - seen_s < KEEP_S}

    def step(self, block: Block) -> None:
        """The lowest rest is kept, since the first stroke of the bulb can leave a higher one."""
        sensors = self._sensors
        sensors.update(block)
        for cuff in sensors.cuffs:
            pressure = sensors[f"{cuff}_mmhg"]
            if sensors.now_s >= REST_S / 2 and abs(pressure.mmhg) <= LARGEST_ZERO_OFFSET_MMHG and is_at_rest(pressure):
                mmhg = pressure.mean(REST_S)
                if mmhg <= self.levels_mmhg.get(cuff, mmhg):
                    self._rests[cuff] = (mmhg, sensors.now_s)
