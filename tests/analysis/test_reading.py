"""The combined reading and the rule for the dump, on the flow model."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from bpmon.analysis.combination import combine
from bpmon.analysis.methods.finding import Evidence
from bpmon.analysis.pipeline import analyze
from tests.analysis import limb_models as limb
from tests.analysis.cuffs import changed
from tests.analysis.flow_model import dumped_at, patient
from tests.simulated import request

USUAL = {"dbp": 80, "pulse_mmhg": 50, "hr": 72, "mmhg_s": 2.5, "noise_mmhg": 0.01, "pump_mmhg_s": 15, "below_mmhg": 45}


@pytest.fixture
def read(settings):
    return lambda recording: analyze(recording, settings.analysis)


@pytest.fixture(scope="module")
def usual():
    return patient(1, **USUAL)


def codes(result):
    return [warning.code for warning in result.warnings]


def said(*mmhg):
    return combine([Evidence.ENVELOPE.says("sbp", one, 4.0) for one in mmhg], 2.5)


def test_the_interval_widens_as_witnesses_disagree():
    verdicts = [said(120 - gap, 120 + gap) for gap in (0, 8, 16)]
    assert [one.mmhg for one in verdicts] == pytest.approx([120] * 3, abs=0.2)
    assert verdicts[0].half_width_mmhg < 8 < verdicts[1].half_width_mmhg < verdicts[2].half_width_mmhg


def test_two_witnesses_overrule_a_third():
    verdict = said(120, 122, 70)
    assert (verdict.mmhg, verdict.witnesses[2].share) == (pytest.approx(121, abs=1.5), pytest.approx(0, abs=0.03))


def test_the_reading_mends_the_late_first_pulse(read):
    patients = [patient(seed, veins_mmhg=15, closing_mmhg=0.7) for seed in range(100, 120)]
    results = [read(one.recording) for one in patients]
    truth = np.array([(one.sbp, one.dbp) for one in patients])
    errors = np.array([(one.sbp, one.dbp) for one in results]) - truth
    late = np.mean([result.methods.wrist.sbp - one.sbp for result, one in zip(results, patients, strict=True)])
    assert late < -5
    assert (np.abs(errors.mean(axis=0)) < (5, 3)).all()
    assert np.mean(np.abs(errors) <= [(one.uncertainty.sbp, one.uncertainty.dbp) for one in results]) >= 0.9


def test_every_witness_speaks_and_each_method_reports_alone(read, usual):
    result = read(usual.recording)
    combined = result.methods.combined
    assert {one.name for one in combined.witnesses} >= {"envelope", "first-pulse", "pulse-loss", "plateau", "delay"}
    assert result.source == dict.fromkeys(("sbp", "map", "dbp"), "combined")
    assert (result.sbp, result.dbp) == (round(combined.sbp), round(combined.dbp))
    assert list(result.methods.by_name()) == ["combined", "wrist", "delay", "oscillometric"]


def test_a_setting_makes_the_wrist_method_the_reading(settings, usual):
    result = analyze(usual.recording, structs.replace(settings.analysis, reading="wrist"))
    assert (result.sbp, result.dbp) == (round(result.methods.wrist.sbp), round(result.methods.wrist.dbp))
    assert (result.source["sbp"], result.source["dbp"]) == ("wrist", "wrist")


def silent_above(usual, mmhg):
    """The wrist feels nothing until the cuff is down to this pressure."""
    recording = usual.recording
    quiet = recording.times_s < usual.until_mmhg(mmhg).duration_s
    noise = np.random.default_rng(0).normal(0, 0.01, recording.sample_count)
    wrist = recording.channels["wrist_mmhg"]
    wrist = np.where(quiet, noise + wrist[np.argmin(quiet)], wrist)
    return replace(recording, channels={"arm_mmhg": recording.channels["arm_mmhg"], "wrist_mmhg": wrist})


@pytest.mark.parametrize("reading", ["combined", "wrist"])
def test_a_first_pulse_near_the_envelopes_peak_is_never_systolic(settings, usual, reading):
    result = analyze(silent_above(usual, 85), structs.replace(settings.analysis, reading=reading))
    assert (result.methods.wrist.sbp < 90, result.sbp) == (True, pytest.approx(usual.sbp, abs=10))
    assert "late-first-pulse" in codes(result)


def test_witnesses_that_are_too_far_apart_give_no_reading(read):
    def arm_and_wrist(arm_sbp):
        arm, wrist = (
            limb.dual_recording(
                limb.deflate(limb.synthetic_trace(sbp, 80), margin=210 - sbp, inflate=False), noise=0.002
            )
            for sbp in (arm_sbp, 185)
        )
        count = min(arm.sample_count, wrist.sample_count)
        return replace(
            arm, channels={key: (arm if "arm" in key else wrist).channels[key][:count] for key in arm.channels}
        )

    near, apart, far = (read(arm_and_wrist(sbp)) for sbp in (185, 165, 115))
    assert (near.status, "methods-disagree" in codes(near), "methods-disagree" in codes(apart)) == ("ok", False, True)
    assert near.uncertainty.sbp < apart.uncertainty.sbp
    assert (far.status, far.reason.code) == ("no_reading", "methods-disagree")


def test_a_missing_cross_check_is_named(read):
    sweep = limb.deflate(limb.synthetic_trace())
    assert "no-cross-check" in codes(read(limb.finger_recording(sweep, arm_pulses=False)))


@pytest.mark.parametrize("rate_hz", [50, 1000])
@pytest.mark.parametrize("sensor", ["wrist", "distal"])
def test_the_delay_levels_off_at_diastolic(read, sensor, rate_hz):
    one = patient(2, sensor, rate_hz=rate_hz, transit_s=0.06, **USUAL)
    result = read(one.recording)
    assert (result.methods.delay.dbp, result.dbp, result.sbp) == pytest.approx((one.dbp, one.dbp, one.sbp), abs=7)
    curve = result.curves.delay
    level = np.array(curve.delay_ms)[np.array(curve.cuff_mmhg) < one.dbp - 8]
    assert level.std() < 3  # a sample at 50 Hz is 20 ms
    assert curve.fitted_ms[0] > level.mean() + 20


def test_a_delay_that_never_falls_gives_no_diastolic(read):
    recording = limb.dual_recording(limb.deflate(limb.synthetic_trace()), limb.cornered)
    assert read(recording).methods.delay.dbp is None


def test_a_light_sensor_reads_the_same_either_way_up(read):
    recording = patient(3, "distal", **USUAL).recording
    result = read(recording)
    assert (result.status, result.methods) == ("ok", read(changed(recording, np.negative, "distal")).methods)


def test_a_sensor_on_the_other_arm_is_left_out(read):
    recording = patient(3, "distal", **USUAL).recording
    free = np.interp(recording.times_s * limb.RATE_HZ, np.arange(30_000), limb.synthetic_trace(hr=72, seed=3)[:30_000])
    result = read(changed(recording, lambda _: free, "distal"))
    assert (result.methods.rtf.reason.code, result.source["sbp"]) == ("distal-unaffected", "oscillometric")


def test_movement_usually_leaves_a_right_reading(read, usual):
    right = 0
    for seed in range(8):
        recording = usual.recording
        for at_s in np.arange(14 + seed, recording.duration_s, 8):
            recording = limb.shaken(recording, at_s, seed=int(at_s) + seed)
        result = read(recording)
        assert result.status == "no_reading" or (result.sbp, result.dbp) == pytest.approx((130, 80), abs=12)
        right += result.status == "ok"
    assert right >= 7


def test_the_evidence_is_enough_soon_after_the_last_pressure(usual):
    (dual, seen), (quick, _) = (dumped_at(usual, request(quick=quick)) for quick in (False, True))
    arm, unseen = dumped_at(usual, request(mode="arm"))
    assert usual.dbp - 5 > quick >= dual >= arm
    assert (seen.sbp, unseen.sbp) == (pytest.approx(usual.sbp, abs=8), None)
    assert dumped_at(usual, request(mode="systolic"))[0] > usual.map


def test_a_diastolic_far_above_the_guess_is_followed_down_to_the_guess(usual):
    (right, _), (low, found) = (dumped_at(usual, request(expected_dbp=guess)) for guess in (80, 50))
    assert right > 50 > low
    assert found.dbp == pytest.approx(usual.dbp, abs=5)


def test_a_fall_as_fast_as_a_large_leak_gives_no_reading_even_at_a_fast_pulse(read):
    result = read(patient(1, **USUAL | {"mmhg_s": 12, "hr": 150, "pulse_mmhg": 70, "margin_mmhg": 50}).recording)
    assert (result.methods.combined.sbp is not None, result.reason.code) == (True, "too-few-beats")


def test_jolts_after_the_pulses_have_stopped_do_not_make_their_end_diastolic(read):
    one = patient(1, sensor=None, **USUAL, amplified=False)
    times_s, drawn = one.recording.times_s, one.drawn
    since_s = times_s - drawn.top_s - (drawn.top_mmhg - one.map - 10) / drawn.mmhg_s
    swinging = drawn.top_mmhg - drawn.mmhg_s * (times_s - drawn.top_s) - 5 * (since_s % 2.9 < 0.4) * (since_s < 7)
    kinked = changed(one.recording, lambda cuff: np.where(since_s > 0, swinging, cuff), "arm_mmhg")
    assert read(kinked).reason.code == "pulse-stopped"
