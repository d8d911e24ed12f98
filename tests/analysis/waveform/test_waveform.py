from itertools import pairwise, product

import msgspec
import numpy as np
import pytest
from scipy import signal

from bpmon.analysis.waveform.contour import WaveformFindings, analyze_waveform
from bpmon.model.events import Notice
from tests.analysis.wrist_trains import DECAYS, PA_PER_MMHG, TABLE_I, UPSTROKES, ac_coupled, bump, recording, train
from tests.real_data import ARTERIAL, MISSING

TIME_S = np.arange(850) / 85


def outcome(rate_hz=85.0, **channels):
    return analyze_waveform(recording(rate_hz, **channels), 120, 80, None)


def accepted(rate_hz=85.0, **channels):
    found = outcome(rate_hz, **channels)
    assert isinstance(found, WaveformFindings), found
    return found


def rejection(rate_hz=85.0, **channels):
    found = outcome(rate_hz, **channels)
    assert isinstance(found, Notice), found
    return found.code.removeprefix("waveform-")


def assert_reads(found, hr=72, amplitude_pa=735, upstroke_ms=134):
    assert found.contour.hr == pytest.approx(hr, abs=1)
    assert found.contour.amplitude_pa == pytest.approx(amplitude_pa, rel=0.05)
    assert found.contour.upstroke_ms == pytest.approx(upstroke_ms, abs=25)


def rig_channels(cuff_mmhg):
    return {"wrist_mmhg": cuff_mmhg.round(1), "wrist_pulse": ac_coupled(cuff_mmhg, 0.5).clip(-17, 17)}


@pytest.mark.parametrize("rise", UPSTROKES)
@pytest.mark.parametrize("row", TABLE_I)
def test_table_i_reads_back(row, rise):
    for seed, (decay, notch_s, noise_mmhg) in enumerate(product(DECAYS, (0, 0.33), (0, 0.1))):
        shape = {"rise": rise, "decay": decay, "notch_s": notch_s}
        pulse = train(*row, **shape, noise_mmhg=noise_mmhg, breathing=noise_mmhg, seed=seed)
        assert_reads(accepted(wrist_pulse=pulse), *row)


@pytest.mark.parametrize(("row", "name"), list(zip(TABLE_I, ("under 30", "35 to 60", "over 60"), strict=True)))
def test_names_the_nearest_age_group(row, name):
    assert accepted(wrist_pulse=train(*row)).contour.age_group == name


def test_a_fast_pulse_has_no_age_group():
    assert accepted(wrist_pulse=train(120, 594, 102, notch_s=0)).contour.age_group is None


def test_upstroke_time_is_finer_than_a_sample():
    built_ms = np.arange(120, 145, 3)
    read_ms = [accepted(wrist_pulse=train(71, 735, upstroke_ms)).contour.upstroke_ms for upstroke_ms in built_ms]
    assert np.diff(read_ms) == pytest.approx(3, abs=2)


@pytest.mark.parametrize("rate_hz", [50.0, 100.0, 333.3, 2000.0])
def test_any_sample_rate(rate_hz):
    for row in TABLE_I:
        assert_reads(accepted(rate_hz, wrist_pulse=train(*row, rate_hz=rate_hz, noise_mmhg=0.05)), *row)


@pytest.mark.parametrize("hr", [40, 120, 160])
def test_slow_and_fast_pulses(hr):
    assert_reads(accepted(wrist_pulse=train(hr, 594, 102, notch_s=0, noise_mmhg=0.05)), hr, 594, 102)


def test_the_drawn_beat_carries_its_landmarks():
    found = accepted(wrist_pulse=train(notch_s=0.3))
    beat = found.beat
    assert beat.pressure_pa[round(beat.foot_ms / beat.step_ms)] == pytest.approx(0, abs=15)
    assert beat.pressure_pa[round(beat.peak_ms / beat.step_ms)] == pytest.approx(735, rel=0.02)
    assert len(beat.pressure_pa) * beat.step_ms == pytest.approx(60000 / 72, abs=5)
    assert found.hemodynamics.lvet_ms == beat.notch_ms - beat.foot_ms == pytest.approx(300, abs=15)
    assert msgspec.json.decode(msgspec.json.encode(found), type=WaveformFindings) == found


def test_a_smooth_decay_has_no_notch_and_no_late_wave():
    found = accepted(wrist_pulse=train(notch_s=0, decay="linear", noise_mmhg=0.05))
    assert found.beat.notch_ms is None
    assert found.contour.augmentation_index is None
    assert "no notch" in found.hemodynamics.note


