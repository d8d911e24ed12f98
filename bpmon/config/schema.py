"""The types and ranges of the settings. Their defaults and meanings are in config.toml."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, convert, json

from bpmon.errors import BpmonError
from bpmon.limits import MAX_PRESSURE_MMHG, MAX_PRESSURISED_S
from bpmon.model.alarm import AlarmLimits
from bpmon_drivers.air import AirSide, PortAir
from bpmon_drivers.registry import Driver, Table, driver_names, find_driver

Ratio = Annotated[float, Meta(ge=0.1, le=0.95)] | Literal["auto"]


class ProtocolSettings(Struct, frozen=True):
    deflation_mmhg_s: Annotated[float, Meta(ge=1, le=6)]
    inflation_s: Annotated[float, Meta(ge=4, le=15)]
    margin_mmhg: Annotated[float, Meta(ge=15, le=60)]
    quick: bool


class SafetySettings(Struct, frozen=True):
    max_pressure_mmhg: Annotated[float, Meta(ge=100, le=MAX_PRESSURE_MMHG)]
    max_pressurised_s: Annotated[float, Meta(ge=20, le=MAX_PRESSURISED_S)]


class PumpSettings(Struct, frozen=True):
    arm_ml_s: Annotated[float, Meta(ge=20, le=400)]
    wrist_ml_s: Annotated[float, Meta(ge=5, le=100)]


class AnalysisSettings(Struct, frozen=True):
    systolic_ratio: Ratio
    diastolic_ratio: Ratio
    disagreement_mmhg: Annotated[float, Meta(ge=1, le=100)]
    reading: Literal["combined", "wrist"] = "combined"


class AlarmSettings(AlarmLimits, frozen=True):
    silence_s: Annotated[float, Meta(ge=10, le=600)]
    bell: bool
    program: tuple[str, ...]

    @property
    def limits(self) -> AlarmLimits:
        return AlarmLimits(self.sbp_mmhg, self.map_mmhg, self.dbp_mmhg, self.hr_bpm)


class DisplaySettings(Struct, frozen=True):
    fps: Annotated[float, Meta(ge=1, le=30)]
    low_bandwidth: bool
    traces: Literal["auto", "braille", "block", "ascii"]
    stale_after_min: Annotated[float, Meta(gt=0, le=1440)]
    unit: Literal["mmHg", "kPa"]
    theme: Literal["dark", "light"]
    mouse: bool


class StorageSettings(Struct, frozen=True):
    keep_recordings_days: Annotated[int, Meta(ge=0, le=100_000)]


class ExportSettings(Struct, frozen=True):
    identifier_system: str


class ForwardSettings(Struct, frozen=True):
    bed: str
    simulated: bool
    mqtt: str
    hl7: str
    password_file: str
    ca_file: str


class PortSettings(Struct, frozen=True):
    bleed_valve: Literal["proportional", "fixed"]


class ChamberSettings(Struct, frozen=True):
    fitted: bool
    volume_ml: Annotated[float, Meta(ge=200, le=3000)]


class RigSettings(Struct, frozen=True):
    """The part of [rig] that is not one driver's wiring."""

    driver: str
    arm: PortSettings
    wrist: PortSettings
    chamber: ChamberSettings


class Settings(Struct, frozen=True):
    version: Literal[1]
    protocol: ProtocolSettings
    safety: SafetySettings
    pumps: PumpSettings
    analysis: AnalysisSettings
    alarms: AlarmSettings
    display: DisplaySettings
    storage: StorageSettings
    export: ExportSettings
    forward: ForwardSettings
    drivers: dict[str, dict[str, Any]]
    rig: dict[str, Any]  # `RigSettings`, and the wiring of a driver that keeps it here

    @property
    def driver(self) -> Driver:
        if driver := find_driver(self.rig["driver"]):
            return driver
        raise BpmonError(
            "bad-config",
            f"No driver named {self.rig['driver']!r} is installed.",
            f"Install its package where bpmon is installed, or set rig.driver to one of: {', '.join(driver_names())}.",
        )

    @property
    def driver_table(self) -> Table:
        return self.rig if self.driver.wired_under_rig else self.drivers.get(self.rig["driver"], {})

    @property
    def air(self) -> AirSide:
        rig = convert(self.rig, RigSettings)
        configured = AirSide(
            PortAir(self.pumps.arm_ml_s, rig.arm.bleed_valve == "proportional"),
            PortAir(self.pumps.wrist_ml_s, rig.wrist.bleed_valve == "proportional"),
            rig.chamber.volume_ml if rig.chamber.fitted and self.driver.wired_under_rig else None,
        )
        return self.driver.air(self.driver_table, configured)

    def sensor_settings(self, cuff: str) -> Table:
        """As JSON holds them, so that they compare equal with a saved copy."""
        table: Table = json.decode(json.encode(self.driver.sensor_settings(self.driver_table, cuff)))
        return {"driver": self.rig["driver"], **table}

    def zero_advice(self, cuff: str, offset_mmhg: float) -> str:
        return self.driver.zero_advice(self.driver_table, cuff, offset_mmhg)
