"""Wirings, and a plain way to work a simulated rig."""

import copy

import msgspec
import numpy as np

from bpmon.config.loading import default_settings
from bpmon_drivers.rig import CuffDrive, Outputs
from bpmon_drivers.sim import parse_spec
from bpmon_drivers.u3.wiring import Wiring

PACKET_S = 4 * 47059 / 4e6
RATE_HZ = 4e6 / 47059
VENT = CuffDrive()
HOLD = CuffDrive(sealed=True)
PUMP = CuffDrive(pump=True, sealed=True)


def bleed(opening):
    return CuffDrive(bleed=opening, sealed=True)


def wiring(changes=None):
    """The default wiring, with values changed by dotted key."""
    table = copy.deepcopy(default_settings().rig)
    for key, value in (changes or {}).items():
        *path, last = key.split(".")
        place = table
        for name in path:
            place = place[name]
        place[last] = value
    return msgspec.convert(table, Wiring)


def simulated_u3(spec="", wired=None, fast=True):
    """A simulated U3 rig."""
    rig = {**default_settings().rig, **msgspec.to_builtins(wired or wiring())}
    settings = msgspec.structs.replace(default_settings(), rig=rig)
    return settings.driver.simulate(parse_spec(spec), rig, settings.air, fast)


FIXED_VALVES = {"arm.bleed_valve": "fixed", "wrist.bleed_valve": "fixed"}
CHAMBER = {"chamber.fitted": True}
FINGER = {"finger.fitted": True}


class Bench:
    """An enabled rig on the fast simulator, with ideal parts unless the spec says `air=real`."""

    def __init__(self, spec="", changes=None, arm_cm=32, second_cuff="wrist", **fitting):
        spec = spec if "seed=" in spec else f"{spec},seed=1"
        spec = spec if "air=" in spec else f"{spec},air=ideal"
        self.sim = simulated_u3(spec, wiring(changes))
        self.sim.fit_cuffs(arm_cm, second_cuff, **fitting)
        self.rig = self.sim.open_rig()
        self.rig.enable()

    @property
    def arm(self):
        return self.sim.cuff_mmhg("arm")

    @property
    def wrist(self):
        return self.sim.cuff_mmhg("wrist")

    def run(self, arm=HOLD, wrist=HOLD, seconds=None, until=None, **valves):
        """Each channel's samples. A drive may be a function that gives one."""
        blocks = []
        for _ in range(round((seconds or 150) / PACKET_S)):
            self.rig.write(Outputs(*(drive() if callable(drive) else drive for drive in (arm, wrist)), **valves))
            blocks.append(self.rig.read(1).samples_mmhg)
            if until and until():
                break
        else:
            assert until is None, "the rig never got there"
        return dict(zip(self.rig.info.channels, np.vstack(blocks).T, strict=True))

    def inflate(self, arm=0, wrist=0):
        if wrist:
            self.run(wrist=PUMP, until=lambda: self.wrist >= wrist)
        if arm:
            self.run(arm=PUMP, until=lambda: self.arm >= arm)
        return self

    def fall_mmhg_s(self, cuff, drive, seconds=1.0):
        start = self.sim.cuff_mmhg(cuff)
        samples = self.run(**{cuff: drive}, seconds=seconds)
        return (start - self.sim.cuff_mmhg(cuff)) / duration_s(samples)


def duration_s(samples):
    return len(samples["arm_mmhg"]) / RATE_HZ
