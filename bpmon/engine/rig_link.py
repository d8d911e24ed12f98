"""The engine's hold on the rig: it opens it, notices its loss, and opens it again."""

import time

from bpmon.ipc.launch import Launch, parse_sim
from bpmon.ipc.messages import RigState
from bpmon.model.events import Notice
from bpmon_drivers.rig import Block, Outputs, Rig, RigError
from bpmon_drivers.sim import Simulation
from bpmon_drivers.u3 import open_usb_rig

# A little over one packet's 47 ms, so that a silent rig keeps the stop key waiting no longer than a live one.
READ_TIMEOUT_S = 0.06
SILENT_RIG_S = 2.0
RETRY_S = 2.0


class RigLink:
    def __init__(self, launch: Launch) -> None:
        self._wiring = launch.settings.rig
        spec = parse_sim(launch.sim, launch.fast)
        self.simulation = Simulation(spec, self._wiring, launch.fast) if spec is not None else None
        self.fast = launch.fast
        # The fast simulator stands still until its first run, so that a seed always gives the same samples.
        self.paused = launch.fast
        self.rig: Rig | None = None
        self.problem: Notice | None = None
        self._powered = False
        self._silent_s = 0.0
        self._retry_at_s = float("-inf")

    @property
    def state(self) -> RigState:
        simulated = self.simulation is not None
        if self.rig is None:
            return RigState(connected=False, simulated=simulated, problem=self.problem)
        return RigState(connected=True, simulated=simulated, model=self.rig.info.model, serial=self.rig.info.serial)

    def now_s(self) -> float:
        return self.simulation.now_s() if self.simulation else time.monotonic()

    def skip(self, seconds: float) -> None:
        """The fast simulator has no time of its own to wait for."""
        if self.simulation and self.fast and seconds > 0:
            self.simulation.wait(seconds)

    def reconnect(self) -> None:
        if self.rig is None and self.now_s() >= self._retry_at_s:
            try:
                self.rig = self.simulation.open_rig() if self.simulation else open_usb_rig(self._wiring)
                self.problem, self._silent_s = None, 0.0
            except RigError as error:
                self.drop(Notice(error.code, str(error)))

    def read(self) -> Block | None:
        if self.rig is None or self.paused:
            return None
        block = self.rig.read(READ_TIMEOUT_S)
        self._silent_s = 0.0 if block else self._silent_s + READ_TIMEOUT_S
        if self._silent_s > SILENT_RIG_S:
            raise RigError("stream-stall", "The rig stopped sending samples.", "Check its USB cable and power.")
        return block

    def drive(self, outputs: Outputs) -> None:
        """The master enable rises with the first output that needs power."""
        if self.rig and (self._powered or outputs != Outputs()):
            if not self._powered:
                self._powered = True
                self.rig.enable()
            self.rig.write(outputs)

    def vent(self) -> None:
        if self.rig and self._powered:
            self.rig.vent()
        self._powered = False

    def drop(self, problem: Notice | None) -> None:
        if self.rig:
            self.rig.close()
        self.rig, self.problem, self._powered = None, problem, False
        self._retry_at_s = self.now_s() + RETRY_S
