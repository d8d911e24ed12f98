"""A result as HL7 v2.6 ORU^R01 messages, after IHE's PCD-01, with the codes of ISO/IEEE 11073-10101 (MDC)."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from bpmon.forward.payloads import message_id
from bpmon.model.result import Result
from bpmon.present.alarm_words import breaches
from bpmon.present.words import SIMULATED
from bpmon.text import printable

_ESCAPES = str.maketrans({"\\": "\\E\\", "|": "\\F\\", "^": "\\S\\", "~": "\\R\\", "&": "\\T\\"})
_PROFILE = "IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO"
_DEVICE_TREE = {
    "1.0.0.0": "69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC",
    "1.1.0.0": "70686^MDC_DEV_PRESS_BLD_NONINV_VMD^MDC",
    "1.1.1.0": "70687^MDC_DEV_PRESS_BLD_NONINV_CHAN^MDC",
}
_MMHG, _PER_MINUTE = "266016^MDC_DIM_MMHG^MDC", "264864^MDC_DIM_BEAT_PER_MIN^MDC"
_VITALS = {
    "sbp": ("1.1.1.1", "150021^MDC_PRESS_BLD_NONINV_SYS^MDC", _MMHG),
    "dbp": ("1.1.1.2", "150022^MDC_PRESS_BLD_NONINV_DIA^MDC", _MMHG),
    "map": ("1.1.1.3", "150023^MDC_PRESS_BLD_NONINV_MEAN^MDC", _MMHG),
    "hr": ("1.1.1.4", "149546^MDC_PULS_RATE_NON_INV^MDC", _PER_MINUTE),
}
_FLAGS = {"high": "H", "low": "L"}
# OBX-11. A device's reading is "entered, not verified" until a person has checked it.
_UNVERIFIED, _CORRECTED, _WRONG, _NOT_OBTAINED = "R", "C", "W", "X"


@dataclass(frozen=True)
class Hl7Writer:
    bed: str
    identifier_system: str = ""  # who issued the patient IDs, as a URI

    def messages(self, result: Result, now: datetime) -> Iterator[tuple[str, str]]:
        """Each message with its control ID. A result that was moved is first withdrawn from the earlier charts."""
        moves = enumerate(result.corrections, 1)
        earlier = {str(move.before or "").strip(): revision for revision, move in moves if move.field == "patient"}
        for patient, revision in earlier.items():
            if patient != result.patient:
                control_id = f"{result.id}.{revision}w"
                yield control_id, self._message(result, control_id, patient, _WRONG, ["Moved to another patient."], now)
        status = _CORRECTED if result.revision else _UNVERIFIED
        status = _WRONG if result.void else status if result.status == "ok" else _NOT_OBTAINED
        yield message_id(result), self._message(result, message_id(result), result.patient, status, _notes(result), now)

    def _message(
        self, result: Result, control_id: str, patient: str, status: str, notes: list[str], now: datetime
    ) -> str:
        bed, device, measured = _escaped(self.bed), f"bpmon^{self._eui64()}^EUI-64", _measured(result)
        order = f"{result.id}^{device}"
        header = {3: device, 4: bed, 7: _timestamp(now), 9: "ORU^R01^ORU_R01", 10: control_id}
        header |= {
            11: "T" if result.simulated else "P",
            12: "2.6",
            15: "AL",
            16: "NE",
            18: "UNICODE UTF-8",
            21: _PROFILE,
        }
        request = {1: "1", 2: order, 3: order, 4: "182777000^monitoring of patient^SCT", 7: measured}
        request[25] = {_UNVERIFIED: "", _WRONG: _CORRECTED}.get(status, status)
        observations = [{3: code, 4: place, 11: _NOT_OBTAINED} for place, code in _DEVICE_TREE.items()]
        observations += [vital | {11: status, 14: measured} for vital in _vitals(result, status)]
        segments = [
            # The first bar is itself MSH-1, so the fields after it count from 2.
            _segment("MSH", {1: "^~\\&"} | {number - 1: text for number, text in header.items()}),
            _segment("PID", {3: self._patient(patient, result), 5: "^^^^^^U"}),
            _segment("PV1", {2: "U", 3: f"^^{bed}"}),
            _segment("OBR", request),
            *(_segment("NTE", {1: str(number), 3: _escaped(note)}) for number, note in enumerate(notes, 1)),
            *(_segment("OBX", {1: str(number)} | fields) for number, fields in enumerate(observations, 1)),
        ]
        return "".join(f"{segment}\r" for segment in segments)

    def _patient(self, patient: str, result: Result) -> str:
        """Measurements with no patient ID may be of different people, so each gets an ID of its own."""
        if not patient:
            return f"unidentified-{result.id}^^^bpmon^U"
        authority = f"&{_escaped(self.identifier_system)}&URI" if self.identifier_system else "bpmon"
        return f"{_escaped(patient)}^^^{authority}^PI"

    def _eui64(self) -> str:
        """The rig has no registered one. This follows from the bed's name, and is marked as locally administered."""
        return "02" + hashlib.sha256(self.bed.encode()).hexdigest()[:14].upper()


def _vitals(result: Result, status: str) -> Iterator[dict[int, str]]:
    """A withdrawal carries no numbers, lest a receiver that ignores the status should file them."""
    sides = breaches(alarm.code for alarm in result.alarms)
    for vital, (place, code, unit) in _VITALS.items():
        if (value := getattr(result, vital)) is not None:
            found = {} if status == _WRONG else {5: str(value), 8: _FLAGS.get(sides.get(vital, ""), "")}
            yield {2: "NM", 3: code, 4: place, 6: unit} | found


def _notes(result: Result) -> list[str]:
    notes = [f"{SIMULATED}: not measured on a person."] * result.simulated
    notes += [f"Struck out: {result.void}"] if result.void else []
    notes += [f"No reading: {result.reason.message}"] if result.reason else []
    return notes + [f"Warning: {warning.message}" for warning in result.warnings]


def _measured(result: Result) -> str:
    try:
        return _timestamp(datetime.fromisoformat(result.time or ""))
    except ValueError:
        return ""


def _timestamp(moment: datetime) -> str:
    return f"{moment:%Y%m%d%H%M%S%z}"[:19]


def _segment(name: str, fields: dict[int, str]) -> str:
    return "|".join([name, *(fields.get(number, "") for number in range(1, max(fields) + 1))]).rstrip("|")


def _escaped(text: str) -> str:
    """Control characters would end the segment or the frame, so they are spelled out first."""
    return printable(text).translate(_ESCAPES)
