"""[drivers.pico], and the advice that goes with it."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

VENDOR_ID, MICROPYTHON_ID, BOOTLOADER_ID = 0x2E8A, 0x0005, 0x0003
FIRMWARE_FILE = Path(__file__).with_name("firmware.py")
PUMP_ML_S = 42.0  # the Adafruit 4699's free flow
UDEV_REMEDY = (
    "Run `bpmon template udev | sudo tee /etc/udev/rules.d/70-bpmon.rules`, `sudo udevadm control --reload` and "
    "`sudo usermod -aG plugdev $USER`. Then log in again, and plug the Pico in again."
)
FIRMWARE_REMEDY = "Run `bpmon template firmware > main.py`, then `mpremote cp main.py :main.py + reset`."


class PicoTable(Struct, frozen=True):
    port: str = ""  # "" asks every MicroPython Pico on USB
    serial: Annotated[int, Meta(ge=0)] = 0  # 0 takes the only one
    wrist: bool = True  # the second sensor is fitted
    pumps: bool = True  # False: hand bulbs
    arm_ml_s: Annotated[float, Meta(ge=10, le=400)] = PUMP_ML_S
    wrist_ml_s: Annotated[float, Meta(ge=5, le=100)] = PUMP_ML_S
