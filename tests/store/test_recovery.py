"""Journals of a simulated measurement, cut where a kill or a full disk would cut them."""

import json
import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from bpmon.model.events import Event, Notice, Phase, PhaseBegan
from bpmon.model.result import Result
from bpmon.store.store import Store
from tests.store import measurements as made
from tests.store.measurements import save

RELEASED = Store(Path(__file__).with_name("version-1") / "data").layout.folder("20261221-164234-22737gtt")
FAULT = Notice("leak", "The cuff leaks.")


@pytest.fixture(scope="module")
def measured():
    """A recording of a patient simulated at 150/90, and the time of its dump."""
    recording = RELEASED.recording()
    return recording, next(event.time_s for event in recording.events if event.detail == PhaseBegan(Phase.DUMP))


def leave_journal(store, recording, samples_until_s, events_until_s, before_dump=lambda journal: None):
    stored = RELEASED.entry().result
    kept = ("id", "time", "mode", "simulated", "request", "settings", "limits")
    draft = Result(status="aborted", **{name: getattr(stored, name) for name in kept})
    journal = store.begin(draft, recording.rate_hz, tuple(recording.channels))
    journal.append(np.column_stack(list(recording.channels.values()))[recording.times_s <= samples_until_s])
    for event in recording.events:
        if isinstance(event.detail, PhaseBegan) and event.time_s <= events_until_s:
            if event.detail.phase == Phase.DUMP:
                before_dump(journal)
            journal.add_event(event)
    journal.close()


def no_room(*_):
    raise OSError(28, "No space left on device")


def test_a_kill_after_the_deflation_keeps_the_reading(run, store, measured):
    recording, dump_s = measured
    leave_journal(store, recording, dump_s - 0.4, dump_s)
    done = run("history", "--json")
    result = json.loads(done.stdout)
    assert (result["status"], result["warnings"][0]["code"]) == ("ok", "recovered")
    assert (result["sbp"], result["dbp"]) == pytest.approx((150, 90), abs=6)
    assert (result["request"]["patient"], result["limits"]["sbp_mmhg"]) == ("Ünal 李", [90, 160])
    assert "Recovered the reading" in done.stderr
    assert "+ recovered" in run("history").stdout
    again = json.loads(run("analyze", "--json", "latest").stdout)
    assert (again["sbp"], "recovered" in [warning["code"] for warning in again["warnings"]]) == (result["sbp"], True)


@pytest.mark.parametrize(("samples_s", "events_s"), [(-0.5, -0.5), (-3, 0)], ids=["killed", "disk filled"])
def test_a_deflation_that_is_not_all_there_gives_no_reading(run, store, measured, samples_s, events_s):
    recording, dump_s = measured
    leave_journal(store, recording, dump_s + samples_s, dump_s + events_s)
    assert json.loads(run("history", "--json").stdout)["reason"]["code"] == "interrupted"


def test_a_fault_that_a_full_disk_refused_still_forbids_a_reading(run, store, measured, monkeypatch):
    recording, dump_s = measured

    def fault_on_a_full_disk(journal):
        with monkeypatch.context() as full:
            full.setattr(os, "pwrite", no_room)
            with pytest.raises(OSError, match="No space"):
                journal.add_event(FAULT.as_event("fault", dump_s))

    leave_journal(store, recording, dump_s, dump_s, fault_on_a_full_disk)
    assert json.loads(run("history", "--json").stdout)["sbp"] is None


def test_a_failing_analysis_does_not_cost_the_samples(store, measured):
    recording, dump_s = measured
    leave_journal(store, recording, dump_s, dump_s)
    assert [result.status for result in store.recover(lambda *_: 1 / 0)] == ["aborted"]
    assert store.recording("latest").duration_s == pytest.approx(dump_s, abs=0.1)


def test_a_journal_with_an_unknown_mode_is_kept_and_blocks_nothing(run, store):
    made.abandon(store)
    (path,) = store.layout.journals()
    first_line, _, frames = path.read_bytes().partition(b"\n")
    (length,) = struct.unpack_from("<I", frames)
    header = frames[8 : 8 + length].replace(b'"dual"', b'"ankle"')
    data = first_line + b"\n" + struct.pack("<II", len(header), zlib.crc32(header)) + header + frames[8 + length :]
    path.write_bytes(data)
    saved = save(store, events=[Event(0, "K1")])
    assert [json.loads(line)["id"] for line in run("history", "--json").stdout.splitlines()] == [saved.id]
    assert path.read_bytes() == data
