"""A rig's calibration against a reference gauge."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from bpmon.model.bench_tests import Cuff

# A larger correction means a wrong mmhg_per_v or a mistyped reading, and could move the trip past 330 mmHg.
GAIN_RANGE = (0.92, 1.08)


class CuffCalibration(Struct, frozen=True, kw_only=True, omit_defaults=True):
    gain: Annotated[float, Meta(ge=GAIN_RANGE[0], le=GAIN_RANGE[1])]
    time: str
    points: list[tuple[float, float]]  # the uncalibrated sensor and the gauge, mmHg
    sensor: dict[str, Any] | None = None  # the settings that it was made for; the first release did not keep them


class Calibration(Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    cuffs: dict[Cuff, CuffCalibration] = {}

    @property
    def gains(self) -> dict[str, float]:
        """By channel. One transducer feeds both of a cuff's channels."""
        return {f"{cuff}_{kind}": saved.gain for cuff, saved in self.cuffs.items() for kind in ("mmhg", "pulse")}
