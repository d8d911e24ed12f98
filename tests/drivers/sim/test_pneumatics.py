"""The air side, on a rigid form or with no pulse, against the figures that a rig is built to."""

import pytest

from tests.drivers.rigs import CHAMBER, FIXED_VALVES, HOLD, PUMP, VENT, Bench, bleed, duration_s

QUIET = "fault=no-pulse"


def seconds_to(bench, mmhg):
    return duration_s(bench.run(arm=PUMP, until=lambda: bench.arm >= mmhg))


def test_the_pump_fills_a_thick_arm_in_5_s_and_nothing_relieves_it():
    bench = Bench(QUIET, arm_cm=50)
    assert 4 < seconds_to(bench, 200) < 5.5
    bench.run(arm=PUMP, wrist=PUMP, seconds=10)
    assert min(bench.arm, bench.wrist) > 330


def test_a_thick_arm_a_loose_wrap_and_a_low_pressure_each_take_more_air():
    usual = seconds_to(Bench(QUIET), 100)
    assert seconds_to(Bench(QUIET, arm_cm=22), 100) < 0.8 * usual < seconds_to(Bench(QUIET + ",wrap=1"), 100) / 1.5
    assert seconds_to(Bench(QUIET + ",arm=45", arm_cm=22), 100) > 1.3 * usual
    bench = Bench(QUIET)
    assert seconds_to(bench, 50) > 2 * seconds_to(bench, 100)


@pytest.mark.parametrize(("spec", "in_time"), [("wrap=1", True), ("dump=0.1", False)])
def test_exhaust_from_260_to_15_on_the_largest_arm(spec, in_time):
    bench = Bench(f"{QUIET},{spec}", arm_cm=55).inflate(arm=260)
    taken_s = duration_s(bench.run(arm=VENT, until=lambda: bench.arm < 15))
    assert taken_s < 5 if in_time else taken_s > 10


def test_the_proportional_valve_has_a_dead_band_and_the_range_that_control_needs():
    assert Bench(QUIET).inflate(arm=150).fall_mmhg_s("arm", bleed(0.15)) < 0.05
    assert Bench(QUIET, arm_cm=55).inflate(arm=42).fall_mmhg_s("arm", bleed(1), 0.5) > 6
    assert 0.3 < Bench(QUIET, arm_cm=17).inflate(arm=250).fall_mmhg_s("arm", bleed(0.24)) < 1
    assert 0.3 < Bench(QUIET).inflate(wrist=80).fall_mmhg_s("wrist", bleed(0.27)) < 1


@pytest.mark.parametrize("cuff", ["arm", "wrist"])
def test_a_needle_gives_about_3_mmhg_s_near_120_and_slows_with_the_pressure(cuff):
    bench = Bench(QUIET, FIXED_VALVES, second_cuff="forearm").inflate(**{cuff: 120})
    assert bench.fall_mmhg_s(cuff, bleed(0.01)) == pytest.approx(2.9, abs=0.3)
    bench.run(**{cuff: bleed(1)}, until=lambda: bench.sim.cuff_mmhg(cuff) < 70)
    assert bench.fall_mmhg_s(cuff, bleed(1)) < 1.7


def test_the_chamber_inflates_along_an_s_curve_and_keeps_its_air():
    bench = Bench(QUIET, CHAMBER)
    assert bench.run(arm=PUMP, seconds=2)["chamber_mmhg"].max() < 1
    charge = bench.run(arm=PUMP, seconds=7, chamber_fill=True)["chamber_mmhg"][-1]
    assert bench.arm == 0
    samples = bench.run(seconds=7, chamber_release=True)
    arm = samples["arm_mmhg"]
    assert samples["chamber_mmhg"][-1] == pytest.approx(bench.arm, abs=3)
    first, *middle, last = (arm[42::42] - arm[:-42:42])[:10]
    assert max(middle) > 1.5 * max(first, last)
    # By Boyle's law a litre gives 1000/760 mL for each mmHg; an adult cuff at 150-200 mmHg holds some 300 mL.
    assert 150 < bench.arm < 220
    assert 250 < (charge - bench.arm) * 1000 / 760 < 350


@pytest.mark.parametrize("cuff", ["arm", "wrist"])
@pytest.mark.parametrize(("spec", "mmhg_min"), [("", 1), ("leak=10", 10)])
def test_leak_rate(cuff, spec, mmhg_min):
    bench = Bench(spec, rigid_form=True).inflate(**{cuff: 250})
    assert 60 * bench.fall_mmhg_s(cuff, HOLD, 20) == pytest.approx(mmhg_min, rel=0.1)


def test_the_truth_looks_30_s_ahead_without_touching_the_world():
    bench = Bench(QUIET).inflate(arm=100)
    bench.run(arm=PUMP, seconds=0.05)
    now_mmhg, truth = bench.arm, bench.sim.truth()
    assert truth == bench.sim.truth()
    assert bench.arm == now_mmhg
    pressures = [now_mmhg]
    for _ in range(200):
        bench.rig.read(1)
        pressures.append(bench.arm)
    assert truth.peak_mmhg == pytest.approx(max(pressures), abs=0.1)
    assert truth.peak_mmhg > now_mmhg + 50  # the pump ran on until the watchdog acted
    assert truth.final_mmhg == 0
    assert truth.pressurised_s == pytest.approx(bench.sim.truth().pressurised_s, abs=0.1)
    bench.sim.wait(60)
    bench.sim.fit_cuffs(32, "wrist")
    assert bench.sim.truth()[-3:] == (0, 0, 0)
