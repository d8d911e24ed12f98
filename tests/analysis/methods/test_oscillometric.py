from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from bpmon.analysis.arm.sweeps import arm_sweep
from bpmon.analysis.pipeline import analyze
from bpmon.model.events import Event, Phase, PhaseBegan
from bpmon.model.recording import Recording
from tests.analysis import cuffs
from tests.analysis.cuffs import build, changed, cut, linear

RATES_HZ = (50, 85, 250, 2000)


@pytest.fixture
def by_ratios(settings):
    def read(recording, high=0.5, low=0.8):
        return analyze(recording, structs.replace(settings.analysis, systolic_ratio=high, diastolic_ratio=low))

    return read


@pytest.fixture
def read(settings):
    return lambda recording: analyze(recording, settings.analysis)


def pressures(result):
    assert result.status == "ok", result.reason
    return result.sbp, result.dbp


@pytest.mark.parametrize(("high", "low"), [(0.5, 0.76), (0.5, 0.8), (0.4, 0.6)])
@pytest.mark.parametrize("shape", [cuffs.gaussian, cuffs.triangle])
def test_the_papers_ratios_read_an_envelope_built_to_them(by_ratios, shape, high, low):
    result = by_ratios(build(150, 90, envelope=shape(150, 90, high, low)).recording, high, low)
    assert pressures(result) == pytest.approx((150, 90), abs=3)
    assert result.map == pytest.approx(110, abs=3)


@pytest.mark.parametrize("amplified", [False, True])
@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_any_sample_rate(by_ratios, rate_hz, amplified):
    result = by_ratios(build(rate_hz=rate_hz, amplified=amplified).recording)
    assert (*pressures(result), result.hr) == pytest.approx((120, 80, 72), abs=2.5)


@pytest.mark.parametrize(("sbp", "dbp"), [(100, 65), (120, 80), (160, 100)])
def test_the_default_reads_a_model_artery(read, sbp, dbp):
    result = read(build(sbp, dbp, artery=cuffs.artery_volume).recording)
    assert pressures(result) == pytest.approx((sbp, dbp), abs=10)


@pytest.mark.parametrize(("sbp", "dbp"), [(110, 40), (125, 45)])
def test_a_cuff_that_slackens_above_diastolic_does_not_raise_it(read, sbp, dbp):
    built = build(sbp, dbp, artery=cuffs.artery_volume, knots=linear(sbp + 30, 15), taut_mmhg=150, size=4)
    assert pressures(read(built.recording))[1] == pytest.approx(dbp, abs=10)


def test_the_uncertainty_covers_the_ratio_methods_error_at_a_wide_pulse_pressure(read):
    result = read(build(180, 90, artery=cuffs.artery_volume).recording)
    assert abs(result.sbp - 180) <= result.uncertainty.sbp
    assert abs(result.dbp - 90) <= result.uncertainty.dbp


@pytest.mark.parametrize("hr", [40, 60, 100, 160])
def test_a_regular_pulse_gives_its_rate_and_no_warning(read, hr):
    result = read(build(hr=hr).recording)
    assert (result.hr, result.warnings) == (pytest.approx(hr, abs=2), [])


@pytest.mark.parametrize("rhythm", ["ectopic", "fibrillation"])
def test_an_irregular_pulse_is_read_with_a_warning(by_ratios, rhythm):
    result = by_ratios(build(rhythm=rhythm).recording)
    assert "irregular-pulse" in [warning.code for warning in result.warnings]
    assert pressures(result) == pytest.approx((120, 80), abs=8)


_BULB = [(2 + stroke + rest, 22 * (stroke + 1) - 4 * rest) for stroke in range(7) for rest in (0.3, 0.9)]
DEFLATIONS = {
    "bulb": [(0, 0), (2, 0), *_BULB, (48, 52), (49, 0), (51, 0)],
    "pause": [(0, 0), (2, 0), (7, 150), (25, 105), (35, 105), (55, 55), (56, 0), (58, 0)],
    "exponential": [(0, 0), (2, 0), *((7 + s, 165 * np.exp(-s / 35)) for s in range(50)), (57, 0), (59, 0)],
    "stepped": cuffs.stepped(152, 50),
    "second attempt": [(0, 0), (2, 0), (6, 110), (12, 95), (15, 155), (55, 55), (56, 0), (58, 0)],
    "first attempt": [*linear(150, 55), (52, 0), (56, 150), (62, 135), (63, 0), (65, 0)],
}


