import os
import pty
import signal
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tests.commands import BPMON, bpmon, json_lines
from tests.formats.read.samples import adc_bytes, nova_text, rows, save
from tests.real_data import AS_SAVED, RECORDINGS, needs_real_data

TIMES_S = np.arange(5000) / 100
RAMP_MMHG = 170 - 2.5 * TIMES_S
BEAT = np.exp(-(((TIMES_S % 0.8 - 0.25) / 0.1) ** 2))  # 75 a minute
SPREAD_MMHG = 20
ARM_MMHG = RAMP_MMHG + 2 * BEAT * np.exp(-0.5 * ((RAMP_MMHG - 95) / SPREAD_MMHG) ** 2)
RETURN_S = 20.1
FINGER_MMHG = 30 + 40 * np.exp(-TIMES_S / 8) + np.clip(TIMES_S - RETURN_S, 0, 15) * 3
FINGER_MMHG += BEAT * (TIMES_S > RETURN_S) * np.clip(4 + 2 * (TIMES_S - RETURN_S), 0, 35)


def csv(folder, name, **channels):
    rows = np.column_stack([TIMES_S, *channels.values()])
    np.savetxt(folder / name, rows, "%.4f", ",", header=",".join(["time_s", *channels]), comments="")
    return folder / name


@pytest.fixture
def good(tmp_path):
    return csv(tmp_path, "good.csv", arm_mmhg=ARM_MMHG)


def test_a_batch_gives_a_line_for_each_file_in_order_and_the_worst_status(tmp_path, good, data_dir):
    odd_name = tmp_path / os.fsdecode(b"caf\xe9.csv")
    files = [save(tmp_path, b"\0\1\2" * 99), good, csv(tmp_path, "still.csv", arm_mmhg=RAMP_MMHG), odd_name]
    done = bpmon("analyze", "--json", "--ratios", "0.5,0.5", *files)
    results = json_lines(done)
    assert [result["status"] for result in results] == ["unreadable", "ok", "no_reading", "unreadable"]
    assert [result["files"]["recording"] for result in results[:3]] == list(map(str, files[:3]))
    assert (done.returncode, done.stderr, data_dir.exists()) == (2, "", False)
    half_width_mmhg = SPREAD_MMHG * np.sqrt(2 * np.log(2))
    found = [results[1][key] for key in ("sbp", "dbp", "hr")]
    assert found == pytest.approx([95 + half_width_mmhg, 95 - half_width_mmhg, 75], abs=3)
    assert results[1]["settings"]["analysis"]["systolic_ratio"] == 0.5


def test_a_batch_on_a_terminal_shows_progress_and_keeps_names_plain(tmp_path, good):
    ours, theirs = pty.openpty()
    command = [*BPMON, "analyze", str(good), "[red]\x1b[2J.csv"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, text=True, cwd=tmp_path, timeout=180)
    os.close(theirs)
    shown = os.read(ours, 10_000).decode()
    os.close(ours)
    assert "1/2" in shown
    assert "2/2" in shown
    assert "\x1b" not in shown + done.stdout
    assert "[red]" in done.stdout
    assert "2 files: 1 ok, 1 unreadable." in done.stdout


@pytest.mark.parametrize(("how", "status"), [("Ctrl-C", 130), ("closed pipe", 1)])
def test_a_batch_ends_quietly_when_cut_short(good, how, status):
    command = [*BPMON, "analyze", "--json", *[str(good)] * 500]
    # Tests started as a shell's background job would hand on its deafness to Ctrl-C.
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=hear_ctrl_c) as process:
        process.stdout.readline()
        if how == "Ctrl-C":
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        process.stdout.close()
        assert (process.stderr.read().strip(), process.wait()) == (b"", status)


def test_rtf_files_replace_only_their_own_kind(tmp_path, run):
    content = adc_bytes(ARM_MMHG, 0, FINGER_MMHG, 0)
    first, second = save(tmp_path, content, "a.adc"), save(tmp_path, content, "b.adc")
    save(tmp_path, "# bpmon events 1\n3.000\tRTF\n", "a.evt")
    kept = save(tmp_path, "# bpmon events 1\n0.000\tphase zero\n", "b.evt")
    done = run("analyze", "--json", "--rtf-files", tmp_path, first, first, second)
    written, again, refused = json_lines(done)

    seconds, label = (tmp_path / "a.evt").read_text().splitlines()[-1].split()
    assert (float(seconds), label) == (pytest.approx(RETURN_S, abs=0.8), "RTF")
    times_s, average_mmhg = np.loadtxt(written["files"]["moving_average"]).T
    assert times_s[average_mmhg.argmin()] == pytest.approx(RETURN_S, abs=0.8)
    assert again["files"]["events"] == str(tmp_path / "a-2.evt")
    assert "phase zero" in kept.read_text()
    assert (refused["status"], refused["warnings"][-1]["code"], done.exit_code) == ("ok", "not-saved", 2)


