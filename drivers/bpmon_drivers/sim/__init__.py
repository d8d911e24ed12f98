"""A simulated patient and rig, behind the real driver. docs/simulator.md says what is modelled."""

from bpmon_drivers.sim.simulation import Simulation, Truth
from bpmon_drivers.sim.spec import FAULTS, SimSpec, parse_spec

__all__ = ["FAULTS", "SimSpec", "Simulation", "Truth", "parse_spec"]
