"""Instructions for a rig without pumps."""

from typing import Literal

from msgspec import Struct


class Coaching(Struct, frozen=True, kw_only=True):
    """What the operator of a hand-pumped cuff must do now."""

    advice: Literal["wait", "pump", "enough", "steady", "slower", "faster", "open-valve"]
    fall_mmhg_s: float | None = None  # during the deflation
    wanted_fall_mmhg_s: tuple[float, float] | None = None
