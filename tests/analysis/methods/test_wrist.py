from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from bpmon.analysis.pipeline import analyze
from tests.analysis import limb_models as limb
from tests.analysis.limb_models import deflate, dual_recording, synthetic_trace


@pytest.fixture
def read(settings):
    """As in the paper."""
    return lambda recording: analyze(recording, structs.replace(settings.analysis, reading="wrist"))


@pytest.fixture(scope="module")
def sweep():
    return deflate(synthetic_trace(135, 80))


@pytest.fixture(scope="module")
def slow():
    """A sweep of some 190 beats."""
    return deflate(synthetic_trace(150, 80, 110), mmhg_s=1.2)


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_right(result, sweep):
    assert result.sbp == pytest.approx(sweep.true_sbp, abs=5)
    assert result.dbp == pytest.approx(sweep.true_dbp, abs=6)


@pytest.mark.parametrize("dip", [0, 0.3, 0.7])
@pytest.mark.parametrize("model", limb.WRIST_MODELS)
def test_onset_and_plateau_on_every_model(read, sweep, model, dip):
    result = read(dual_recording(sweep, model, dip))
    assert_right(result, sweep)
    assert (result.source["sbp"], result.source["dbp"]) == ("wrist", "wrist")
    assert result.methods.wrist.onset_s == pytest.approx(sweep.onset_s, abs=2)


@pytest.mark.parametrize("pulses", [True, False], ids=["amplified", "derived"])
@pytest.mark.parametrize("rate_hz", [50, 85, 2000])
def test_any_sample_rate(read, sweep, rate_hz, pulses):
    assert_right(read(dual_recording(sweep, rate_hz=rate_hz, pulses=pulses)), sweep)


def test_the_mean_is_at_the_minimum_and_null_without_one(read, sweep):
    assert read(dual_recording(sweep, dip=0.6)).methods.wrist.map == pytest.approx(sweep.true_map, abs=4)
    without = read(dual_recording(sweep, dip=0))
    assert (without.methods.wrist.map, without.source["map"]) == (None, "combined")


def test_ectopic_beats(read):
    ectopic = deflate(synthetic_trace(135, 80, ectopic_every=9))
    result = read(dual_recording(ectopic, limb.gated))
    assert_right(result, ectopic)
    assert "irregular-pulse" in codes(result)


@pytest.mark.parametrize("seed", range(4))
def test_a_knock_on_the_wrist_is_not_the_onset(read, sweep, seed):
    knocked = limb.shaken(dual_recording(sweep), at_s=11, seconds=0.6, mmhg=0.3, limbs=("wrist",), seed=seed)
    assert_right(read(knocked), sweep)


def test_crosstalk_from_the_arm_is_not_the_onset(read, sweep):
    assert_right(read(dual_recording(sweep, crosstalk=0.05)), sweep)


@pytest.mark.parametrize("at_s", range(10, 46, 5))
def test_movement_gives_a_right_reading_or_none(read, sweep, at_s):
    result = read(limb.shaken(dual_recording(sweep), at_s, seed=at_s))
    truth = pytest.approx((sweep.true_sbp, sweep.true_dbp), abs=10)
    assert result.status == "no_reading" or (result.sbp, result.dbp) == truth


def with_lulls(sweep, starts_s, seconds=3):
    """The wrist cuff senses nothing for a while, as when the wrist is bent."""
    recording = dual_recording(sweep, pulses=False)
    times_s = recording.times_s
    silent = dual_recording(sweep, lambda sweep, dip: 0 * sweep.times, pulses=False).channels["wrist_mmhg"]
    in_lull = np.any([(times_s > start_s) & (times_s < start_s + seconds) for start_s in starts_s], axis=0)
    wrist = np.where(in_lull, silent, recording.channels["wrist_mmhg"])
    return replace(recording, channels={**recording.channels, "wrist_mmhg": wrist})


@pytest.mark.parametrize("after_onset_s", [50, 60, 70])
def test_a_late_lull_at_the_wrist_does_not_move_the_onset(read, slow, after_onset_s):
    result = read(with_lulls(slow, [slow.onset_s + after_onset_s]))
    assert result.methods.wrist.sbp == pytest.approx(slow.true_sbp, abs=5)


@pytest.mark.parametrize("below_diastolic_mmhg", [0, 5])
def test_the_end_of_a_lull_is_not_the_start_of_the_plateau(read, slow, below_diastolic_mmhg):
    start_s = slow.times[(slow.times > 7) & (slow.cuff < slow.true_dbp - below_diastolic_mmhg)][0]
    assert_right(read(with_lulls(slow, [start_s])), slow)


def test_lull_after_lull_gives_a_right_reading_or_none(settings, slow):
    sbp = analyze(with_lulls(slow, slow.onset_s + np.arange(15, 75, 15)), settings.analysis).sbp
    assert sbp is None or sbp == pytest.approx(slow.true_sbp, abs=10)


def test_a_silent_wrist_falls_back_with_a_warning(read, sweep):
    recording = dual_recording(sweep, pulses=False)
    noise = np.random.default_rng(0).normal(80, 0.05, recording.sample_count)
    result = read(replace(recording, channels={**recording.channels, "wrist_mmhg": noise}))
    assert (result.source["sbp"], result.methods.wrist.sbp) == ("oscillometric", None)
    assert "oscillometric-fallback" in codes(result)


def test_methods_that_disagree_are_said_to(read, sweep):
    weaker = dual_recording(deflate(synthetic_trace(110, 80), margin=55))
    recording = dual_recording(sweep)
    count = min(weaker.sample_count, recording.sample_count)
    channels = {name: (weaker if "wrist" in name else recording).channels[name][:count] for name in recording.channels}
    result = read(replace(recording, channels=channels))
    assert (result.sbp, result.source["sbp"]) == (pytest.approx(110, abs=5), "wrist")
    assert "methods-disagree" in codes(result)


def test_a_wrist_that_pulses_from_the_top_gives_no_reading(read):
    result = read(dual_recording(deflate(synthetic_trace(135, 80), margin=-15)))
    assert (result.status, result.reason.code, result.sbp) == ("no_reading", "under-inflated", None)
