from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import json
from msgspec.structs import replace

from bpmon.forward.payloads import result_payload
from bpmon.model.result import Correction
from bpmon.present.units import KPA, MMHG
from bpmon.ui.ward.bed_lines import WardTable
from bpmon.ui.ward.beds import Moment, Ward
from tests.store.measurements import NOON
from tests.ui.ward.reports import FAST, LOW, monitoring, readings, report

NOW = Moment(1000.0, NOON)
RISING = readings([100, 120, 140], now=NOON)


def ward_after(*messages, retained=False):
    """Each message is a bed, a kind and a payload."""
    ward = Ward()
    for bed, kind, payload in messages:
        ward.take(f"bpmon/{bed}/{kind}", payload, retained, NOW)
    return ward


def lines(ward, later_s=0, unit=MMHG, linked=True):
    now_s = NOW.steady_s + later_s
    beds = ward.beds(now_s)
    table = WardTable(unit, stale_after_s=900).fitted(beds, 79)
    texts = [
        text
        for bed in beds
        for text in (
            table.reading_line(bed, now_s, linked),
            *(table.alarm_line(bed, at, now_s, linked) for at in range(len(bed.shown.alarms))),
        )
    ]
    assert all(text.cell_len <= 79 and text.plain.isprintable() for text in texts)
    return [" ".join(text.plain.split()) for text in texts]


def state(engine, results=RISING, bed="3", now=NOON):
    return bed, "state", report(engine, results, now)


def test_a_bed_shows_its_reading_age_trend_and_alarms():
    ward = ward_after(state(monitoring(RISING, [LOW, replace(FAST, acknowledged=True)])))
    assert lines(ward) == [
        "3 P7 140/79 (93)↓ 72↑ 3 min ▁▅█ Next in 2 min",
        "*** Systolic 70 mmHg is below 90",
        "** Pulse 125 bpm is above 120 (acknowledged)",
    ]
    assert "18.7/10.5 (12.4)" in lines(ward, unit=KPA)[0]


def test_a_bed_that_has_gone_silent_looks_it():
    ward = ward_after(state(monitoring(RISING, [LOW])))
    assert "SILENT" not in lines(ward, 15)[0]
    assert lines(ward, 25)[0].endswith("SILENT")
    assert lines(ward, 1200) == ["3 P7 140/79 (93)↓ 72 OLD 23 min ▁▅█ SILENT 20 min", f"*** {LOW.message} (last known)"]
    assert lines(ward, linked=False)[0].endswith("UNKNOWN")
    ward.take("bpmon/3/online", b"false", False, NOW)
    assert lines(ward)[0].endswith("OFFLINE")


def test_only_a_retained_state_is_judged_by_the_beds_clock():
    old = state(monitoring(RISING), now=NOON - timedelta(hours=5))
    assert lines(ward_after(old, ("3", "online", b"true"), retained=True))[0].endswith("OLD 5 h ▁▅█ SILENT 5 h")
    assert lines(ward_after(old))[0].endswith("3 min ▁▅█ Next in 2 min")
    ahead = ward_after(state(monitoring(RISING), now=NOON + timedelta(hours=5)), retained=True)
    assert lines(ahead, 25)[0].endswith("SILENT")


def test_the_most_urgent_beds_come_first():
    alarms = {"10": [], "9": [], "medium": [FAST], "high": [LOW], "silent": []}
    ward = ward_after(
        *(state(monitoring(RISING, some), bed=bed) for bed, some in alarms.items()), ("silent", "online", b"false")
    )
    assert [bed.name for bed in ward.beds(NOW.steady_s)] == ["high", "medium", "silent", "9", "10"]


def test_another_patients_readings_are_never_shown():
    newcomer = readings([90], "P8", NOON)
    assert lines(ward_after(state(monitoring(newcomer), RISING + newcomer))) == [
        "3 P8 90/79 (93) 72 3 min Next in 2 min"
    ]
    discharged = replace(monitoring(RISING), request=None, reading=None, cycle=None)
    assert lines(ward_after(state(discharged))) == ["3 -- -- -- Ready"]
    unnamed = readings([100, 120, 140], "", NOON)
    assert "▁" not in lines(ward_after(state(replace(monitoring(unnamed), cycle=None), unnamed)))[0]


def test_without_an_engine_the_stored_readings_are_shown_and_a_backlog_changes_nothing():
    stored = [*RISING[:2], replace(RISING[2], void="talked")]
    late = result_payload(readings([200], now=NOON - timedelta(days=9))[0], "3")
    assert lines(ward_after(state(None, stored), ("3", "result", late))) == [
        "3 P7 120/79 (93) 72 8 min ▃▆ Not monitoring"
    ]


def test_results_alone_are_enough_in_any_order_and_with_repeats():
    first, second, third = (("3", "result", result_payload(one, "3")) for one in RISING)
    assert lines(ward_after(first, third, second, first)) == ["3 P7 140/79 (93) 72 3 min ▁▅█"]
    void = replace(RISING[2], void="talked", corrections=[Correction("", "void", None, "talked")])
    assert "120/79" in lines(ward_after(second, third, ("3", "result", result_payload(void, "3")), third))[0]


def test_long_names_can_still_be_told_apart():
    beds = [state(None, readings([120], f"hospital-number-{n}", NOON), f"intensive-care-east-bed-{n}") for n in (1, 2)]
    assert [[cell[-2:] for cell in line.split()[:2]] for line in lines(ward_after(*beds))] == [["-1"] * 2, ["-2"] * 2]


def test_simulated_readings_are_marked():
    simulated = readings([120], now=NOON, simulated=True)
    ward = ward_after(state(monitoring(simulated), simulated))
    assert "SIMULATED Next" in lines(ward)[0]
    assert "SIMULATED SILENT" in lines(ward, 30)[0]


@pytest.mark.parametrize(
    "payload", [b"\xff", b"[]", b'{"reading": {"sbp": 1e99}}', b"[" * 9999, b" " * 300_000 + b"{}"]
)
def test_a_message_that_cannot_be_read_is_said_so(payload):
    assert lines(ward_after(state(monitoring(RISING)), ("3", "state", payload)))[0].endswith("Bad message")


def test_a_message_does_not_change_a_bed_that_is_being_drawn():
    ward = ward_after(state(monitoring(RISING, [LOW])))
    (drawn,) = ward.beds(NOW.steady_s)
    ward.take("bpmon/3/state", report(monitoring(RISING), RISING), False, NOW)
    assert (len(drawn.shown.alarms), len(lines(ward))) == (1, 1)


def test_clearing_a_retained_message_removes_the_bed():
    assert lines(ward_after(state(None), ("3", "state", b""))) == []


values = st.sampled_from(
    [None, True, -1, 0, 10**30, 1e308, "", "\x1b[2J李", "0001-01-01T00:00:00+23:00", "2026-01-01T00:00:00", [], {}]
)


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.data(), st.booleans(), st.booleans())
def test_any_field_may_hold_anything(data, has_engine, retained):
    message = json.decode(report(monitoring(RISING, [LOW]) if has_engine else None, RISING, NOON))
    parts = [message, message["recent"][-1], *(part for part in message.values() if isinstance(part, dict))]
    part = data.draw(st.sampled_from(parts + message.get("alarms", [])))
    part[data.draw(st.sampled_from(list(part)))] = data.draw(values)
    messages = [("3", "result", json.encode(one)) for one in parts[1:2]] + [("3", "state", json.encode(message))]
    assert lines(ward_after(*messages, retained=retained))[0].startswith("3 ")
