"""Watches the cuffs while no run does. One that is up raises an alarm, and is emptied if the rig can do so."""

from collections import deque

import numpy as np

from bpmon.control.channels import Sensors
from bpmon.control.run import Run
from bpmon.control.safety.exhaust import JUDGE_OVER_S, Exhaust
from bpmon.ipc.messages import SensorReadings
from bpmon.limits import VENTED_MMHG
from bpmon.model.alarm import CUFF_PRESSURISED
from bpmon.model.events import Notice
from bpmon_drivers.rig import Block, RigInfo

_RECENT_BLOCKS = 10


class CuffWatch:
    def __init__(self) -> None:
        self.sensors: Sensors | None = None  # the latest run's, so that its zero still applies at rest
        self.alarm: Notice | None = None  # it outlasts the loss of the rig: nothing has shown the cuff to be empty
        self._rig: RigInfo | None = None
        self._exhaust: Exhaust | None = None  # for as long as a cuff is up
        self._recent: deque[Block] = deque(maxlen=_RECENT_BLOCKS)

    @property
    def bleeding(self) -> bool:
        return self._exhaust is not None and self._exhaust.bleeding

    def follow(self, run: Run, rig: RigInfo | None) -> None:
        """Call on each turn of a run, the last included."""
        self._rig, self.sensors, self._exhaust = rig or self._rig, run.sensors, None
        self._recent.clear()
        if (exhaust := run.exhaust) is None:
            self.alarm = None if run.sensors.zeroed else self.alarm  # zeroing proves that the cuffs are empty
        elif exhaust.is_overdue:
            self._sound()
        elif exhaust.is_empty:
            self.alarm = None
        if run.done and exhaust and not exhaust.is_empty:
            self._exhaust = Exhaust(exhaust.may_power)  # so a stuck pump is never powered again

    def step(self, block: Block, rig: RigInfo) -> None:
        """Call for each block outside a run."""
        if self.sensors is None or rig != self._rig:
            self._rig, self.sensors = rig, Sensors(rig, {})
            self._recent.clear()
        self._recent.append(block)
        self.sensors.update(block)
        if self._exhaust is None and self.sensors.highest_cuff_mmhg >= VENTED_MMHG:
            self._exhaust = Exhaust(may_power=rig.pumps)
        if (exhaust := self._exhaust) is None:
            return
        exhaust.step(self.sensors)
        if exhaust.is_empty:
            self.alarm, self._exhaust = None, exhaust if exhaust.bleeding else None
        elif exhaust.elapsed_s >= JUDGE_OVER_S and self.sensors.highest_cuff_mmhg >= VENTED_MMHG:
            self._sound()

    def lose_sight(self) -> None:
        """No fresh pressures, so nothing may stay powered."""
        self._recent.clear()
        if self._exhaust and self._exhaust.bleeding:
            self._exhaust = Exhaust(self._exhaust.may_power)

    def readings(self) -> SensorReadings:
        return sensor_readings(list(self._recent), self._rig) if self._rig else SensorReadings(mmhg={})

    def _sound(self) -> None:
        assert self.sensors
        assert self._rig
        sensors = self.sensors
        cuff = max(sensors.cuffs, key=lambda cuff: sensors[f"{cuff}_mmhg"].mmhg)
        action = "TAKE THE CUFF OFF NOW" if self._rig.pumps else "OPEN THE VALVE, or TAKE THE CUFF OFF NOW"
        advice = "If it is empty, run `bpmon doctor`."
        self.alarm = Notice(
            CUFF_PRESSURISED, f"{action}: the {cuff} cuff is still above {VENTED_MMHG:g} mmHg. {advice}"
        )


def sensor_readings(blocks: list[Block], rig: RigInfo) -> SensorReadings:
    if not blocks:
        return SensorReadings(mmhg={})
    samples_mmhg = Block.joined(blocks).samples_mmhg
    whole = samples_mmhg[~np.isnan(samples_mmhg).any(axis=1)]
    return SensorReadings(
        mmhg=dict(zip(rig.channels, whole.mean(axis=0).round(2).tolist(), strict=True)) if len(whole) else {},
        saturated=sorted(frozenset.intersection(*(block.saturated for block in blocks))),
        loses_samples=len(whole) < len(samples_mmhg),
    )
