"""A serial link in the simulator's time, with the faults of a cable."""

import random

from bpmon_drivers.serial.serial_port import ByteLink, cable_pulled
from bpmon_drivers.sim import Simulation

_DAMAGED_SHARE = 0.01


class CableFaults:
    """They belong to the simulation, since some outlast a connection."""

    def __init__(self, seed: int) -> None:
        self._rng = random.Random(seed)
        self._damaged_share = 0.0
        self._damages_next = self.stalled = False

    def strike(self, fault: str) -> bool:
        """False for a fault that is not a cable's."""
        self.stalled |= fault == "stream-stall"
        self._damages_next |= fault == "lost-reply"
        self._damaged_share = _DAMAGED_SHARE if fault == "dropped-packets" else self._damaged_share
        return fault in ("stream-stall", "lost-reply", "dropped-packets")

    def passed(self, data: bytes) -> bytes:
        if self.stalled or not data:
            return b""
        damaged, self._damages_next = self._damages_next or self._rng.random() < self._damaged_share, False
        return data[:-3] if damaged else data


class SimulatedCable:
    """`device` is the board's end. It never waits: waiting here is what lets the simulator's time pass."""

    def __init__(self, simulation: Simulation, device: ByteLink, faults: CableFaults) -> None:
        self._simulation, self._device, self._faults = simulation, device, faults
        self.is_open, faults.stalled = True, False

    def receive(self, timeout_s: float) -> bytes:
        simulation = self._simulation
        simulation.host_calls()
        deadline_s = simulation.now_s() + timeout_s
        while not (data := self._faults.passed(self._plugged_in().receive(0))) and simulation.now_s() < deadline_s:
            simulation.await_tick(deadline_s)
        return data

    def send(self, data: bytes) -> None:
        self._simulation.host_calls()
        self._plugged_in().send(data)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._device.close()

    def _plugged_in(self) -> ByteLink:
        if not self.is_open:
            raise cable_pulled()
        return self._device


class BufferedEnd:
    """The two buffers of a board's serial port, as the host meets them."""

    def __init__(self) -> None:
        self.to_host, self.from_host = bytearray(), bytearray()

    def receive(self, timeout_s: float) -> bytes:
        data = bytes(self.to_host)
        self.to_host.clear()
        return data

    def send(self, data: bytes) -> None:
        self.from_host += data

    def close(self) -> None:
        self.to_host.clear()
