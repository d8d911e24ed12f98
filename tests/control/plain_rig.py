"""Control on the simulated world with no device, engine or analysis between: any rate and block, and cheap to run."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bpmon.control.cuffs import cuffs_for
from bpmon.control.mode_table import PROTOCOLS
from bpmon.control.protocols.modes import measure
from bpmon.control.run import Run
from bpmon.engine.pulse_channels import PulseChannels
from bpmon.model.estimates import Pressures
from bpmon.model.events import PhaseBegan
from bpmon_drivers.rig import Block, RigInfo
from bpmon_drivers.sim import parse_spec
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.world import World
from tests.simulated import request, with_settings

ANSWERED_BELOW_MMHG = 14  # the stand-in for the analysis answers this far below the true pressure
SENSOR_NOISE_MMHG = 0.02


class Trace(NamedTuple):
    """What was true at the end of each block."""

    run: Run
    world: World
    time_s: np.ndarray
    arm_mmhg: np.ndarray
    second_mmhg: np.ndarray
    phase: np.ndarray
    sensed_mmhg: np.ndarray

    @property
    def code(self):
        return self.run.fault and self.run.fault.code

    @property
    def phases(self):
        return [event.detail.phase for event in self.run.control.events if isinstance(event.detail, PhaseBegan)]

    @property
    def above_systolic_mmhg(self):
        return self.arm_mmhg.max() - self.world.limb.patient.run_vitals().sbp

    @property
    def wasted_s(self):
        """Spent in a deflation that was given up for a top-up."""
        return (np.count_nonzero(self.phase == "deflate") - len(self.during("deflate"))) * self.time_s[0]

    def during(self, phase):
        """The blocks of the last stretch of that phase."""
        blocks = np.flatnonzero(self.phase == phase)
        return blocks[np.flatnonzero(np.diff(blocks, prepend=-9) > 1)[-1] :]


def run_plain(
    sim, settings=None, *, rate_hz=100, block_s=0.05, wrist=True, late=False, last_sbp=None, after="zero", **answers
):
    """`late` obeys each command one block after it was given. A fault strikes `at` seconds into the phase `after`."""
    spec, settings, asked = parse_spec(sim), settings or with_settings(), request(**answers)
    timing, protocol = Timing(rate_hz, max(1, round(rate_hz * block_s))), PROTOCOLS[asked.mode]
    world = World(spec, settings.air, timing)
    world.fit(asked.arm_cm, protocol.second_cuff, rigid_form=False, wrist_only=not protocol.sweeps)
    names = ("arm_mmhg", *["wrist_mmhg"] * wrist, *["chamber_mmhg"] * bool(settings.air.chamber_ml))
    pulses = PulseChannels(RigInfo("plain", 1, rate_hz, names))
    procedure = partial(measure, request=asked, last_sbp_mmhg=last_sbp)
    run = Run(procedure, pulses.info, settings, {}, cuffs_for(asked), on_person=True)
    control, vitals, rng = run.control, world.limb.patient.vitals, np.random.default_rng(spec.seed)
    rows, fault, frozen, ordered, began_s = [], spec.fault, None, None, None
    while not run.done:
        began_s = control.now_s if began_s is None and control.phase == after else began_s
        if fault and began_s is not None and control.now_s >= began_s + (spec.at or 0):
            world.strike(fault)
            fault = None
        scans = world.sample()
        samples = np.array([getattr(scans, name) for name in names]).T
        if world.port_fault("arm") == "sensor-stuck":
            samples[:, 0] = frozen = samples[0, 0] if frozen is None else frozen
        run.step(pulses.added_to(Block(samples + rng.normal(0, SENSOR_NOISE_MMHG, samples.shape))), control.now_s)
        before, ordered = ordered, run.outputs if run.powered else None
        world.drive(before if late else ordered)
        if control.wants_answer and world.arm_mmhg < vitals[not protocol.ends_at_flow] - ANSWERED_BELOW_MMHG:
            control.answer = Pressures(sbp=vitals.sbp, dbp=vitals.dbp)
        rows.append((control.now_s, world.arm_mmhg, world.second_mmhg, control.phase.value, samples[-1, 0]))
    return Trace(run, world, *map(np.array, zip(*rows, strict=True)))
