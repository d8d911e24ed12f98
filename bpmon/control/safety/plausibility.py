"""Checks that each cuff's pressure answers its pump and valves as a sound one would."""

from dataclasses import dataclass

from bpmon.control.control_state import ControlState
from bpmon.control.safety.faults import Fault, FaultError
from bpmon.control.safety.sizing import Sizing
from bpmon.limits import ATMOSPHERE_MMHG, VENTED_MMHG
from bpmon.model.bench_tests import CUFFS, Cuff
from bpmon.model.events import Phase

RISE_MMHG = 2.0
OPEN_HOSE_MMHG = 8.0
# Air that raises no reading might still be raising the cuff. Allow only what could take a stiff one this far.
BLIND_LIMIT_MMHG = 320.0
BLIND_RISE_MMHG = 200.0
STIFF_CUFF = 0.7
FROZEN_MMHG = 0.8
JUMP_MMHG_S = 900.0
COLLAPSE_S = 0.5
COLLAPSE_SHARE = 0.45
COAST_S = 0.2
# Above what a flexed arm does to a sealed cuff, and what noise does to an open one.
UNBIDDEN_SEALED_MMHG = 35.0
UNBIDDEN_OPEN_MMHG = 8.0


@dataclass
class _Memory:
    base_mmhg: float = 0.0  # the pressure when air last had an effect
    base_ml: float = 0.0
    fed_s: float = 0.0
    lowest_mmhg: float = float("inf")  # since air last went in
    opened_s: float = 0.0


class Plausibility:
    def __init__(self, control: ControlState) -> None:
        self._control = control
        self._cuffs = {cuff: _Memory() for cuff in CUFFS}
        self._chamber = _Memory()
        self._chamber_mmhg = 0.0
        self._sizing = Sizing(control)

    def check(self) -> None:
        """Call once a block, while the control state still holds the outputs under which it was sampled."""
        control = self._control
        if not control.sensors.zeroed or any(f"{cuff}_mmhg" in control.sensors.saturated for cuff in CUFFS):
            return  # the supervisor names a saturated channel
        self._meter_air()
        for cuff, memory in self._cuffs.items():
            code = self._check_feeding(cuff, memory) if control.is_fed(cuff) else self._check_resting(cuff, memory)
            if code := self._check_collapse(cuff, memory) or code:
                control.doubt(code, cuff)
        self._sizing.check()
        if control.air.chamber_ml and self._chamber_rises_unbidden():
            raise FaultError(Fault.PUMP_STUCK)

    def _meter_air(self) -> None:
        control, air = self._control, self._control.air
        control.delivered_ml["wrist"] += control.outputs.wrist.pump * air.wrist.pump_ml_s * control.sensors.block_s
        arm_ml = control.outputs.arm.pump * air.arm.pump_ml_s * control.sensors.block_s
        if air.chamber_ml:
            before_mmhg, self._chamber_mmhg = self._chamber_mmhg, control.sensors["chamber_mmhg"].block[-1]
            released_ml = (before_mmhg - self._chamber_mmhg) * air.chamber_ml / ATMOSPHERE_MMHG
            arm_ml = max(0.0, arm_ml + released_ml) * control.outputs.chamber_release
        control.delivered_ml["arm"] += arm_ml

    def _check_feeding(self, cuff: Cuff, memory: _Memory) -> Fault | None:
        control, pressure = self._control, self._control.pressure(cuff)
        memory.fed_s, memory.lowest_mmhg = control.now_s, float("inf")
        if (
            max(pressure.block) - pressure.mean(0.01, ago_s=control.sensors.block_s)
            > JUMP_MMHG_S * control.sensors.block_s
        ):
            return Fault.KINKED_HOSE
        if pressure.block[-1] > memory.base_mmhg + RISE_MMHG:
            memory.base_mmhg, memory.base_ml = pressure.block[-1], control.delivered_ml[cuff]
        allowed_mmhg = min(BLIND_RISE_MMHG, STIFF_CUFF * (BLIND_LIMIT_MMHG - pressure.mmhg))
        if control.delivered_ml[cuff] - memory.base_ml <= allowed_mmhg * control.cuffs[cuff].ml_per_mmhg:
            return None
        if pressure.mmhg < OPEN_HOSE_MMHG:
            return Fault.HOSE_OFF
        return Fault.SENSOR_STUCK if pressure.span(COAST_S / 2) < FROZEN_MMHG and self._is_still(cuff) else Fault.LEAK

    def _is_still(self, cuff: Cuff) -> bool:
        """A working sensor hears the pump."""
        newest, older, oldest = self._control.pulse(cuff).recent(3 / self._control.sensors.rate_hz)
        return abs(newest - 2 * older + oldest) < 0.1 * FROZEN_MMHG

    def _check_resting(self, cuff: Cuff, memory: _Memory) -> Fault | None:
        control, mmhg = self._control, self._control.pressure(cuff).mmhg
        memory.base_mmhg = min(memory.base_mmhg, mmhg)
        if control.now_s - memory.fed_s < COAST_S:
            return None
        memory.lowest_mmhg = min(memory.lowest_mmhg, mmhg)
        allowed_mmhg = UNBIDDEN_SEALED_MMHG if control.output(cuff).sealed else UNBIDDEN_OPEN_MMHG
        return Fault.PUMP_STUCK if mmhg - memory.lowest_mmhg > allowed_mmhg else None

    def _check_collapse(self, cuff: Cuff, memory: _Memory) -> Fault | None:
        control, pressure = self._control, self._control.pressure(cuff)
        if not control.output(cuff).sealed or control.phase == Phase.BENCH:
            memory.opened_s = control.now_s
        if control.now_s - memory.opened_s < 2 * COLLAPSE_S:
            return None
        before_mmhg = pressure.mean(0.05, ago_s=COLLAPSE_S)
        return (
            Fault.PRESSURE_LOST
            if before_mmhg > VENTED_MMHG and pressure.mmhg < (1 - COLLAPSE_SHARE) * before_mmhg
            else None
        )

    def _chamber_rises_unbidden(self) -> bool:
        control, memory = self._control, self._chamber
        if control.outputs.arm.pump:
            memory.fed_s = control.now_s
        if control.now_s - memory.fed_s < COAST_S:
            memory.lowest_mmhg = self._chamber_mmhg
        memory.lowest_mmhg = min(memory.lowest_mmhg, self._chamber_mmhg)
        return self._chamber_mmhg - memory.lowest_mmhg > UNBIDDEN_SEALED_MMHG
