from datetime import datetime, timedelta, timezone

import hl7
import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message

from bpmon.forward.hl7_messages import Hl7Writer
from bpmon.model.alarm import Alarm
from bpmon.model.events import Notice
from tests.store.measurements import NOON, no_numbers, save

SYS, DIA, MEAN, PULSE = "150021", "150022", "150023", "149546"  # ISO/IEEE 11073-10101
MMHG, PER_MINUTE = "266016", "264864"


def messages(result, bed="bed-3", system=""):
    """Checked by one library, and read by another."""
    parsed = []
    for control_id, text in Hl7Writer(bed, system).messages(result, NOON):
        assert parse_message(text, validation_level=VALIDATION_LEVEL.STRICT).validate()
        parsed.append(hl7.parse(text))
        assert parsed[-1]["MSH.F10"] == control_id
    return parsed


def vitals(message):
    """Value, unit, flag and status by code."""
    numeric = (row for row in message.segments("OBX") if str(row[2]) == "NM")
    return {str(row[3][0][0]): (str(row[5]), str(row[6][0][0]), str(row[8]), str(row[11])) for row in numeric}


def test_a_reading(store):
    moment = datetime(2026, 3, 10, 8, 37, 30, tzinfo=timezone(timedelta(hours=-3.5)))
    alarm = Alarm("sbp-high", "", "medium", "physiological")
    saved = save(store, moment, "P7", sbp=171, alarms=[alarm])
    (message,) = messages(saved, system="https://lab.example/id")
    assert vitals(message) == {
        SYS: ("171", MMHG, "H", "R"),
        DIA: ("79", MMHG, "", "R"),
        MEAN: ("93", MMHG, "", "R"),
        PULSE: ("72", PER_MINUTE, "", "R"),
    }
    fields = ("MSH.F9.R1.C3", "MSH.F10", "MSH.F11", "MSH.F12", "PID.F3", "PID.F3.R1.C4.S2", "PV1.F3.R1.C3", "OBR.F3")
    expected = ["ORU_R01", saved.id, "P", "2.6", "P7", "https://lab.example/id", "bed-3", saved.id]
    assert [message[field] for field in fields] == expected
    assert message["OBR.F7"] == message["OBX4.F14"] == "20260310083730-0330"


def test_simulated_partial_and_failed_results(store):
    (partial,) = messages(save(store, simulated=True, dbp=None, map=None))
    assert (partial["MSH.F11"], list(vitals(partial))) == ("T", [SYS, PULSE])
    (failed,) = messages(save(store, reason=Notice("motion", "Keep still."), **no_numbers("no_reading")))
    assert (vitals(failed), failed["OBR.F25"], failed["NTE.F3"]) == ({}, "X", "No reading: Keep still.")
    assert partial["PID.F3"] != failed["PID.F3"]  # two unnamed people


@pytest.mark.parametrize(
    ("patient", "read_back"),
    [("a|b^c~d\\e&f 李", "a|b^c~d\\e&f 李"), ("P\rOBX|\x1c\x0b9", "P\\rOBX|\\x1c\\x0b9")],
)
def test_text_cannot_change_the_structure(store, patient, read_back):
    (message,) = messages(save(store, patient=patient, warnings=[Notice("x", patient)]), bed="4^West")
    assert (message["PID.F3"], message["NTE.F3"], message["MSH.F4"]) == (read_back, f"Warning: {read_back}", "4^West")
    assert (len(message), len(message.segments("OBX"))) == (12, 7)


def test_a_moved_result_is_withdrawn_from_the_earlier_chart(store):
    saved = save(store, patient="P7")
    withdrawn, moved = messages(store.annotate(saved.id, patient="P8"))
    assert (withdrawn["PID.F3"], vitals(withdrawn)[SYS]) == ("P7", ("", MMHG, "", "W"))
    assert (moved["PID.F3"], vitals(moved)[SYS]) == ("P8", ("121", MMHG, "", "C"))
    repeat, struck_out = messages(store.annotate(saved.id, void="talked"))
    assert (struck_out["PID.F3"], vitals(struck_out)[SYS]) == ("P8", ("", MMHG, "", "W"))
    assert repeat["MSH.F10"] == withdrawn["MSH.F10"]
    assert len({saved.id, *(one["MSH.F10"] for one in (withdrawn, moved, struck_out))}) == 4
    assert {one["OBR.F3"] for one in (withdrawn, moved, struck_out)} == {saved.id}