@pytest.mark.parametrize("late", [0.4, 0.6, 0.85, 1.15])
def test_augmentation_index_is_late_over_early_height(late):
    def beat(age_s):
        return bump(age_s, 0.2, 0.037) + late * bump(age_s, 0.315, 0.04) + 0.3 * bump(age_s, 0.52, 0.06)

    found = accepted(wrist_pulse=5 * beat(TIME_S % 0.87))
    assert found.contour.augmentation_index == pytest.approx(100 * beat(0.315) / beat(0.2), abs=5)


def test_the_pressure_channel_alone_is_enough():
    assert_reads(accepted(wrist_mmhg=(75 + train() - 0.5 * TIME_S).round(1)))


def test_a_pressure_channel_without_pulses_leaves_the_pulse_as_it_is():
    assert_reads(accepted(wrist_mmhg=np.full(850, 75.0), wrist_pulse=train()))


def test_the_amplifiers_coupling_is_undone():
    cuff = 75 + train(66, 1197, 162, decay="rounded", notch_s=0)
    true = accepted(wrist_mmhg=cuff).beat.pressure_pa
    channels = rig_channels(cuff)
    assert accepted(**channels).beat.pressure_pa == pytest.approx(true, abs=25)
    assert accepted(wrist_pulse=channels["wrist_pulse"]).beat.pressure_pa != pytest.approx(true, abs=100)


@pytest.mark.parametrize("spoil", [lambda pulse: np.minimum(pulse, 2.0), np.zeros_like])
def test_the_pressure_channel_stands_in_for_a_clipped_or_dead_amplifier(spoil):
    channels = rig_channels(75 + train())
    assert_reads(accepted(wrist_mmhg=channels["wrist_mmhg"], wrist_pulse=spoil(channels["wrist_pulse"])))


def rig_run(seconds, wrist_course, arm_course):
    time_s = np.arange(seconds * 85) / 85
    level = np.interp(time_s, *zip(*wrist_course, strict=True))
    arm = np.interp(time_s, *zip(*arm_course, strict=True))
    return {**rig_channels(level + train(seconds=seconds) * level / 75 * (arm < 100)), "arm_mmhg": arm}


def test_finds_the_hold_between_inflation_and_dump():
    assert_reads(accepted(**rig_run(22, [(1, 0), (5, 80), (7, 75), (19, 75), (20, 0)], [(0, 0)])))


def test_finds_the_hold_after_a_reading():
    arm = [(9, 0), (14, 150), (44, 70), (46, 0)]
    assert_reads(accepted(**rig_run(62, [(1, 0), (4, 85), (46, 85), (48, 75), (60, 75), (61, 0)], arm)))


def test_a_reading_alone_has_no_hold():
    arm = [(14, 0), (19, 150), (49, 70), (51, 0)]
    channels = rig_run(62, [(1, 0), (4, 80), (49, 80), (50, 0)], arm)
    assert outcome(**channels) is None
    assert outcome(arm_mmhg=channels["arm_mmhg"], wrist_pulse=channels["wrist_pulse"]) is None
    assert outcome(arm_mmhg=channels["arm_mmhg"]) is None


def test_a_deflating_or_brief_wrist_cuff_is_no_hold():
    assert outcome(wrist_mmhg=100 - 2.5 * TIME_S + train()) is None
    assert outcome(wrist_pulse=train(seconds=3)) is None
    assert outcome(wrist_mmhg=np.empty(0)) is None


@pytest.mark.parametrize("seed", range(5))
def test_breathing_and_sinus_variability_pass(seed):
    intervals = 1 + 0.1 * np.sin(np.arange(50) * np.pi / 2 + seed)
    assert_reads(accepted(wrist_pulse=train(intervals=intervals, breathing=0.3, noise_mmhg=0.05, seed=seed)))


@pytest.mark.parametrize(
    "intervals",
    [[1] * 5 + [0.7, 1.3] + [1] * 9, [1] * 5 + [2] + [1] * 9, [0.7, 1.3], [0.8, 1.1, 0.9, 1.3, 0.7, 1.0, 1.2]],
    ids=["ectopic", "dropped", "bigeminy", "fibrillation"],
)
def test_arrhythmia_is_rejected(intervals):
    assert rejection(wrist_pulse=train(intervals=intervals, noise_mmhg=0.05)) == "arrhythmia"


def test_a_weak_premature_beat_is_arrhythmia_rather_than_movement():
    beats = [(0.4 + 0.8 * number, 5) for number in range(12) if number != 6] + [(4.85, 2.2)]
    assert rejection(wrist_pulse=sum(height * bump(TIME_S, at_s, 0.06) for at_s, height in beats)) == "arrhythmia"


