"""Each fault of the air side, on control alone: its name, how soon it is found, and how high the cuff gets."""

import pytest

from bpmon.model.request import MODES
from tests.control.plain_rig import run_plain
from tests.simulated import with_settings

USUAL = "seed=1,pump=1,cuff=1"
STIFF = "seed=1,pump=1.5,cuff=0.5,wrap=0"
# With the usual parts the arm cuff climbs from 6 to 11 s, and is let down from 12 s.
CLIMBING_S, FALLING_S = 8.5, 22


def assert_found(trace, code, at_s, within_s):
    assert trace.code == code
    assert trace.time_s[trace.during("dump")[0]] - at_s < within_s


@pytest.mark.parametrize("at_s", [CLIMBING_S, FALLING_S])
def test_a_stuck_pump_is_found_long_before_the_pressure_limit(at_s):
    trace = run_plain(f"{USUAL},fault=pump-stuck,at={at_s}")
    assert_found(trace, "pump-stuck", at_s, within_s=1.5)
    assert trace.arm_mmhg.max() < 230


def test_a_pump_stuck_behind_a_chamber_is_found_there():
    trace = run_plain(f"{USUAL},fault=pump-stuck,at={FALLING_S + 10}", with_settings(rig__chamber__fitted=True))
    assert_found(trace, "pump-stuck", FALLING_S + 10, within_s=2.5)


@pytest.mark.parametrize(("parts", "arm_cm", "at_s"), [(STIFF, 17, 0), (STIFF, 17, 8), (USUAL, 32, CLIMBING_S)])
def test_a_frozen_sensor_stops_the_pump(parts, arm_cm, at_s):
    trace = run_plain(f"{parts},sbp=200,dbp=90,fault=sensor-stuck,at={at_s}", arm_cm=arm_cm)
    assert trace.code == "sensor-stuck"
    assert trace.arm_mmhg.max() < 300


def test_a_sensor_that_freezes_in_the_deflation_is_not_taken_for_a_stuck_valve():
    assert_found(run_plain(f"{USUAL},fault=sensor-stuck,at={FALLING_S}"), "sensor-stuck", FALLING_S, within_s=12)


@pytest.mark.parametrize("parts", [USUAL, "seed=1,air=ideal", "seed=1,hose=29,pump=1.5"])
def test_a_hose_that_is_off_is_found_within_seconds(parts):
    assert_found(run_plain(f"{parts},fault=hose-off", mode="arm"), "hose-off", 0, within_s=10)


def test_a_hose_that_comes_off_in_the_deflation():
    assert_found(run_plain(f"{USUAL},fault=hose-off,at={FALLING_S}"), "pressure-lost", FALLING_S, within_s=1)


@pytest.mark.parametrize(("sim", "at_s", "within_s"), [(USUAL, FALLING_S, 3), ("seed=1,pump=0.3,cuff=1", 0, 30)])
def test_a_leak_is_found_in_the_deflation_and_against_a_weak_pump(sim, at_s, within_s):
    assert_found(run_plain(f"{sim},fault=leak,at={at_s}", mode="arm"), "leak", at_s, within_s)


def test_a_leak_that_is_slower_than_the_deflation_does_no_harm():
    assert run_plain(f"{USUAL},leak=120").code is None


@pytest.mark.parametrize("at_s", [0, CLIMBING_S])
def test_a_kink_is_named_when_the_pump_meets_it(at_s):
    assert_found(run_plain(f"{USUAL},fault=kinked-hose,at={at_s}"), "kinked-hose", max(at_s, 6.5), within_s=1)


def test_a_kink_in_the_deflation_shows_as_lost_pressure():
    assert_found(run_plain(f"{USUAL},fault=kinked-hose,at={FALLING_S}"), "pressure-lost", FALLING_S, within_s=1)


@pytest.mark.parametrize("valve", ["proportional", "fixed"])
def test_a_stuck_bleed_valve_is_found_once_the_sag_is_over(valve):
    trace = run_plain(f"{USUAL},fault=bleed-stuck", with_settings(rig__arm__bleed_valve=valve))
    assert_found(trace, "bleed-stuck", 12, within_s=18)


@pytest.mark.parametrize("mode", MODES)
def test_swapped_hoses_are_caught_before_the_wrist_is_squeezed_hard(mode):
    trace = run_plain("seed=1,fault=hoses-swapped", mode=mode)
    assert (trace.code, trace.world.peak_mmhg < 100) == ("hoses-swapped", True)


@pytest.mark.parametrize("chamber", [False, True])
@pytest.mark.parametrize("wrap", [0, 1])
@pytest.mark.parametrize("mode", ["arm", "waveform"])
def test_a_thin_arm_is_told_from_a_wrist_however_it_is_wrapped(mode, wrap, chamber):
    settings, sim = with_settings(rig__chamber__fitted=chamber), f"{USUAL},wrap={wrap}"
    assert run_plain(f"{sim},fault=hoses-swapped", settings, mode=mode, arm_cm=20).code == "hoses-swapped"
    assert run_plain(sim, settings, mode=mode, arm_cm=17, quick=True).code is None


def test_the_puff_that_checks_the_hoses_does_not_squeeze_the_wrist():
    trace = run_plain(f"{USUAL.replace('cuff=1', 'cuff=0.6')}", mode="arm")
    assert (trace.code, 5 < trace.second_mmhg.max() < 15) == (None, True)
