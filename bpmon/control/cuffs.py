"""The air that a cuff is expected to take. This is only where a run starts: it learns the real figure as it pumps."""

import math
from typing import NamedTuple

from bpmon.control.mode_table import PROTOCOLS
from bpmon.model.bench_tests import Cuff
from bpmon.model.request import Request

ADULT_ARM_CM = 32.0
# Round figures for an adult cuff: public rigs take 9 to 12 s at about 30 mL/s to reach 170 mmHg, slowly at first.
SLACK_ML, SLACK_MMHG, TAUT_ML_PER_MMHG = 150.0, 25.0, 1.0
# By the area of their bladders, over an adult arm cuff's.
WRIST_SCALE, FOREARM_SCALE = 0.3, 0.45


def adult_volume_ml(mmhg: float) -> float:
    mmhg = max(mmhg, 0.0)
    return SLACK_ML * (1 - math.exp(-mmhg / SLACK_MMHG)) + TAUT_ML_PER_MMHG * mmhg


def adult_ml_per_mmhg(mmhg: float) -> float:
    return SLACK_ML / SLACK_MMHG * math.exp(-max(mmhg, 0.0) / SLACK_MMHG) + TAUT_ML_PER_MMHG


class CuffSize(NamedTuple):
    scale: float  # 1 is an adult cuff on an adult arm

    def volume_ml(self, pressure_mmhg: float) -> float:
        return self.scale * adult_volume_ml(pressure_mmhg)


def cuffs_for(request: Request) -> dict[Cuff, CuffSize]:
    arm = request.arm_cm / ADULT_ARM_CM
    on_forearm = PROTOCOLS[request.mode].second_cuff == "forearm"
    return {"arm": CuffSize(arm), "wrist": CuffSize(FOREARM_SCALE * arm if on_forearm else WRIST_SCALE)}


BENCH_CUFFS: dict[Cuff, CuffSize] = {"arm": CuffSize(1.0), "wrist": CuffSize(WRIST_SCALE)}
