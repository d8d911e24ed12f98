"""How a U3 rig is connected and wired: the `[rig]` table of config.toml."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

VENDOR_ID, PRODUCT_ID = 0x0CD5, 0x0003
UDEV_REMEDY = (
    "Run `bpmon template udev | sudo tee /etc/udev/rules.d/70-bpmon.rules`, `sudo udevadm control --reload` and "
    "`sudo usermod -aG plugdev $USER`; then plug the rig in again and log in again."
)

# The U3's line numbers. The first 16 can also be analog inputs, under the same number.
LINES = {
    f"{port}{bit}": first + bit
    for port, first, width in (("FIO", 0, 8), ("EIO", 8, 8), ("CIO", 16, 4))
    for bit in range(width)
}
_FLEXIBLE_LINES = 16


def _check_line(key: str, name: str) -> None:
    if name not in LINES:
        raise ValueError(f"{key} = {name!r} is not a line of the U3: use FIO0-FIO7, EIO0-EIO7 or CIO0-CIO3")


def _check_flexible_line(key: str, name: str, purpose: str) -> None:
    if LINES.get(name, _FLEXIBLE_LINES) >= _FLEXIBLE_LINES:
        raise ValueError(f"{key} = {name!r} is not {purpose}: use FIO0-FIO7 or EIO0-EIO7")


class AnalogInput(Struct, frozen=True):
    input: str
    zero_v: Annotated[float, Meta(ge=0, le=2.44)]
    mmhg_per_v: Annotated[float, Meta(ge=-100_000, le=100_000)]  # negative for an amplifier that inverts

    def __post_init__(self) -> None:
        _check_flexible_line("input", self.input, "an analog input of the U3")
        if not self.mmhg_per_v:
            raise ValueError("mmhg_per_v cannot be 0")


class CuffWiring(Struct, frozen=True):
    pump: str
    bleed: str
    dump: str
    bleed_valve: Literal["proportional", "fixed"]
    bleed_dac: Literal["DAC0", "DAC1"]
    bleed_full_v: Annotated[float, Meta(gt=0, le=4.95)]
    pressure: AnalogInput
    pulse: AnalogInput

    def __post_init__(self) -> None:
        for key in ("pump", "bleed", "dump"):
            _check_line(key, getattr(self, key))


class ChamberWiring(Struct, frozen=True):
    fitted: bool
    volume_ml: Annotated[float, Meta(ge=200, le=3000)]
    fill: str
    release: str
    pressure: AnalogInput

    def __post_init__(self) -> None:
        _check_line("fill", self.fill)
        _check_line("release", self.release)


class FingerWiring(Struct, frozen=True):
    fitted: bool
    pressure: AnalogInput


class Wiring(Struct, frozen=True):
    serial: Annotated[int, Meta(ge=0)]
    master_enable: str
    watchdog_s: Literal[1, 2]
    arm: CuffWiring
    wrist: CuffWiring
    chamber: ChamberWiring
    finger: FingerWiring

    def __post_init__(self) -> None:
        _check_flexible_line("master_enable", self.master_enable, "a line that the watchdog can drop")
        users: dict[str, str] = {}
        for key, pin in self._pins().items():
            if pin in users:
                raise ValueError(f"{users[pin]} and {key} are both {pin}: give each its own pin")
            users[pin] = key

    def sensors(self) -> dict[str, AnalogInput]:
        """The fitted sensors by channel name, in the order of a scan."""
        sensors = {
            "arm_mmhg": self.arm.pressure,
            "arm_pulse": self.arm.pulse,
            "wrist_mmhg": self.wrist.pressure,
            "wrist_pulse": self.wrist.pulse,
        }
        if self.chamber.fitted:
            sensors["chamber_mmhg"] = self.chamber.pressure
        if self.finger.fitted:
            sensors["finger_mmhg"] = self.finger.pressure
        return sensors

    def switches(self) -> dict[str, str]:
        """The line of each fitted pump and valve, by its key."""
        lines = {
            f"{port}.{key}": getattr(cuff, key)
            for port, cuff in (("arm", self.arm), ("wrist", self.wrist))
            for key in ("pump", "bleed", "dump")
        }
        if self.chamber.fitted:
            lines |= {"chamber.fill": self.chamber.fill, "chamber.release": self.chamber.release}
        return lines

    def _pins(self) -> dict[str, str]:
        pins = {"master_enable": self.master_enable, **self.switches()}
        for channel, sensor in self.sensors().items():
            pins[channel.replace("_mmhg", "_pressure").replace("_", ".") + ".input"] = sensor.input
        for port, cuff in (("arm", self.arm), ("wrist", self.wrist)):
            if cuff.bleed_valve == "proportional":
                pins[f"{port}.bleed_dac"] = cuff.bleed_dac
        return pins
