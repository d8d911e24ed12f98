"""What the operator asks for: the answers to the prompts."""

from typing import Annotated, Literal, get_args

from msgspec import Meta, Struct

Mode = Literal["dual", "arm", "forearm", "systolic", "waveform"]
MODES: tuple[Mode, ...] = get_args(Mode)
Repeat = Literal["once", "interval", "stat", "series"]
Side = Literal["left", "right"]
Posture = Literal["sitting", "lying", "standing"]

EXPECTED_DBP_RANGE_MMHG = (30, 150)
KNOWN_SBP_RANGE_MMHG = (50, 280)
ARM_RANGE_CM = (17, 55)
AGE_RANGE_YEARS = (1, 120)
MAX_PATIENT_LENGTH = 200


class Request(Struct, frozen=True, kw_only=True):
    expected_dbp: Annotated[float, Meta(ge=EXPECTED_DBP_RANGE_MMHG[0], le=EXPECTED_DBP_RANGE_MMHG[1])]
    arm_cm: Annotated[float, Meta(ge=ARM_RANGE_CM[0], le=ARM_RANGE_CM[1])]
    mode: Mode = "dual"
    age: Annotated[int, Meta(ge=AGE_RANGE_YEARS[0], le=AGE_RANGE_YEARS[1])] | None = None
    patient: Annotated[str, Meta(max_length=MAX_PATIENT_LENGTH)] = ""
    waveform: bool = False  # record the wrist waveform straight after the reading
    # Waveform mode measures no pressures. Its hemodynamics take this with `expected_dbp`.
    known_sbp: Annotated[float, Meta(ge=KNOWN_SBP_RANGE_MMHG[0], le=KNOWN_SBP_RANGE_MMHG[1])] | None = None
    quick: bool | None = None  # the quick pace; None leaves it to the config, and a result holds what was used
    side: Side | None = None  # of the arm
    posture: Posture | None = None


class Answers(Struct, frozen=True, kw_only=True):
    """A `Request` that may still lack its required fields."""

    expected_dbp: float | None = None
    arm_cm: float | None = None
    mode: Mode = "dual"
    age: int | None = None
    patient: str = ""
    waveform: bool = False
    known_sbp: float | None = None
    quick: bool | None = None
    side: Side | None = None
    posture: Posture | None = None


def cuff_size(arm_cm: float) -> str:
    """The American Heart Association's cuff for this arm, with its bladder."""
    if arm_cm < 22:
        return "Below the adult sizes: bladder at least " + _smallest_bladder(arm_cm)
    if arm_cm > 52:
        return "Extra large (thigh) or larger: bladder at least " + _smallest_bladder(arm_cm)
    sizes = ((27, "Small adult, 12 x 22 cm"), (35, "Adult, 16 x 30 cm"), (45, "Large adult, 16 x 36 cm"))
    return next((name for below_cm, name in sizes if arm_cm < below_cm), "Extra large (thigh), 16 x 42 cm")


def _smallest_bladder(arm_cm: float) -> str:
    return f"{0.4 * arm_cm:.0f} x {0.8 * arm_cm:.0f} cm"
