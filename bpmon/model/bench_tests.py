"""The technician's tests and their outcomes, as clients see them."""

from typing import Literal, NamedTuple

from msgspec import Struct

Cuff = Literal["arm", "wrist"]
CUFFS: tuple[Cuff, ...] = ("arm", "wrist")


class BenchTest(NamedTuple):
    summary: str
    pressurises: bool
    needs_gauge: bool = False
    by_hand: bool = False  # a rig without pumps can run it


BENCH_TESTS = {
    "manometer": BenchTest(
        "Live pressure against a reference gauge, 0 to 250 mmHg", True, needs_gauge=True, by_hand=True
    ),
    "zero": BenchTest("Offset and noise of the vented sensors", False, by_hand=True),
    "calibrate": BenchTest("Multi-point calibration against a reference gauge", True, needs_gauge=True, by_hand=True),
    "pulse-gain": BenchTest("Gain of the pulse channel against the pressure channel", True),
    "leak": BenchTest("Pressure lost in 60 s from 250 mmHg", True, by_hand=True),
    "overpressure": BenchTest("The over-pressure trip", True),
    "exhaust": BenchTest("Time from 260 to 15 mmHg through the dump valve", True, by_hand=True),
    "linearity": BenchTest("Rate and straightness of the deflation", True),
    "outputs": BenchTest("Each pump and valve does its job", True),
    "pump-flow": BenchTest("Time and air to fill to 200 mmHg", True),
    "watchdog": BenchTest("The rig vents by itself when the host goes silent", True),
}
RIGID_FORM_QUESTION = "Is the cuff on a rigid form, and not on a person?"


class BenchOutcome(Struct, frozen=True, kw_only=True):
    test: str
    cuff: Cuff
    verdict: Literal["pass", "fail", "stopped"]
    measured: str  # the figure with its unit, or why there is none
    limit: str
    values: dict[str, float] = {}
    time: str | None = None
    serial: int | None = None
    simulated: bool = False
    report: str | None = None  # path of the service report; None if it could not be saved
