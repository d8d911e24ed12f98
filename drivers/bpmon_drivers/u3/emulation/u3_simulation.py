"""An emulated U3 and its USB cable, in the simulated world."""

import random
from collections import deque
from dataclasses import replace

from bpmon_drivers.air import AirSide
from bpmon_drivers.rig import Rig
from bpmon_drivers.sim import SimSpec, Simulation
from bpmon_drivers.sim.timing import Timing
from bpmon_drivers.sim.world import World
from bpmon_drivers.u3.device import U3Rig
from bpmon_drivers.u3.emulation.cable import EmulatedCable
from bpmon_drivers.u3.emulation.emulator import Emulator
from bpmon_drivers.u3.emulation.fifo import StreamFifo
from bpmon_drivers.u3.emulation.terminals import Terminals
from bpmon_drivers.u3.stream import RATE_HZ, SCANS_PER_PACKET
from bpmon_drivers.u3.transport import device_busy, no_device
from bpmon_drivers.u3.wiring import Wiring

_ROUND_TRIP_S = 0.002  # two frames of full-speed USB
_DROPPED_SHARE = 0.01


class U3Simulation(Simulation):
    def __init__(self, spec: SimSpec, wiring: Wiring, air: AirSide, fast: bool) -> None:
        super().__init__(spec, World(spec, air, Timing(RATE_HZ, SCANS_PER_PACKET)), fast)
        self._wiring = wiring
        self.emulator = Emulator(Terminals(self.world, spec, wiring))
        self._cable: EmulatedCable | None = None
        self._replies: deque[bytes] = deque()
        self._loses_reply = False
        self._stalled_stream: StreamFifo | None = None
        self._drops: random.Random | None = None
        self.begin()

    def open_rig(self) -> Rig:
        rig = U3Rig(self.connect(), self._wiring)
        rig.info = replace(rig.info, model=f"Simulated {rig.info.model}", simulated=True)
        return rig

    def connect(self) -> EmulatedCable:
        """Claims the emulated U3's endpoints."""
        if not self.is_plugged_in():
            raise no_device()
        if self._cable and self._cable.is_open:
            raise device_busy()
        self._cable = EmulatedCable(self.host_calls, self._command, self._await_reply, self._await_packet)
        return self._cable

    def _tick(self, sampled: bool) -> None:
        self.emulator.tick(sampled)

    def _is_streaming(self) -> bool:
        return self.emulator.stream is not None

    def _vents_itself_in_s(self) -> float | None:
        return self.emulator.watchdog_due_s()

    def _lose_cable(self) -> None:
        if self._cable:
            self._cable.close()
        self._replies.clear()
        self.emulator.power_cycle()

    def _strike_device(self, fault: str) -> bool:
        if fault == "stream-stall":
            self._stalled_stream = self.emulator.stream
        elif fault == "dropped-packets":
            self._drops = random.Random(self.spec.seed)
        elif fault == "dead-watchdog":
            self.emulator.watchdog_dead = True
        elif fault == "lost-reply":
            self._loses_reply = True
        else:
            return False
        return True

    def _command(self, packet: bytes) -> None:
        reply = self.emulator.command(packet)
        if not self._loses_reply:
            self._replies.append(reply)
        self._loses_reply = False

    def _await_reply(self, timeout_s: float) -> bytes | None:
        self.sleep_until(self.now_s() + (min(_ROUND_TRIP_S, timeout_s) if self._replies else timeout_s))
        return self._replies.popleft() if self._replies else None

    def _await_packet(self, timeout_s: float) -> bytes | None:
        deadline_s = self.now_s() + timeout_s
        while (packet := self._stream_packet()) is None and self.emulator.stream and self.now_s() < deadline_s:
            self.await_tick(deadline_s)
        return packet

    def _stream_packet(self) -> bytes | None:
        stream = self.emulator.stream
        if not stream or stream is self._stalled_stream:
            return None
        packet = stream.packet()
        return None if packet and self._drops and self._drops.random() < _DROPPED_SHARE else packet
