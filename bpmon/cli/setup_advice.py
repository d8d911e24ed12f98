"""What `bpmon setup` tests, and what to change when a test fails."""

import math
from typing import NamedTuple

from bpmon.limits import EXHAUST_S
from bpmon.model.bench_tests import BenchOutcome

# At 120 mmHg on a rigid form, where a cuff falls about 1.4 times as fast as on a limb.
WANTED_BLEED_MMHG_S = {"arm": (3.5, 7.0), "wrist": (4.0, 14.0)}
# Flow through blunt needles at 120 mmHg in mL/s, calculated from their bores. Needles on a tee add up.
NEEDLES_ML_S = {
    "a 30G": 0.8,
    "two 30G on a tee": 1.6,
    "a 27G": 2.0,
    "a 27G and a 30G on a tee": 2.8,
    "a 25G": 3.8,
    "a 25G and a 27G on a tee": 5.8,
    "two 25G on a tee": 7.6,
    "three 25G on tees": 11.4,
}
_SINGLE_NEEDLES = ("a 25G", "a 27G", "a 30G")
_CANNOT_VENT = (
    f"This rig cannot vent in {EXHAUST_S:g} s. Check that the dump valve is open when unpowered. If it is, add another "
    "beside it or fit a larger one, and shorten its hose."
)


class SetupStep(NamedTuple):
    test: str
    title: str
    remedy: str
    vital: bool = False  # no cuff is filled again until it passes


STEPS = (
    SetupStep("zero", "Zero", "Empty the cuff. Check the sensor's supply, and keep motors away from it.", vital=True),
    SetupStep(
        "outputs",
        "Outputs",
        "Check the supply's switch and each wire. Power must close the dump valve, and open the bleed valve.",
        vital=True,
    ),
    SetupStep("pump-flow", "Pump flow", "Check the pump's supply, and that its check valve points towards the cuff."),
    SetupStep(
        "linearity",
        "Bleed rate",
        "Check the bleed valve, and that its outlet is clear. A needle may be far too fine or wide.",
    ),
    SetupStep(
        "exhaust",
        "Exhaust",
        _CANNOT_VENT,
        vital=True,
    ),
    SetupStep("leak", "Leak", "Clamp one hose at a time to find it, or brush soapy water on the joints."),
    SetupStep(
        "calibrate",
        "Calibration",
        "Check the gauge and your readings of it, then the sensor's part number and its scale in the config.",
    ),
)


def remedy_for(step: SetupStep, outcome: BenchOutcome) -> str:
    return _CANNOT_VENT if outcome.values.get("exhaust_s", 0.0) >= EXHAUST_S else step.remedy


def needle_advice(outcome: BenchOutcome) -> str | None:
    """None if the rate is right, or was not measured. It is in proportion to the needle's flow."""
    rate_mmhg_s, (slowest, fastest) = outcome.values.get("rate_at_120_mmhg_s"), WANTED_BLEED_MMHG_S[outcome.cuff]
    if not rate_mmhg_s or rate_mmhg_s < 0 or slowest <= rate_mmhg_s <= fastest:
        return None
    factor = math.sqrt(slowest * fastest) / rate_mmhg_s
    change = "a wider" if factor > 1 else "a finer"
    swaps = (f"for {old}, fit {new}" for old in _SINGLE_NEEDLES if (new := _nearest(old, factor)) != old)
    return (
        f"Change the {outcome.cuff} cuff's bleed needle for {change} one, with {factor:.1f} times the flow: "
        f"{'; '.join(swaps)}."
    )


def _nearest(fitted: str, factor: float) -> str:
    wanted_ml_s = NEEDLES_ML_S[fitted] * factor
    return min(NEEDLES_ML_S, key=lambda name: max(NEEDLES_ML_S[name] / wanted_ml_s, wanted_ml_s / NEEDLES_ML_S[name]))