@pytest.mark.parametrize("name", DEFLATIONS)
def test_any_deflation(by_ratios, name):
    assert pressures(by_ratios(build(knots=DEFLATIONS[name]).recording)) == pytest.approx((120, 80), abs=4)


@pytest.mark.parametrize("offset_mmhg", [-9, 16])
def test_a_zero_offset_is_removed_also_after_a_filters_first_samples(by_ratios, offset_mmhg):
    settling = changed(build().recording, lambda cuff: cuff + offset_mmhg * np.minimum(np.arange(len(cuff)) / 8, 1))
    assert pressures(by_ratios(cut(settling, end_s=44))) == pytest.approx((120, 80), abs=2.5)


@pytest.mark.parametrize("seed", range(12))
def test_movement_gives_a_right_reading_or_none(by_ratios, seed):
    result = by_ratios(cuffs.shaken(build(seed=seed).recording, seed))
    assert result.status == "no_reading" or pressures(result) == pytest.approx((120, 80), abs=8)


def test_swings_that_outlast_several_fast_beats_lose_their_weight():
    calm = build(hr=150, size=1.5).recording
    swings = 4 * np.sin(2 * np.pi * 2.2 * calm.times_s) * (calm.times_s % 8 < 1.8)
    beats = arm_sweep(changed(calm, lambda cuff: cuff + swings)).beats
    assert beats.weight[beats.peak_s % 8 < 1.6].mean() < 0.2
    assert beats.weight[beats.peak_s % 8 > 3].mean() > 0.9


def test_an_inverted_pulse_amplifier_reads_the_same(read):
    recording = build(amplified=True).recording
    assert read(changed(recording, np.negative, "arm_pulse")).methods.combined.sbp == pytest.approx(120, abs=2.5)


@pytest.mark.parametrize("seed", range(3))
def test_whole_mmhg_steps(read, seed):
    coarse = changed(build(size=1.5, noise=0.05, knots=linear(160, 55, rate=4.5), seed=seed).recording, np.round)
    assert pressures(read(coarse)) == pytest.approx((120, 80), abs=10)


def test_air_trapped_at_the_start_is_not_the_zero(by_ratios):
    trapped = build(knots=[(0, 25), (3, 25), *linear(150, 55)[2:]]).recording
    assert pressures(by_ratios(trapped)) == pytest.approx((120, 80), abs=2.5)


def test_the_mean_is_one_that_an_artery_can_have(read):
    result = read(build(envelope=lambda cuff: np.interp(cuff, [55, 80, 86, 170], [0.2, 0.9, 1, 0.05])).recording)
    assert result.methods.oscillometric.map == pytest.approx(86, abs=3)
    assert 0.23 < (result.map - result.dbp) / (result.sbp - result.dbp) < 0.5


def _pulseless(add):
    recording = build(size=0).recording
    return changed(recording, lambda cuff: cuff + add(recording.times_s, np.random.default_rng(1)))


def _stopping():
    beating, still = build().recording, build(size=0).recording
    return changed(beating, lambda cuff: np.where(beating.times_s < 28, cuff, still.channels["arm_mmhg"]))


def _clipped_pulse():
    return changed(build(amplified=True).recording, lambda pulse: np.clip(pulse, -1.6, -0.2), "arm_pulse")


