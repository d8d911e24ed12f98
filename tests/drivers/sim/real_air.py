"""Sag and ripple, measured in the same way on real recordings and on the simulator."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from bpmon_drivers.air import AirSide, PortAir
from bpmon_drivers.rig import Outputs
from bpmon_drivers.sim import parse_spec
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.world import World
from tests.drivers.rigs import HOLD, PUMP
from tests.real_data import RECORDINGS

AFTER_S = (0.3, 1, 2, 3.5)
# Each recording, with the top of its fill and the mmHg/s at which it got there.
FILLS = {"b01": (166, 24), "c02": (162, 24), "g03": (190, 60)}
RATE_HZ = 250


def sag_and_ripple(mmhg, rate_hz):
    """The pressure lost AFTER_S past the top of the fill, and then the ripple's rms in the second before it."""
    smooth = uniform_filter1d(mmhg, round(0.06 * rate_hz))
    top = smooth.argmax()
    ripple_mmhg = (mmhg - smooth)[top - round(rate_hz) : top].std()
    return [*(smooth[top] - smooth[top + round(seconds * rate_hz)] for seconds in AFTER_S), ripple_mmhg]


def real(name):
    time_s, mmhg = np.genfromtxt(RECORDINGS / f"{name}.csv", delimiter=",", skip_header=1, usecols=(0, 1)).T
    return sag_and_ripple(mmhg, (len(time_s) - 1) / (time_s[-1] - time_s[0]))


def simulated(name, seeds=range(12)):
    """One row a seed, with a pump that ends its fill as fast as that recording's did."""
    top_mmhg, rise_mmhg_s = FILLS[name]
    rows = []
    for seed in seeds:
        _, trial_mmhg_s = _fill(seed, top_mmhg, pump_ml_s=rise_mmhg_s)
        mmhg, _ = _fill(seed, top_mmhg, pump_ml_s=rise_mmhg_s**2 / trial_mmhg_s)
        rows.append(sag_and_ripple(mmhg, RATE_HZ))
    return np.array(rows)


def _fill(seed, top_mmhg, pump_ml_s):
    """The sensor's samples, and the rise in the fill's last second."""
    pump, timing = PortAir(pump_ml_s, proportional=True), Timing(RATE_HZ, 5)
    world = World(parse_spec(f"seed={seed},pump=1,cuff=1"), AirSide(pump, pump), timing)
    world.strike("no-pulse")
    world.drive(Outputs(PUMP))
    mmhg, true_mmhg = [], []
    while world.arm_mmhg < top_mmhg:
        mmhg += world.sample().arm_mmhg
        true_mmhg.append(world.arm_mmhg)
    world.drive(Outputs(HOLD))
    for _ in range(round(4 / timing.tick_s)):
        mmhg += world.sample().arm_mmhg
    return np.array(mmhg), true_mmhg[-1] - true_mmhg[-1 - round(1 / timing.tick_s)]