def test_bigeminy_with_weak_premature_beats_is_not_a_slow_pulse():
    age_s = TIME_S % 1.6
    assert rejection(wrist_pulse=5 * bump(age_s, 0.2, 0.06) + 2 * bump(age_s, 0.8, 0.06)) == "arrhythmia"


@pytest.mark.parametrize(
    "movement",
    [8 * bump(TIME_S, 4, 0.08), -25 * bump(TIME_S, 6, 0.3), 6 * np.sin(25 * TIME_S) * bump(TIME_S, 5, 0.6)],
    ids=["knock", "flexing", "shaking"],
)
def test_movement_is_rejected(movement):
    assert rejection(wrist_mmhg=75 + train(noise_mmhg=0.05) + movement) == "artefact"


def test_a_pulse_that_stops_is_rejected():
    assert rejection(wrist_pulse=train() * (TIME_S < 6)) == "artefact"


@pytest.mark.parametrize(
    "pulse",
    [
        np.zeros(850),
        np.random.default_rng(1).normal(0, 1, 850),
        *(3 * np.sin(2 * np.pi * hz * TIME_S) for hz in (1.2, 2.5, 5, 12)),
        3 * signal.square(2 * np.pi * 1.1 * TIME_S),
        -3 * signal.sawtooth(2 * np.pi * 1.1 * TIME_S),
        3.0 * (np.arange(850) % 70 == 0),
    ],
)
def test_noise_and_vibration_are_no_pulse(pulse):
    assert rejection(wrist_pulse=pulse + np.random.default_rng(0).normal(0, 0.02, 850)) == "no-pulse"


def test_clipping_is_rejected():
    assert rejection(wrist_pulse=np.minimum(train(), 0.85 * 735 / PA_PER_MMHG)) == "clipped"


def test_a_slow_sample_rate_is_refused():
    assert rejection(20.0, wrist_pulse=train(rate_hz=20.0)) == "rate"


def test_beats_with_lost_samples_are_left_out():
    channels = rig_channels(75 + train())
    for channel in channels.values():
        channel[[40, 41, *range(300, 390)]] = np.nan
    assert_reads(accepted(**channels))
    assert rejection(wrist_pulse=np.where(TIME_S % 1 < 0.3, np.nan, train())) == "gaps"
    assert rejection(wrist_pulse=np.full(850, np.nan)) == "gaps"


@pytest.mark.filterwarnings("error")
def test_spoilt_input_gives_sound_numbers_or_none():
    random = np.random.default_rng(0)
    for seed in range(150):
        pulse = train(random.uniform(15, 260), 10 ** random.uniform(0, 4.5), 90, noise_mmhg=0.05, seed=seed)
        pulse[random.random(850) < random.choice([0, 0.02, 0.3, 0.9])] = random.choice([np.nan, np.inf, 1e300, 0])
        found = outcome(wrist_pulse=pulse, wrist_mmhg=pulse + 70)
        if isinstance(found, WaveformFindings):
            assert np.isfinite(found.beat.pressure_pa).all()
            assert found.beat.foot_ms < found.beat.peak_ms


def real_cuff(name, start_s):
    """Ten seconds of an arterial line, scaled to a cuff's pulse."""
    if not ARTERIAL.is_dir():
        pytest.skip(MISSING)
    rows = np.loadtxt(ARTERIAL / f"{name}.csv", delimiter=",", skiprows=1 + 125 * start_s, max_rows=1250)
    return 70 + rows[:, 1] / 12


@pytest.mark.parametrize(
    ("name", "start_s"), [("ectopic", 40), ("variable", 40), ("variable", 240), ("ventilated", 40)]
)
def test_real_beats_agree_with_plain_peak_picking(name, start_s):
    cuff = real_cuff(name, start_s)
    peaks = signal.find_peaks(cuff, prominence=2.5)[0]
    heights = [cuff[peak] - cuff[before:peak].min() for before, peak in pairwise(peaks)]
    contour = accepted(125.0, wrist_mmhg=cuff).contour
    assert contour.hr == pytest.approx(60 * 125 / np.diff(peaks).mean(), abs=1)
    assert contour.amplitude_pa == pytest.approx(np.mean(heights) * PA_PER_MMHG, rel=0.05)


def test_real_ectopic_beats_and_a_real_artefact_are_rejected():
    assert rejection(125.0, wrist_mmhg=real_cuff("ectopic", 60)) == "arrhythmia"
    assert rejection(125.0, wrist_mmhg=real_cuff("variable", 230)) == "artefact"