def test_pressures_give_a_waveform_file_its_hemodynamics(tmp_path, run):
    phase_s = TIMES_S % 0.8
    waves = [(1, 0.15, 0.06), (0.6, 0.27, 0.07), (0.35, 0.48, 0.1)]
    wrist_mmhg = 75 + sum(height * np.exp(-(((phase_s - at) / width) ** 2)) for height, at, width in waves)
    path = csv(tmp_path, "wrist.csv", wrist_mmhg=wrist_mmhg)
    (result,) = json_lines(run("analyze", "--json", "--pressures", "120/80", path))
    assert result["hemodynamics"]["sac"] == pytest.approx(result["hemodynamics"]["sv_ml"] / 40, abs=0.05)
    assert (result["hr"], result["sbp"], result["request"]) == (75, None, None)


def test_a_finapres_files_give_one_reading_together(tmp_path, run):
    signals = {"Arm": ARM_MMHG, "fiAP": FINGER_MMHG}
    files = [save(tmp_path, nova_text(f"{name}(mmHg)", TIMES_S, mmhg), f"{name}.csv") for name, mmhg in signals.items()]
    results = json_lines(run("analyze", "--json", *files)) + json_lines(run("analyze", "--json", tmp_path))
    (expected,) = json_lines(
        run("analyze", "--json", csv(tmp_path, "one.txt", arm_mmhg=ARM_MMHG, finger_mmhg=FINGER_MMHG))
    )
    onsets_s = [result["methods"]["rtf"]["onset_s"] for result in (*results, expected)]
    assert onsets_s[:3] == pytest.approx(onsets_s[3:] * 3, abs=0.02)


def test_a_wrong_flag_is_blamed_and_not_the_patient(tmp_path, run):
    path = save(tmp_path, rows(ARM_MMHG))
    for flags in (["--rate=20000"], ["--rate=100", "--scale=0.1"]):
        (result,) = json_lines(run("analyze", "--json", path, *flags))
        assert (result["status"], result["reason"]["code"]) == ("no_reading", "probably-misread")


def test_a_stored_measurement_reads_alike_by_id_folder_and_file(run):
    (measured,) = json_lines(
        bpmon("measure", "--sim", "seed=1", "--fast", "--json", "--expected-dbp=80", "--arm-cm=30")
    )
    recording = Path(measured["files"]["recording"])
    results = json_lines(run("analyze", "--json", measured["id"], recording.parent, recording))
    same = ("id", "time", "status", "simulated", "sbp", "map", "dbp", "hr")
    assert [[result[key] for key in same] for result in results] == [[measured[key] for key in same]] * 3
    assert {result["files"]["recording"] for result in results} == {str(recording)}


C09 = """labchart-no-time-shift.txt labchart-cmh2o-short-header.txt labchart-2-blocks.txt labchart-comments.txt
biopac-cmh2o.txt biopac-1ch-no-time.txt biopac-export.mat c09.xlsx c09.csv.gz arduino-plotter-2.txt
arduino-stamped-millis.txt arduino-cut-first-line.txt ljstreamud.dat"""
READS_LIKE = {
    "c09": [*C09.split(), "arduino-plotter.txt --rate 100"],
    "g02": [
        "labchart.mat",
        "labchart-no-time-2ch.txt",
        "biopac-2ch-sec.txt",
        "labchart-2ch-default-names.txt --column distal=3",
    ],
    "e09": ["volts-4-columns.dat --zero 0.710 --scale 937.58"],
    "b01": ["counts-1-column.txt --rate 250 --zero 465 --scale 5.6736e-5"],
    "i01": ["matrix.mat"],
    "j01": ["vectors.mat"],
    "k01": ["a-time-for-each-channel.csv --column BPM_VALUE"],
    "n01": ["one-row.csv --rate 100"],
}


@needs_real_data
@pytest.mark.parametrize("clean", READS_LIKE)
def test_files_as_instruments_saved_them_read_like_the_clean_ones(run, clean):
    (expected,) = json_lines(run("analyze", "--json", RECORDINGS / f"{clean}.csv"))
    for saved, *flags in map(str.split, READS_LIKE[clean]):
        (found,) = json_lines(run("analyze", "--json", AS_SAVED / saved, *flags))
        assert found["status"] == expected["status"], saved
        for key in ("sbp", "map", "dbp", "hr"):
            assert found[key] == pytest.approx(expected[key], abs=2), saved
