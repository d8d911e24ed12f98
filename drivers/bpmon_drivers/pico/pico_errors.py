"""What each of the firmware's refusals and trips means to the operator."""

from bpmon_drivers.pico.framing import FirmwareState
from bpmon_drivers.rig import RigError

CUFF_NAMES = ("arm", "wrist")
_SENSOR_REMEDY = "Check its 3.3 V, SDA, SCL and reset wires, and the pull-ups."
# The codes are those that the host gives when it finds the same fault first.
_CAUSES: dict[int, tuple[str, str, str]] = {
    FirmwareState.NOT_EMPTY: (
        "not-empty",
        "The Pico will not pump, because the {cuff} cuff is not empty.",
        "Squeeze the air out, and check its dump valve.",
    ),
    FirmwareState.NOT_RESTED: (
        "not-rested",
        "The Pico will not pump until the cuffs have been empty for 5 s.",
        "Wait, and start again.",
    ),
    FirmwareState.HOST_SILENT: (
        "watchdog",
        "The Pico vented the cuffs, because this computer sent it nothing for 1 s.",
        "Check the load on this computer, and the USB cable.",
    ),
    FirmwareState.OVERPRESSURE: (
        "overpressure",
        "The Pico vented the cuffs, because the {cuff} cuff reached the pressure limit.",
        "Check that nothing presses on it, and check its pump.",
    ),
    FirmwareState.TIME_LIMIT: (
        "time-limit",
        "The Pico vented the cuffs at its own time limit.",
        "Check the bleed valve and its needle, and let the arm rest.",
    ),
    FirmwareState.LOST: ("sensor-lost", "The {cuff} cuff's sensor stopped answering the Pico.", _SENSOR_REMEDY),
    FirmwareState.FROZEN: (
        "sensor-stuck",
        "The {cuff} cuff's pressure reading is frozen.",
        "Plug the Pico in again. If it recurs, check that sensor's wiring, or replace it.",
    ),
    FirmwareState.NO_RISE: (
        "no-rise",
        "The Pico vented the cuffs, because pumping did not raise the {cuff} cuff's pressure.",
        "Check the 5 V supply and its switch, then look for a hose that is off, or a leak.",
    ),
    FirmwareState.PUMP_STUCK: (
        "pump-stuck",
        "The Pico cut the power, because the {cuff} cuff's pressure rose with its pump switched off.",
        "Check that pump's MOSFET.",
    ),
}
_DISARMED = ("watchdog", "The Pico restarted or disarmed during the run.", "Check its USB cable and the grounds.")


def firmware_error(state: int, port: int) -> RigError:
    code, message, remedy = _CAUSES.get(state, _DISARMED)
    return RigError(code, message.format(cuff=CUFF_NAMES[port & 1]), remedy)


def sensor_absent(port: int) -> RigError:
    otherwise = " For a rig with one cuff, set `wrist = false` under [drivers.pico] in the config." if port else ""
    return RigError("no-sensor", f"The Pico finds no {CUFF_NAMES[port]} sensor.", _SENSOR_REMEDY + otherwise)
