"""Every reason for which control ends a run early, with what the operator should check."""

from enum import StrEnum

from bpmon.model.events import Notice


class Fault(StrEnum):
    """The values are the reason codes of results."""

    OVERPRESSURE = "overpressure"
    TIME_LIMIT = "time-limit"
    SATURATED = "saturated"
    SAMPLES_LOST = "samples-lost"
    STREAM_STALL = "stream-stall"
    NOT_EMPTY = "not-empty"
    HOSE_OFF = "hose-off"
    PRESSURE_LOST = "pressure-lost"
    LEAK = "leak"
    KINKED_HOSE = "kinked-hose"
    HOSES_SWAPPED = "hoses-swapped"
    PUMP_STUCK = "pump-stuck"
    BLEED_STUCK = "bleed-stuck"
    SENSOR_STUCK = "sensor-stuck"
    CHAMBER = "chamber"
    PULSE_INVERTED = "pulse-inverted"
    DUMP_STUCK = "dump-stuck"
    VENT_FAILED = "vent-failed"


_MESSAGES = {
    Fault.OVERPRESSURE: "The {cuff} cuff reached the pressure limit. Check that nothing presses on it, and check its "
    "pump, and its hose for a kink.",
    Fault.TIME_LIMIT: "The cuff was pressurised for as long as is allowed. Check the bleed valve, keep the arm still,"
    " and let it rest before trying again.",
    Fault.SATURATED: "The {cuff} cuff's signal is beyond the converter's range. Check its sensor, wiring and gain.",
    Fault.SAMPLES_LOST: "Too many samples were lost. Check the USB cable, and the load on this computer.",
    Fault.STREAM_STALL: "The rig stopped sending samples. Check the USB cable and the rig's power.",
    Fault.NOT_EMPTY: "The {cuff} cuff is not empty, so its sensor cannot be zeroed. Squeeze the air out, and check its "
    "hoses and dump valve. {advice}",
    Fault.HOSE_OFF: "The {cuff} cuff's pressure does not rise. Check its hose, which may be off or swapped, its pump "
    "and sensor, and for a large leak.",
    Fault.PRESSURE_LOST: "The {cuff} cuff's pressure collapsed. Check whether its hose came off or is kinked, and "
    "look for a leak.",
    Fault.LEAK: "The {cuff} cuff loses too much air. Check the cuff, hoses and valves for a leak or a kink, and run "
    "`bpmon bench leak`.",
    Fault.KINKED_HOSE: "The {cuff} cuff's pressure jumped as if no cuff were there. Check its hose for a kink or "
    "blockage.",
    Fault.HOSES_SWAPPED: "The {cuff} port fills like the other cuff. Check whether the arm and wrist hoses are "
    "swapped, and that the arm circumference is right.",
    Fault.PUMP_STUCK: "The {cuff} cuff's pressure rises with the pump switched off. Check for a stuck pump or pump "
    "driver, and that nothing presses on the cuff.",
    Fault.BLEED_STUCK: "The {cuff} cuff does not deflate. Check its bleed valve, and its hose for a kink.",
    Fault.SENSOR_STUCK: "The {cuff} cuff's pressure reading is frozen. Check its sensor and wiring, and that its "
    "pump runs and its hose is on.",
    Fault.CHAMBER: "The volume chamber does not charge. Check the arm pump, valve S1 and the chamber's hoses and "
    "sensor.",
    Fault.PULSE_INVERTED: "The {cuff} cuff's pulse channel falls as its pressure rises, so its amplifier inverts. "
    "Change the sign of that channel's mmhg_per_v in the config.",
    Fault.DUMP_STUCK: "The {cuff} cuff did not empty through its dump valve. Do not use the rig on a person until that "
    "valve and its hose are mended and `bpmon bench exhaust` passes.",
    Fault.VENT_FAILED: "The {cuff} cuff still reads as pressurised. TAKE THE CUFF OFF NOW, then check its dump valve,"
    " hoses and sensor.",
}


class FaultError(Exception):
    """Ends the run and vents both cuffs."""

    def __init__(self, code: Fault, cuff: str = "arm", advice: str = "") -> None:
        self.notice = cause(code, cuff, advice)
        super().__init__(self.notice.message)


def cause(code: Fault, cuff: str = "arm", advice: str = "") -> Notice:
    return Notice(code.value, _MESSAGES[code].format(cuff=cuff, advice=advice).rstrip())


def internal_error(error: BaseException) -> Notice:
    return Notice("internal-error", f"bpmon itself failed ({error!r}). Try again, and please report this.")
