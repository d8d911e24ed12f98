"""How a rig is wired: the `[rig]` table of config.toml."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=100_000)]


class Sensor(Struct, frozen=True):
    input: str
    zero_v: Annotated[float, Meta(ge=0, le=2.44)]
    mmhg_per_v: Positive


class CuffWiring(Struct, frozen=True):
    pump: str
    bleed: str
    dump: str
    bleed_valve: Literal["proportional", "fixed"]
    bleed_dac: Literal["DAC0", "DAC1"]
    bleed_full_v: Annotated[float, Meta(gt=0, le=4.95)]
    pressure: Sensor
    pulse: Sensor


class ChamberWiring(Struct, frozen=True):
    fitted: bool
    volume_ml: Annotated[float, Meta(ge=200, le=3000)]
    fill: str
    release: str
    pressure: Sensor


class FingerWiring(Struct, frozen=True):
    fitted: bool
    pressure: Sensor


class Wiring(Struct, frozen=True):
    serial: Annotated[int, Meta(ge=0)]
    master_enable: str
    arm: CuffWiring
    wrist: CuffWiring
    chamber: ChamberWiring
    finger: FingerWiring
