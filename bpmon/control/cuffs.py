"""Rough air volumes of cuffs. They size the drive and the plausibility checks; feedback does the rest."""

from typing import NamedTuple

from bpmon.model.bench_tests import Cuff
from bpmon.model.request import Request

ADULT_ARM_CM = 32.0
ADULT_SLACK_ML = 150.0
ADULT_ML_PER_MMHG = 1.0
WRIST_SCALE = 0.3
FOREARM_SCALE = 0.45


class CuffSize(NamedTuple):
    scale: float  # 1 is an adult cuff on an adult arm

    @property
    def ml_per_mmhg(self) -> float:
        return self.scale * ADULT_ML_PER_MMHG

    def volume_ml(self, pressure_mmhg: float) -> float:
        return self.scale * ADULT_SLACK_ML + self.ml_per_mmhg * pressure_mmhg


def cuffs_for(request: Request) -> dict[Cuff, CuffSize]:
    arm = request.arm_cm / ADULT_ARM_CM
    return {"arm": CuffSize(arm), "wrist": CuffSize(FOREARM_SCALE * arm if request.mode == "forearm" else WRIST_SCALE)}


BENCH_CUFFS: dict[Cuff, CuffSize] = {"arm": CuffSize(1.0), "wrist": CuffSize(WRIST_SCALE)}
