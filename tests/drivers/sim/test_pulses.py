"""The patient as the sensors see them, against what the papers describe."""

import functools
import random

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks, lfilter, peak_widths

from bpmon_drivers.sim import parse_spec
from bpmon_drivers.sim.limb import Limb
from bpmon_drivers.sim.timing import Timing
from tests.drivers.rigs import FINGER, PUMP, RATE_HZ, VENT, Bench, bleed

PATIENTS = ["sbp=120,dbp=80", "sbp=190,dbp=90,age=75", "sbp=95,dbp=55,age=22"]


def uncoupled(pulse):
    """Undoes the amplifier's 0.3 Hz high pass."""
    keep = np.exp(-2 * np.pi * 0.3 / RATE_HZ)
    return lfilter([1 / keep, -1], [1, -1], pulse)


@functools.cache
def deflation(patient, second_cuff="wrist", drain_s=4):
    """The truth, and the samples of a 1 mmHg/s deflation."""
    bench = Bench(f"{patient},drain={drain_s}", FINGER, second_cuff=second_cuff)
    truth = bench.sim.truth()
    bench.inflate(truth.sbp + 25, truth.dbp - 5 if second_cuff == "wrist" else truth.map)
    bench.run(seconds=20)
    top_mmhg, start_s = bench.arm, bench.sim.now_s()

    opening = 0.28

    def steer():
        nonlocal opening
        behind_mmhg = bench.arm - top_mmhg + bench.sim.now_s() - start_s
        opening += 0.03 * (0.28 + 0.01 * behind_mmhg - opening)
        return bleed(opening)

    return truth, bench.run(arm=steer, seconds=top_mmhg - truth.dbp + 30)


def height(samples, channel, cuff_mmhg, span_mmhg=2):
    """The usual swing within a second, about this pressure."""
    near = np.flatnonzero(np.abs(samples["arm_mmhg"] - cuff_mmhg) < span_mmhg)
    return np.median(np.ptp(sliding_window_view(samples[channel][near[0] : near[-1]], 85), axis=1))


@pytest.mark.parametrize("patient", PATIENTS)
def test_the_arm_envelope_peaks_near_mean_pressure_with_the_usual_ratios(patient):
    truth, samples = deflation(patient)
    pressures = np.arange(truth.dbp - 15, truth.sbp + 15)
    envelope = np.array([height(samples, "arm_pulse", mmhg) for mmhg in pressures])
    assert 1 < envelope.max() < 4
    assert height(samples, "arm_pulse", truth.map) > 0.9 * envelope.max()
    assert 0.4 < height(samples, "arm_pulse", truth.sbp) / envelope.max() < 0.7
    assert 0.6 < height(samples, "arm_pulse", truth.dbp) / envelope.max() < 0.9


@pytest.mark.parametrize("patient", PATIENTS)
def test_wrist_pulses_start_at_systolic_dip_at_mean_and_level_off_at_diastolic(patient):
    truth, samples = deflation(patient)
    at = functools.partial(height, samples, "wrist_pulse")
    plateau = at(truth.dbp - 12, 4)
    assert at(truth.sbp + 14, 6) < 0.04 * plateau
    assert 0.04 * plateau < at(truth.sbp - 10)
    hump = max(at(mmhg) for mmhg in np.arange(truth.map + 4, truth.sbp, 2))
    assert min(at(mmhg) for mmhg in np.arange(truth.map - 4, truth.map + 12, 2)) < min(hump, 0.8 * plateau)
    assert at(truth.dbp - 3) == pytest.approx(plateau, rel=0.1)


def test_a_drained_forearm_must_refill_before_the_wrist_feels_much():
    truth, samples = deflation(PATIENTS[1], drain_s=1)
    at = functools.partial(height, samples, "wrist_pulse")
    assert at(truth.sbp - 3) < 0.2 * at(truth.sbp - 25)


def test_the_pulses_delay_shrinks_until_diastolic_and_no_further():
    def delay_ms(cuff_mmhg):
        """From the foot above the cuff to the foot at the finger."""
        timing, spec = Timing(500, 10), parse_spec("seed=1,drain=4")
        held, free = (Limb(spec, random.Random(1), timing) for _ in range(2))
        traces = []
        for limb, mmhg in ((held, cuff_mmhg), (free, 0)):
            traces.append(np.concatenate([limb.advance(mmhg, 0) or limb.finger_mmhg() for _ in range(400)])[1000:])
        feet = [find_peaks(-trace, prominence=8, distance=300)[0] for trace in traces]
        return 2 * np.mean([min(feet[0] - foot, key=abs) for foot in feet[1][1:-1]])

    high, middle, level, lower = map(delay_ms, (110, 98, 76, 60))
    assert high > middle + 5 > level + 15
    assert level == pytest.approx(lower, abs=2)


