"""Instructions for a rig without pumps."""

from typing import Literal

from msgspec import Struct

from bpmon.model.bench_tests import Cuff

Advice = Literal["wait", "pump", "enough", "hold", "steady", "slower", "faster", "open-valve"]


class Coaching(Struct, frozen=True, kw_only=True):
    """What the operator of a hand-pumped cuff must do now."""

    advice: Advice
    cuff: Cuff = "arm"
    fall_mmhg_s: float | None = None  # during the deflation
    wanted_fall_mmhg_s: tuple[float, float] | None = None
