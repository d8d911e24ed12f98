"""The parts that serve one cuff: a pump, bleed valve and sensor on one hose, and a dump valve on another."""

import math
from typing import NamedTuple

from bpmon_drivers.air import PortAir
from bpmon_drivers.rig import CuffDrive
from bpmon_drivers.sim.effects import Effects
from bpmon_drivers.sim.spec import SimSpec
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.vessel import TAUT_ML_MMHG, Vessel, conductance

_NEEDLE_RATED_MMHG = 120.0
_HOSE_ML_MMHG = 0.02
_HOSE_RATED_ML_S, _HOSE_POWER = 130.0, 1.75  # Blasius's law for a smooth tube
_DUMP_IN_HOSE = 0.35  # the two hoses share the cuff's neck, so a dump lowers the reading by about 10 mmHg
_OPEN_HOSE, _OPEN_CUFF = 150.0, 10.0
_KINK_SEEPAGE = 0.05
_STOPPED = 0.02  # share of full speed
_SLOWING_AT_STALL = 0.25  # a loaded motor turns more slowly, so its tone falls


class PortParts(NamedTuple):
    """An orifice of size k passes k x sqrt(mmHg) mL/s. The pump's free flow is that of the rig's `AirSide`."""

    stall_mmhg: float  # where the pump's flow ends
    needle_ml_s: float  # through an on/off bleed valve at 120 mmHg, and in proportion to pressure
    dump: float  # orifice
    proportional: float = 0.0  # orifice of a proportional bleed valve, fully open


class Motor:
    """A pump that takes time to spin up and to stop, and whose strokes are heard as a tone."""

    def __init__(self, free_ml_s: float, stall_mmhg: float, effects: Effects, timing: Timing) -> None:
        self._free_ml_s, self._stall_mmhg = free_ml_s * effects.pump, stall_mmhg
        self._effects, self._timing = effects, timing
        self._kept = math.exp(-timing.tick_s / effects.spin) if effects.spin else 0.0
        self.speed = self._was = self._phase = 0.0

    def advance(self, on: bool, lost_mmhg: float = 0.0) -> tuple[float, float]:
        """The tick's flow into no pressure, in mL/s, and how much each mmHg takes from it."""
        self._was, self.speed = self.speed, on + (self.speed - on) * self._kept
        if not on and self._was < _STOPPED:
            self.speed = 0.0
            return 0.0, 0.0
        mean_speed = on + (self._was - self.speed) * self._effects.spin / self._timing.tick_s
        per_mmhg = self._free_ml_s * mean_speed / self._stall_mmhg
        return per_mmhg * (self._stall_mmhg - lost_mmhg), per_mmhg

    def flow_ml_s(self, against_mmhg: float) -> float:
        """At the end of the tick."""
        return self._free_ml_s * self.speed * max(0.0, 1 - against_mmhg / self._stall_mmhg)

    def with_ripple(self, scans_mmhg: list[float]) -> list[float]:
        """The tone is sampled once a scan, so it folds down as it does on the device."""
        if not (self.speed or self._was):
            return scans_mmhg
        load = 1 - _SLOWING_AT_STALL * scans_mmhg[0] / self._stall_mmhg
        turn = math.tau * self._effects.ripple_hz * load * self._timing.scan_s
        heard = []
        for scan, mmhg in enumerate(scans_mmhg, 1):
            speed = self._was + (self.speed - self._was) * scan / len(scans_mmhg)
            self._phase += turn * speed
            heard.append(mmhg + math.sqrt(2) * self._effects.ripple * speed * math.sin(self._phase))
        return heard


class Port:
    def __init__(self, parts: PortParts, air: PortAir, cuff: Vessel, spec: SimSpec, timing: Timing) -> None:
        self.parts, self._proportional, self._effects = parts, air.proportional, spec.effects
        self.motor = Motor(air.pump_ml_s, parts.stall_mmhg, spec.effects, timing)
        self._dump = parts.dump * spec.dump
        self.leak_per_size = spec.leak / 60 * TAUT_ML_MMHG / (250 * conductance(1.0, 250))
        self.cuff = self.sensed = cuff  # `sensed` is the bare hose once that no longer joins the cuff
        self._fault: str | None = None
        self._valve_drive = self._drop_mmhg = 0.0

    @property
    def sensor_mmhg(self) -> float:
        """The sensor is at the pump's end of the hose: above the cuff while that fills, and below while it empties."""
        return max(0.0, self.sensed.mmhg + self._drop_mmhg)

    def join(self, cuff: Vessel, fault: str | None) -> None:
        if (cuff, fault) == (self.cuff, self._fault):
            return
        self.cuff = self.sensed = cuff
        self._fault = fault
        if fault in ("kinked-hose", "hose-off"):
            trapped_mmhg = cuff.mmhg if fault == "kinked-hose" else 0.0
            self.sensed = Vessel(cuff.tick_s, rigid_ml_mmhg=_HOSE_ML_MMHG, mmhg=trapped_mmhg)

    def advance(self, drive: CuffDrive, released_ml_s: float = 0.0) -> None:
        """`released_ml_s` is air that a volume chamber has just sent down the hose."""
        cuff, hose = self.cuff, self.sensed
        inflow_ml_s, back_flow = self.motor.advance(drive.pump, max(0.0, self._drop_mmhg))
        dump = 0.0 if drive.sealed else conductance(self._dump, cuff.mmhg)
        escape = dump + conductance(self.leak_per_size * cuff.size, cuff.mmhg)
        bleed = self._bleed(drive.bleed)
        if hose is cuff:
            cuff.advance(inflow_ml_s, back_flow + bleed + escape)
        elif self._fault == "hose-off":
            hose.advance(inflow_ml_s, back_flow + conductance(_OPEN_HOSE, hose.mmhg))
            cuff.advance(0.0, escape + conductance(_OPEN_CUFF, cuff.mmhg))
        else:
            hose.advance(inflow_ml_s, back_flow + bleed)
            hose.share(cuff, _KINK_SEEPAGE)
            cuff.advance(0.0, escape)
            self._drop_mmhg = 0.0
            return
        flow_ml_s = self.motor.flow_ml_s(self.sensor_mmhg) + released_ml_s - (bleed + _DUMP_IN_HOSE * dump) * hose.mmhg
        drop_mmhg = self._effects.hose * (abs(flow_ml_s) / _HOSE_RATED_ML_S) ** _HOSE_POWER
        self._drop_mmhg = math.copysign(drop_mmhg, flow_ml_s)

    def _bleed(self, drive: float) -> float:
        """mL/s for each mmHg."""
        effects = self._effects
        self._valve_drive = min(max(self._valve_drive, drive), drive + effects.hysteresis)
        if not drive or self._fault == "bleed-stuck":
            return 0.0
        if not self._proportional:
            return self.parts.needle_ml_s / _NEEDLE_RATED_MMHG
        lift = max(0.0, self._valve_drive - effects.opens) / (1 - effects.opens)
        return conductance(self.parts.proportional * effects.valve * lift**effects.curve, self.sensed.mmhg)
