"""Each effect of real air, alone on otherwise ideal parts, and all of them beside real cuffs."""

import numpy as np
import pytest

from bpmon_drivers.sim import parse_spec
from tests.drivers.rigs import HOLD, PUMP, RATE_HZ, VENT, Bench, bleed, duration_s
from tests.drivers.sim.real_air import FILLS, real, simulated
from tests.real_data import needs_real_data


def form(spec):
    return Bench(f"fault=no-pulse,{spec}")


@needs_real_data
@pytest.mark.parametrize("name", FILLS)
def test_sag_and_ripple_match_real_cuffs(name):
    *sags_mmhg, ripple_mmhg = real(name)
    drawn = simulated(name)
    assert np.median(drawn, axis=0)[:-1] == pytest.approx(sags_mmhg, rel=0.2, abs=2.5)
    assert name == "g03" or 0.6 < ripple_mmhg < 3.5  # g03 had a bulb
    assert drawn[:, -1] == pytest.approx([parse_spec(f"seed={seed}").effects.ripple for seed in range(12)], rel=0.2)


def test_the_usual_sag_is_that_of_real_cuffs_filled_at_24_mmhg_s():
    assert np.median(simulated("b01", range(5)), axis=0)[:-1] == pytest.approx([3, 6.5, 9, 11.5], abs=1.5)


def test_each_seed_draws_its_own_parts_and_a_key_sets_only_its_own():
    drawn = [parse_spec(f"seed={seed}").effects for seed in range(100)]
    for key, low, high in (("sag", 0.25, 0.45), ("pump", 0.5, 1.5), ("cuff", 0.5, 2), ("opens", 0.1, 0.55)):
        values = [getattr(effects, key) for effects in drawn]
        assert (min(values), max(values)) == pytest.approx((low, high), abs=0.06 * high)
    assert parse_spec("seed=3,hose=40").effects == drawn[3]._replace(hose=40)


def test_a_cuff_rebounds_after_a_fast_fall():
    bench = form("sag=0.35,creep=0.17").inflate(arm=150)
    bench.run(seconds=20)
    bench.run(arm=bleed(0.6), until=lambda: bench.arm < 100)
    assert -8 < 4 * bench.fall_mmhg_s("arm", HOLD, 4) < -2


def test_the_sensor_reads_above_a_cuff_that_fills_and_below_one_that_dumps():
    bench = form("hose=20,cuff=4")
    assert bench.run(arm=PUMP, seconds=0.5)["arm_mmhg"][-1] - bench.arm == pytest.approx(18, abs=3)
    bench.inflate(arm=150).run(seconds=0.5)
    assert bench.run(seconds=0.1)["arm_mmhg"][-1] == pytest.approx(bench.arm, abs=2)
    assert bench.run(arm=VENT, seconds=0.1)["arm_mmhg"][-1] - bench.arm == pytest.approx(-10, abs=4)


def test_ripple_folds_down_into_the_pulses_band():
    mmhg = form("ripple=2,ripple_hz=88,pump=0.05,cuff=4").run(arm=PUMP, seconds=4)["arm_mmhg"]
    ripple = mmhg - np.polyval(np.polyfit(range(len(mmhg)), mmhg, 1), range(len(mmhg)))
    assert ripple.std() == pytest.approx(2, rel=0.1)
    assert np.abs(np.fft.rfft(ripple)).argmax() * RATE_HZ / len(ripple) == pytest.approx(88 - 85, abs=0.3)


def test_a_pump_coasts_by_the_air_that_it_lacked_at_the_start():
    prompt, lagging = form("spin=0"), form("spin=0.1")
    for bench in (prompt, lagging):
        bench.run(arm=PUMP, seconds=1)
    assert lagging.arm < 0.87 * prompt.arm
    for bench in (prompt, lagging):
        bench.run(seconds=1)
    assert lagging.arm == pytest.approx(prompt.arm, rel=0.03)


@pytest.mark.parametrize("spec", ["pump=0.5", "cuff=2"])
def test_half_the_flow_or_twice_the_air_takes_twice_as_long(spec):
    def seconds(bench):
        return duration_s(bench.run(arm=PUMP, until=lambda: bench.arm > 150))

    assert seconds(form(spec)) == pytest.approx(2 * seconds(form("")), rel=0.04)


def test_a_valve_opens_late_and_lags_on_the_way_back():
    bench = form("opens=0.5,hysteresis=0.1").inflate(arm=200)
    assert bench.fall_mmhg_s("arm", bleed(0.49)) < 0.05
    rising = bench.fall_mmhg_s("arm", bleed(0.6))
    assert bench.fall_mmhg_s("arm", bleed(0.51)) == pytest.approx(rising, rel=0.05)
    assert bench.fall_mmhg_s("arm", bleed(0.39)) < 0.05
    assert form("opens=0.5,valve=2").inflate(arm=200).fall_mmhg_s("arm", bleed(0.6)) == pytest.approx(2 * rising, 0.05)


def test_a_coarse_sensor_moves_in_steps():
    world = form("step=1").inflate(arm=100).sim.world
    assert all(mmhg == round(mmhg) > 100 for mmhg in world.sample().arm_mmhg)
