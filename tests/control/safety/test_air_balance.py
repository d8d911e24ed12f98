"""Each fault of the air side, on control alone: its name, how soon it is found, and how high the cuff gets."""

import pytest

from bpmon.control.safety.faults import Fault, cause
from bpmon.model.request import MODES
from tests.control.plain_rig import run_plain
from tests.simulated import with_settings

USUAL = "seed=1,pump=1,cuff=1"
STIFF = "seed=1,pump=1.5,cuff=0.5,wrap=0"
START, CLIMBING, FALLING = ("inflate", 0), ("inflate", 2), ("deflate", 10)


def struck(fault, moment, sim=USUAL, settings=None, **answers):
    """The fault's code, the seconds from the fault to the dump, and the arm cuff's highest pressure."""
    phase, at_s = moment
    trace = run_plain(f"{sim},fault={fault},at={at_s}", settings, after=phase, **answers)
    taken_s = trace.time_s[trace.during("dump")[0]] - trace.time_s[trace.phase == phase][0] - at_s
    return trace.code, taken_s, trace.arm_mmhg.max()


@pytest.mark.parametrize(
    ("fault", "moment", "sim", "code", "within_s"),
    [
        ("pump-stuck", CLIMBING, USUAL, "pump-stuck", 1.5),
        ("pump-stuck", FALLING, USUAL, "pump-stuck", 1.5),
        ("sensor-stuck", CLIMBING, USUAL, "sensor-stuck", 1.5),
        ("sensor-stuck", FALLING, USUAL, "sensor-stuck", 17),
        ("hose-off", START, USUAL, "hose-off", 10),
        ("hose-off", START, "seed=1,air=ideal", "hose-off", 10),
        ("hose-off", START, "seed=1,hose=29,pump=1.5", "hose-off", 10),
        ("hose-off", FALLING, USUAL, "pressure-lost", 1),
        ("leak", FALLING, USUAL, "leak", 3),
        ("leak", START, "seed=1,pump=0.2,cuff=1", "leak", 30),
        ("kinked-hose", START, USUAL, "kinked-hose", 2),
        ("kinked-hose", CLIMBING, USUAL, "kinked-hose", 0.5),
        ("bleed-stuck", ("deflate", 0), USUAL, "bleed-stuck", 22),
    ],
)
def test_a_fault_is_named_soon_and_well_below_the_pressure_limit(fault, moment, sim, code, within_s):
    found, taken_s, peak_mmhg = struck(fault, moment, sim)
    assert (found, taken_s < within_s, peak_mmhg < 230) == (code, True, True), (taken_s, peak_mmhg)


def test_a_kink_in_the_deflation_is_a_sudden_loss_and_the_message_names_it():
    code, taken_s, _ = struck("kinked-hose", FALLING)
    assert (code in ("pressure-lost", "leak"), taken_s < 1) == (True, True)  # by how far the bare hose falls
    assert "kink" in cause(Fault(code)).message


def test_a_pump_stuck_behind_a_chamber_is_found_there():
    code, taken_s, _ = struck("pump-stuck", FALLING, settings=with_settings(rig__chamber__fitted=True))
    assert (code, taken_s < 2.5) == ("pump-stuck", True)


@pytest.mark.parametrize("moment", [START, ("inflate", 1.5), ("inflate", 7)])
def test_a_frozen_sensor_stops_the_strongest_pump_on_the_smallest_cuff(moment):
    code, _, peak_mmhg = struck("sensor-stuck", moment, f"{STIFF},sbp=220,dbp=110", arm_cm=17, expected_dbp=110)
    assert (code, peak_mmhg < 300) == ("sensor-stuck", True), peak_mmhg


@pytest.mark.parametrize(("fault", "code"), [("kinked-hose",) * 2, ("leak",) * 2, ("bleed-stuck",) * 2])
def test_the_names_hold_with_a_small_pump_and_a_needle(fault, code):
    settings = with_settings(pumps__arm_ml_s=42, rig__arm__bleed_valve="fixed")
    assert struck(fault, START, settings=settings, block_s=0.02)[0] == code


def test_tall_wrist_pulses_do_not_hide_a_stuck_bleed_valve():
    code, taken_s, _ = struck("bleed-stuck", ("zero", 0), "seed=1,cuff=0.5,age=85,hr=50", mode="waveform")
    assert (code, taken_s < 40) == ("bleed-stuck", True)


def test_a_leak_that_is_slower_than_the_deflation_does_no_harm():
    assert run_plain(f"{USUAL},leak=120").code is None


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
    trace = run_plain("seed=1,pump=1,cuff=0.6", mode="arm")
    assert (trace.code, 5 < trace.second_mmhg.max() < 15) == (None, True)