UNREADABLE = {
    "noise": (lambda: _pulseless(lambda t, rng: rng.normal(0, 0.5, len(t))), "no-pulse"),
    "drift": (lambda: _pulseless(lambda t, rng: np.cumsum(rng.normal(0, 0.05, len(t)))), "no-pulse"),
    "vibration": (lambda: _pulseless(lambda t, rng: np.sin(2 * np.pi * 1.3 * t)), "steady-vibration"),
    "starts low": (lambda: build(knots=linear(112, 50)).recording, "started-below-systolic"),
    "ends high": (lambda: build(knots=linear(150, 88)).recording, "ended-above-diastolic"),
    "inflating": (lambda: build(knots=[(0, 0), (2, 0), (44, 160), (45, 0), (47, 0)]).recording, "measured-inflating"),
    "fast inflation": (lambda: build(knots=[(0, 0), (2, 0), (15, 170), (17, 0), (19, 0)]).recording, "too-fast"),
    "fast fall": (lambda: build(hr=60, knots=linear(170, 40, rate=15)).recording, "too-few-beats"),
    "flat top": (lambda: build(150, 45, knots=linear(190, 15)).recording, "flat-envelope"),
    "held": (lambda: build(knots=[(0, 0), (2, 0), (7, 150), (50, 148)]).recording, "no-deflation"),
    "flat": (lambda: Recording(100.0, {"arm_mmhg": np.full(5000, 100.0)}), "flat-channel"),
    "range clipped": (lambda: changed(build().recording, lambda cuff: np.minimum(cuff, 112)), "clipped"),
    "pulse clipped": (_clipped_pulse, "clipped"),
    "pulse stops": (_stopping, "pulse-stopped"),
    "all lost": (lambda: Recording(100.0, {"arm_mmhg": np.full(5000, np.nan)}), "flat-channel"),
    "coarse": (lambda: replace(build().recording, rate_hz=2.0), "rate-too-low"),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_no_invented_numbers(read, name):
    make, code = UNREADABLE[name]
    result = read(make())
    assert (result.status, result.reason.code) == ("no_reading", code)
    assert (result.sbp, result.map, result.dbp, result.hr) == (None,) * 4


def test_a_deflation_that_the_rig_started_again_is_not_read(read):
    knots = [(0, 0), (2, 0), (7, 150), (45, 55), (49, 170), (90, 60), (91, 0), (93, 0)]
    beating, still = build(knots=knots).recording, build(knots=knots, size=0).recording
    stopped = changed(beating, lambda cuff: np.where(beating.times_s < 46, cuff, still.channels["arm_mmhg"]))
    restarted = replace(stopped, events=tuple(Event.of(at_s, PhaseBegan(Phase.DEFLATE)) for at_s in (7, 49)))
    assert (read(stopped).status, read(restarted).reason.code) == ("ok", "no-pulse")


def test_a_partial_value_stays_under_its_method(by_ratios):
    result = by_ratios(build(knots=linear(150, 88)).recording)
    assert (result.sbp, result.methods.oscillometric.sbp) == (None, pytest.approx(120, abs=3))


# Zheng, Giovannini and Murray, Table 2: the peak, then the high and low cuff pressures by level.
TABLE_2 = {
    "normotensive": (81, {"30": (124, 45), "50": (110, 64), "70": (103, 71)}),
    "hypertensive": (108, {"30": (160, 61), "50": (148, 80), "70": (137, 90)}),
}


def table_2_recording(row, hr=72, bottom_mmhg=25, seed=0):
    peak, levels = TABLE_2[row]
    highs, lows = zip(*levels.values(), strict=True)
    knots = [0, *lows, peak, *highs[::-1], highs[0] + 40], [0.05, 0.3, 0.5, 0.7, 1, 0.7, 0.5, 0.3, 0.05]
    sweep = linear(highs[0] + 30, bottom_mmhg)
    return build(hr=hr, envelope=lambda cuff: np.interp(cuff, *knots), knots=sweep, seed=seed).recording


@pytest.mark.parametrize("hr", [55, 72, 95])
@pytest.mark.parametrize("row", TABLE_2)
def test_envelopes_built_to_table_2_read_back(read, row, hr):
    peak, levels = TABLE_2[row]
    envelope = read(table_2_recording(row, hr)).envelope
    for level, (high, low) in levels.items():
        found = envelope[level]
        expected = (high, low, high - peak, peak - low)
        assert (found.high_mmhg, found.low_mmhg, found.high_width, found.low_width) == pytest.approx(expected, abs=3.5)
        assert found.ratio == pytest.approx(found.high_width / found.low_width, abs=0.02)


def test_a_level_that_the_recording_does_not_reach_is_null(read):
    envelope = read(table_2_recording("normotensive", bottom_mmhg=55)).envelope
    assert (envelope["30"].low_mmhg, envelope["30"].low_width, envelope["30"].ratio) == (None,) * 3
    assert (envelope["30"].high_mmhg, envelope["50"].low_mmhg) == pytest.approx((124, 64), abs=3.5)


@pytest.mark.parametrize("hr", [42, 60])
def test_a_sweep_that_ends_as_the_pulses_fade_is_not_a_pulse_that_stopped(by_ratios, hr):
    for bottom_mmhg in range(48, 68, 2):
        assert by_ratios(build(hr=hr, knots=linear(150, bottom_mmhg)).recording).status == "ok"
