"""The SIMULATED patients and rigs of the `patients` benchmark, and one whole measurement of each."""

import functools
import random
from typing import NamedTuple

import numpy as np

from benchmarks.scratch import scratch_folder
from bpmon.model.result import Result
from bpmon_drivers.sim.recorded import read_trace, split_beats
from tests.control.fault_cases import patient as wide_patient
from tests.real_data import ARTERIAL
from tests.simulated import measure, with_settings

TRACES = sorted(ARTERIAL.glob("*.csv"))
TRACE_EVERY = 4  # where the real arterial traces are at hand
LONGEST_RUN_S = 70
SOUND_TRACE_S = 225  # one trace ends soon after, and another has an artefact of its line
FIXED_BLEED = {"rig__arm__bleed_valve": "fixed", "rig__wrist__bleed_valve": "fixed"}


class Group(NamedTuple):
    name: str
    count: int
    answers: dict = {}  # noqa: RUF012
    sim: str = ""
    settings: dict = {}  # noqa: RUF012
    wide: bool = False


def usual_patient(rng, seed):
    """Diastolic 58 to 105, pulse pressure 35 to 80, an arm of 24 to 42 cm, and a guess within 10."""
    dbp, age = rng.randint(58, 105), rng.randint(20, 85)
    sim = f"sbp={dbp + rng.randint(35, 80)},dbp={dbp},hr={rng.randint(50, 110)}"
    if TRACES and seed % TRACE_EVERY == 0:
        path = rng.choice(TRACES)
        feet_mmhg, beat_s = _feet(path)
        first = rng.randrange(round((SOUND_TRACE_S - LONGEST_RUN_S) / beat_s))
        dbp = round(np.median(feet_mmhg[first : first + round(LONGEST_RUN_S / beat_s)]))
        sim = f"file={path},skip={first * beat_s:.1f}"
    guess = max(30, dbp + rng.randint(-10, 10))
    answers = {"expected_dbp": guess, "arm_cm": rng.randint(24, 42), "age": rng.choice((age, None))}
    return f"{sim},age={age},seed={seed}", answers


def measured(group: Group, seed: int) -> Result:
    rng = random.Random(seed)
    sim, answers = wide_patient(rng) if group.wide else usual_patient(rng, seed)
    with scratch_folder(in_memory=True):
        return measure(f"{sim},{group.sim}", with_settings(**group.settings), **answers, **group.answers)


@functools.cache
def _feet(path):
    beats = split_beats(read_trace(str(path)), scan_s=0.01)
    return [beat.foot_mmhg for beat in beats], 0.01 * np.mean([len(beat.pressure_mmhg) for beat in beats])