@pytest.mark.parametrize(("age", "pascals", "upstroke_ms"), [(25, 594, 102), (47, 735, 134), (70, 1197, 162)])
def test_the_wrist_waveform_follows_table_i(age, pascals, upstroke_ms):
    bench = Bench(f"age={age},hr=69,sag=0.35,creep=0.17").inflate(wrist=65)
    bench.run(seconds=10)
    while bench.run(seconds=2)["wrist_mmhg"].mean() < 73.5:
        bench.run(wrist=PUMP, seconds=0.05)
    bench.run(seconds=5)
    wave = uncoupled(bench.run(seconds=30)["wrist_pulse"])
    peaks = find_peaks(wave, prominence=2)[0][1:-1]
    assert 60 * RATE_HZ / np.diff(peaks).mean() == pytest.approx(69, abs=1)
    beat = np.mean([wave[peak - 25 : peak + 40] for peak in peaks], axis=0)
    assert (beat[25] - beat[:25].min()) * 133.322 == pytest.approx(pascals, rel=0.1)
    assert (25 - beat[:25].argmin()) / RATE_HZ * 1000 == pytest.approx(upstroke_ms, abs=20)
    dicrotic_rise = (beat[25:] - np.minimum.accumulate(beat[25:])).max() / np.ptp(beat)
    assert dicrotic_rise > 0.07 if age < 30 else dicrotic_rise < (0.07 if age < 60 else 0.02)


def test_forearm_pulses_begin_below_systolic_and_grow_to_the_arms_size():
    _, samples = deflation(PATIENTS[0], "forearm")
    above, first, full = (height(samples, "wrist_pulse", mmhg) for mmhg in (132, 114, 82))
    assert above < 0.15 < first < full
    assert full == pytest.approx(height(samples, "arm_pulse", 82), rel=0.5)


@pytest.mark.parametrize("patient", PATIENTS)
def test_a_forearm_cuff_blunts_the_arms_peaks_below_diastolic(patient):
    def widening(second_cuff):
        truth, samples = deflation(patient, second_cuff)
        peaks = find_peaks(samples["arm_pulse"], prominence=0.4, distance=50)[0]
        widths, cuff = peak_widths(samples["arm_pulse"], peaks, 0.25, wlen=140)[0], samples["arm_mmhg"][peaks]
        return widths[abs(cuff - truth.dbp + 10) < 5].mean() / widths[abs(cuff - truth.dbp - 10) < 5].mean()

    assert widening("forearm") > 1.25 > 1.1 > widening("wrist")


@pytest.mark.parametrize("patient", PATIENTS)
def test_finger_pressure_rests_at_a_baseline_until_flow_returns(patient):
    truth, samples = deflation(patient)
    finger, cuff = samples["finger_mmhg"], samples["arm_mmhg"]
    occluded = finger[cuff > truth.sbp + 8]
    assert 20 <= occluded[-1] <= 40
    assert cuff[np.argmax(finger > occluded[0] + 2)] == pytest.approx(truth.sbp - 2, abs=5)
    assert (finger[-600:].min(), finger[-600:].max()) == pytest.approx((truth.dbp, truth.sbp), abs=6)


@pytest.mark.parametrize("hr", [25, 40, 72, 160, 220])
def test_the_truth_is_what_the_beats_average(hr):
    bench = Bench(f"sbp=150,dbp=90,hr={hr}", FINGER)
    finger, truth = bench.run(VENT, VENT, seconds=60)["finger_mmhg"], bench.sim.truth()
    peaks = find_peaks(finger, prominence=30)[0]
    feet = np.minimum.reduceat(finger, peaks)[:-1]
    assert (finger[peaks].mean(), feet.mean(), finger.mean()) == pytest.approx((150, 90, truth.map), abs=2.5)
    assert 60 * RATE_HZ / np.diff(peaks).mean() == pytest.approx(hr, rel=0.02)
    assert 1 < finger[peaks].std() < 3


@pytest.mark.parametrize(("rhythm", "low", "high"), [("sinus", 0, 0), ("ectopic", 0.08, 0.35), ("af", 0.35, 0.8)])
def test_share_of_intervals_that_are_irregular(rhythm, low, high):
    finger = Bench(f"rhythm={rhythm}", FINGER).run(VENT, VENT, seconds=100)["finger_mmhg"]
    intervals = np.diff(find_peaks(finger, prominence=8)[0])
    assert low <= np.mean(np.abs(intervals / np.median(intervals) - 1) > 0.15) <= high


def test_the_converter_has_12_bits():
    bench = Bench(rigid_form=True)
    quiet = bench.run(seconds=5)["arm_mmhg"]
    assert np.diff(np.unique(quiet)).min() == pytest.approx(2.44 / 4096 * 170, rel=0.02)


def test_a_seed_repeats_exactly():
    def samples(seed):
        return Bench(f"seed={seed},air=real,rhythm=af,fault=motion,at=1").inflate(100, 80).run(seconds=5)["wrist_pulse"]

    assert np.array_equal(samples(7), samples(7))
    assert not np.allclose(samples(7), samples(8), atol=0.5)
