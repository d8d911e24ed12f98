"""The deflation's rate, through valves that control is not told about."""

import numpy as np
import pytest

from tests.control.plain_rig import run_plain
from tests.simulated import with_settings


def falls_mmhg_s(trace, over_s=3):
    """In successive stretches of the deflation."""
    blocks = trace.during("deflate")
    seconds = np.array_split(trace.arm_mmhg[blocks][: len(blocks) // 20 * 20], len(blocks) // 20)
    return -np.diff([second.mean() for second in seconds][::over_s]) / over_s


@pytest.mark.parametrize(
    "sim",
    [
        "opens=0.1,hysteresis=0,valve=2,cuff=0.5",
        "opens=0.55,hysteresis=0.1,valve=0.5,cuff=2",
        "opens=0.7,hysteresis=0.15",
        "curve=1,valve=1,cuff=1",
    ],
)
def test_any_valve_starts_without_a_stall_and_then_holds_the_rate(sim):
    falls = falls_mmhg_s(run_plain(f"sbp=150,dbp=80,seed=1,{sim}"))
    assert falls[:3].min() > 1.2
    assert falls[3:] == pytest.approx(2.5, abs=0.5)


@pytest.mark.parametrize(("rate_mmhg_s", "arm_cm"), [(2.5, 22), (2.5, 50), (1.5, 32), (4, 32)])
def test_the_deflation_is_straight_and_puts_no_ripple_into_the_pulse(rate_mmhg_s, arm_cm):
    settings = with_settings(protocol__deflation_mmhg_s=rate_mmhg_s)
    trace = run_plain("seed=1,fault=no-pulse", settings, mode="arm", arm_cm=arm_cm)
    blocks = trace.during("deflate")[160:]
    time_s, mmhg = trace.time_s[blocks], trace.arm_mmhg[blocks]
    line = np.polyfit(time_s, mmhg, 1)
    assert -line[0] == pytest.approx(rate_mmhg_s, rel=0.06)
    assert np.abs(mmhg - np.polyval(line, time_s)).max() < 2
    assert np.abs(np.diff(mmhg[::5], 2)).max() < 0.2  # the smallest pulse that matters is about 0.5 mmHg


@pytest.mark.parametrize("mode", ["dual", "arm"])
@pytest.mark.parametrize("hr", [60, 78])
def test_the_quick_pace_falls_by_the_beat(hr, mode):
    falls = falls_mmhg_s(run_plain(f"sbp=170,dbp=80,hr={hr},seed=1", quick=True, mode=mode))
    assert np.median(falls[-3:]) * 60 / hr == pytest.approx(4.5, abs=0.5)


def test_the_quick_pace_hurries_while_far_above_systolic():
    falls = falls_mmhg_s(run_plain("sbp=110,dbp=70,hr=60,seed=1", quick=True, mode="arm", last_sbp=170))
    assert falls[2] > 1.3 * falls[-1]


def test_a_deflation_with_nothing_to_see_ends_early():
    trace = run_plain("seed=1,fault=no-pulse", mode="systolic", expected_dbp=110)
    assert trace.arm_mmhg[trace.phase == "deflate"].min() > 75


@pytest.mark.parametrize("hr", [56, 80, 120])
def test_the_wrist_cuff_comes_down_to_its_hold_under_tall_pulses(hr):
    sim = f"sbp=174,dbp=105,hr={hr},age=85,cuff=0.5,opens=0.5,seed=4"
    trace = run_plain(sim, mode="waveform", expected_dbp=105, rate_hz=85, block_s=4 / 85)
    assert (trace.code, trace.time_s[-1] < 35) == (None, True)
    assert 90 < trace.second_mmhg[trace.during("waveform")].mean() < 105  # below diastolic, by half a pulse at most
