"""The air side of a rig, as its builder describes it."""

from typing import NamedTuple


class PortAir(NamedTuple):
    pump_ml_s: float  # free flow, from the datasheet
    proportional: bool  # the bleed valve; if not, it is on or off behind a fixed restrictor


class AirSide(NamedTuple):
    arm: PortAir
    wrist: PortAir
    chamber_ml: float | None = None  # a tank between the arm pump and the arm cuff, where one is fitted

    def port(self, cuff: str) -> PortAir:
        return self.arm if cuff == "arm" else self.wrist
