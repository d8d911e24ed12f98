"""Empties the cuffs: unpowered through the dump valves, and with the bleed valves too if those are not enough."""

import math

from bpmon.control.channels import Sensors
from bpmon.limits import EXHAUST_S, VENTED_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon_drivers.rig import CuffDrive, Outputs

EVERY_VALVE_OPEN = Outputs(CuffDrive(bleed=1.0), CuffDrive(bleed=1.0))
JUDGE_OVER_S = 1.0
EMPTY_FOR_S = 0.4
ADDED_AIR_MMHG = 10.0  # a rise beyond any pulse
SETTLED_OVER_S = 3.0  # several beats
PROGRESS_MMHG = 0.2  # in EXHAUST_S; a fixed bleed on the largest cuff manages this down to VENTED_MMHG


class Exhaust:
    """The bleed valves need the master enable, which also feeds the pumps. So it is used only if `may_power`."""

    def __init__(self, may_power: bool) -> None:
        self.may_power = may_power
        self.bleeding = False  # the outputs are to be EVERY_VALVE_OPEN
        self.dump_failed: Cuff | None = None
        self.elapsed_s = 0.0
        self._empty_s = self._stalled_s = 0.0
        self._lowest_mmhg: dict[Cuff, float] = {}
        self._progress_mmhg = math.inf

    @property
    def is_empty(self) -> bool:
        return self._empty_s >= EMPTY_FOR_S

    @property
    def is_overdue(self) -> bool:
        return not self._empty_s and self.elapsed_s > EXHAUST_S

    def step(self, sensors: Sensors) -> None:
        self.elapsed_s += sensors.block_s
        full = [cuff for cuff in sensors.cuffs if sensors[f"{cuff}_mmhg"].mmhg >= VENTED_MMHG]
        self._empty_s = 0.0 if full else self._empty_s + sensors.block_s
        if self.bleeding:
            self._watch_bleeding(sensors)
        elif self.may_power and self.elapsed_s >= JUDGE_OVER_S:
            for cuff in full:
                self._judge_dump(sensors, cuff)

    def give_up(self) -> None:
        self.bleeding = self.may_power = False

    def _judge_dump(self, sensors: Sensors, cuff: Cuff) -> None:
        """A fall only slows, so a cuff that would be late at its present rate will be late."""
        pressure = sensors[f"{cuff}_mmhg"]
        left_mmhg, fall_mmhg_s = pressure.mmhg - VENTED_MMHG, pressure.fall_mmhg_s(JUDGE_OVER_S)
        self.bleeding |= left_mmhg > fall_mmhg_s * EXHAUST_S / 2
        if left_mmhg > fall_mmhg_s * EXHAUST_S:
            self.dump_failed = self.dump_failed or cuff

    def _watch_bleeding(self, sensors: Sensors) -> None:
        for cuff in sensors.cuffs:
            mmhg = sensors[f"{cuff}_mmhg"].mmhg
            self._lowest_mmhg[cuff] = min(mmhg, self._lowest_mmhg.get(cuff, mmhg))
            if mmhg - self._lowest_mmhg[cuff] > ADDED_AIR_MMHG:
                self.give_up()  # a pump is stuck on
        self._stalled_s += sensors.block_s
        highest_mmhg = max(sensors[f"{cuff}_mmhg"].mean(SETTLED_OVER_S) for cuff in sensors.cuffs)
        if highest_mmhg < self._progress_mmhg - PROGRESS_MMHG:
            self._progress_mmhg, self._stalled_s = highest_mmhg, 0.0
        # Well below the mark, since a cuff rebounds by a few mmHg once the valves shut.
        if self._stalled_s > EXHAUST_S or highest_mmhg < VENTED_MMHG / 2:
            self.give_up()
