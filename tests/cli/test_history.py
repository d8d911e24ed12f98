import io
import json
import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import msgspec
import pytest
from rich.cells import cell_len
from rich.console import Console

from bpmon.errors import BpmonError
from bpmon.present.console import print_result
from bpmon.text import printable
from tests.commands import bpmon, json_lines
from tests.store import measurements as made
from tests.store.measurements import HOSTILE, NOON, save


def listed(done):
    return [json.loads(line)["id"] for line in done.stdout.splitlines()]


def test_no_measurements(run, data_dir):
    assert "No measurements yet" in run("history").stdout
    done = run("history", "--json")
    assert (done.exit_code, done.stdout, data_dir.exists()) == (0, "", False)


def test_the_table_fits_80_columns_and_shows_trends(run, store):
    ids = [save(store, NOON + timedelta(minutes=sbp), "P7", sbp=sbp).id for sbp in (110, 130, 180)]
    save(store, NOON + timedelta(days=1), "P7", simulated=True, sbp=90)
    save(store, NOON + timedelta(days=2), "a very long patient ID " * 3, **made.no_numbers("fault"))
    text = run("history").stdout
    assert max(map(cell_len, text.splitlines())) <= 80
    assert text.index("fault") < text.index(ids[2]) < text.index(ids[0])
    assert "130/79 (93)" in text
    assert "S SIMULATED" in text
    assert "▁▃█  110 to 180" in text  # without the simulated 90


def test_a_failure_shows_its_cause_where_there_is_room(run, store, monkeypatch):
    made.abandon(store)
    monkeypatch.setenv("COLUMNS", "100")
    assert "stopped: interrupted" in run("history").stdout


def test_filters_and_limit(run, store):
    a, b, c = (save(store, NOON + timedelta(days=day), name).id for day, name in enumerate(["A", "B", "A"]))
    assert listed(run("history", "--json", "--patient", "A")) == [c, a]
    assert listed(run("history", "--json", "--since", "2026-03-11", "--until", "2026-03-11")) == [b]
    assert listed(run("history", "--json", "--until", "2026-03-11 11:59")) == [a]
    limited, whole = run("history", "--json", "--limit", 2), run("history", "--json", "--limit", 0)
    assert (listed(limited), listed(whole)) == ([c, b], [c, b, a])
    assert ("more" in limited.stderr, whole.stderr) == (True, "")
    bad = run("history", "--since", "11/03/2026")
    assert (bad.exit_code, "2026-03-31" in bad.stderr) == (2, True)


def test_a_deleted_folder_hides_nothing_else_and_leaves_on_rebuilding(run, store):
    kept, gone = save(store), save(store)
    Path(gone.files.result).parent.rename(store.root.parent / "elsewhere")
    done = run("history", "--json")
    assert (listed(done), "--rebuild" in done.stderr) == ([gone.id, kept.id], True)
    assert listed(run("history", "--json", "--rebuild")) == [kept.id]


def test_users_text_stays_plain(run, store, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    for _ in range(2):
        save(store, patient=HOSTILE)
    assert run("annotate", "latest", "--note", HOSTILE).stdout.count(printable(HOSTILE)) == 2
    text = run("history", "--patient", HOSTILE).stdout
    assert printable(HOSTILE) in text
    assert "\x1b" not in text


def test_history_in_an_ascii_locale(store):
    for sbp in (110, 150):
        save(store, patient="李", sbp=sbp)
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert "_@  110 to 150" in bpmon("history", env=ascii_only).stdout
    assert json_lines(bpmon("history", "--json", env=ascii_only))[0]["request"]["patient"] == "李"


def test_history_loads_no_heavy_library(store):
    save(store)
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "bpmon", "history"], capture_output=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert loaded & {"sqlite3", "numpy", "scipy", "textual", "matplotlib"} == {"sqlite3"}


def test_annotate(run, store):
    result = save(store)
    done = run("annotate", result.id[:12], "--reference", "118,5 / 76", "--note", "left arm \udcff", "--json")
    assert json.loads(done.stdout)["reference"]["sbp"] == 118.5
    assert store.load(result.id).notes[0].text.startswith("left arm")
    with pytest.raises(BpmonError, match="at most"):
        run("annotate", "latest", "--note", "x" * 5000)


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--note", " "],
        ["--void", " "],
        ["--void", "x", "--unvoid"],
        *(["--reference", r] for r in ("80/120", "120", "900/80")),
    ],
)
def test_annotate_refuses_what_is_not_a_note_or_a_reading(run, store, options):
    result = save(store)
    assert run("annotate", "latest", *options).exit_code == 2
    assert store.load(result.id) == result


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_the_summary_shows_every_part_within_80_columns(encoding):
    with io.TextIOWrapper(io.BytesIO(), encoding) as stream:
        print_result(Console(file=stream, width=80), made.finished(made.draft(simulated=True), **made.EVERY_PART))
        stream.seek(0)
        text = stream.read()
    assert max(map(len, text.splitlines())) <= 80
    words = " ".join(text.replace("+/-", "±").split())
    for expected in (
        "121/79 (93) mmHg, pulse 72/min SIMULATED",
        "systolic ±4",
        "Warning The pulse is irregular.",
        "wrist 121 ±4 79 ±6 -- good",
        "return to flow 119",
        "intra-arterial estimate 127",
        "50 % of peak 124 -- 31 -- --",
        "Upstroke, ms 128 102 134 162",
        "Uncalibrated estimates",
        "Cardiac output 3.2 L/min 4 to 8 low",
        "118/76 mmHg (Korotkoff marks)",
        "the mean of 3 readings",
    ):
        assert expected in words


def test_limits_striking_out_and_a_series_mean_show_within_80_columns(run, store, settings, config_file):
    stored = {"alarms": msgspec.to_builtins(settings.alarms)}
    low = save(store, patient="P7", sbp=71, dbp=39, map=50, settings=stored)
    struck = store.annotate(save(store, patient="P7", sbp=155).id, void="wrong cuff")
    made.save_series(store, "P7", [110, 120, 136])
    lines = run("history").stdout.splitlines()
    assert lines[1].split() == ["mean", "of", "3", "P7", "122/79", "(93)", "72"]
    assert [next(line for line in lines if one.id in line).split()[-2] for one in (low, struck)] == ["↓", "X"]
    assert next(line for line in lines if line.startswith("Systolic")).endswith("71 to 136")
    config_file.write_text('[display]\nunit = "kPa"')
    in_kpa = run("history").stdout
    assert ("9.5/5.2 (6.7)" in in_kpa, max(map(cell_len, in_kpa.splitlines())) <= 80) == (True, True)
