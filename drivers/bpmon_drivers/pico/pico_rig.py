"""A Pico that runs our firmware, as a `Rig`."""

import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from bpmon_drivers.pico import framing
from bpmon_drivers.pico.framing import FirmwareState, FrameDecoder, PicoIdentity, ScanFrame, SensorPart, command
from bpmon_drivers.pico.pico_errors import CUFF_NAMES, firmware_error, sensor_absent
from bpmon_drivers.pico.pico_table import FIRMWARE_REMEDY, PicoTable
from bpmon_drivers.rig import Block, Outputs, RigError, RigInfo
from bpmon_drivers.serial.serial_port import ByteLink

BLOCK_SCANS = 10
PING_SCANS = 25  # the firmware streams for 1 s after each command
SENSOR_PATIENCE_SCANS = 20
IDENTITY_TRIES, IDENTITY_TIMEOUT_S = 5, 0.2
VENT_TRIES, VENT_TIMEOUT_S = 3, 0.025
_MOST_RECEIVES = 32  # for one frame, which may arrive a byte at a time; bounded, since garbage may never end
_REFUSALS = (FirmwareState.NOT_EMPTY, FirmwareState.NOT_RESTED)


def identify_pico(link: ByteLink, name: str) -> PicoIdentity:
    """Every MicroPython Pico has the same USB IDs, so only its answer shows that it is a rig."""
    decoder, question, heard = FrameDecoder(), command("I"), b""
    for _ in range(IDENTITY_TRIES):
        link.send(question)
        for _ in range(_MOST_RECEIVES):
            if not (data := link.receive(IDENTITY_TIMEOUT_S)):
                break
            heard += data
            for frame in decoder.feed(data):
                if isinstance(frame, PicoIdentity):
                    return frame
    if question.strip() in heard:
        raise RigError("no-firmware", f"{name} is at MicroPython's prompt, not in bpmon's firmware.", FIRMWARE_REMEDY)
    remedy = f"Plug it in again. If it is the rig and still does not answer: {FIRMWARE_REMEDY}"
    raise RigError("no-answer", f"{name} does not answer as bpmon's firmware does.", remedy)


class PicoRig:
    """Takes over the link once it is built. Until then the caller closes it."""

    def __init__(self, link: ByteLink, identity: PicoIdentity, table: PicoTable) -> None:
        if identity.version != framing.FIRMWARE_VERSION:
            message = f"The Pico has firmware {identity.version}, and this bpmon needs {framing.FIRMWARE_VERSION}."
            raise RigError("wrong-firmware", message, FIRMWARE_REMEDY)
        self._parts = identity.parts[: 1 + table.wrist]
        if SensorPart.ABSENT in self._parts:
            raise sensor_absent(self._parts.index(SensorPart.ABSENT))
        self._check_not_frozen(identity.frozen)
        channels = tuple(f"{cuff}_mmhg" for cuff in CUFF_NAMES[: len(self._parts)])
        model = f"Pico (firmware {identity.version})"
        self.info = RigInfo(model, identity.serial, framing.RATE_HZ, channels, pumps=table.pumps)
        self._link, self._decoder = link, FrameDecoder()
        self._rows: deque[tuple[list[float], list[str]]] = deque()  # each with its saturated channels
        self._lost = ([math.nan] * len(channels), list[str]())
        self._latest: ScanFrame | None = None
        self._failed_scans = self._unpinged_scans = 0
        self._token: int | None = None  # of the latest arming
        self._enabled = self._acknowledged = False
        self.set_limits({}, 300, 180)
        link.send(command("V"))

    def set_limits(self, gains: Mapping[str, float], max_pressure_mmhg: float, max_pressurised_s: float) -> None:
        """For the firmware's own trips, from the next `enable` on."""
        gains_permille = (round(1000 * gains.get(f"{cuff}_mmhg", 1.0)) for cuff in CUFF_NAMES)
        self._limits = (*gains_permille, math.ceil(max_pressure_mmhg), math.ceil(max_pressurised_s))

    def read(self, timeout_s: float) -> Block | None:
        self._await_rows(timeout_s)
        if not self._rows or self._unpinged_scans >= PING_SCANS:
            self._send(command("P" if self._enabled else "V"))  # which also makes up for a vent that was lost
        if not self._rows:
            return None
        rows, saturated = zip(*(self._rows.popleft() for _ in range(min(len(self._rows), BLOCK_SCANS))), strict=True)
        return Block(np.array(rows), frozenset().union(*saturated))

    def enable(self) -> None:
        if not self.info.pumps:
            return
        if self._latest is None:
            self._await_rows(IDENTITY_TIMEOUT_S)
        # The firmware ignores an arming with the token of the last one, which may have been another process's.
        last = self._token or (self._latest.token if self._latest else 0)
        self._token, self._enabled, self._acknowledged = last % 255 + 1, True, False
        self._send(command("A", self._token, *self._limits))

    def write(self, outputs: Outputs) -> None:
        if not self.info.pumps:
            return
        if not (self._enabled and self._token):
            raise firmware_error(FirmwareState.IDLE, 0)
        self._take(self._link.receive(0))
        if self._acknowledged:
            self._check_state(outputs)
        else:
            self._send(command("A", self._token, *self._limits))
        # While a backlog is being read, the host decides from pressures that are no longer true.
        fresh = len(self._rows) <= BLOCK_SCANS
        self._send(command("O", framing.output_bits(outputs if fresh else outputs.without_air())))

    def vent(self) -> None:
        was_enabled, self._enabled = self._enabled, False
        with suppress(RigError):
            for _ in range(VENT_TRIES if was_enabled else 0):
                self._send(command("V"))
                self._take(self._link.receive(VENT_TIMEOUT_S))
                if self._latest and (self._latest.token, self._latest.state) == (self._token, FirmwareState.IDLE):
                    return

    def close(self) -> None:
        self.vent()
        self._link.close()

    def _send(self, data: bytes) -> None:
        self._unpinged_scans = 0
        self._link.send(data)

    def _check_state(self, outputs: Outputs) -> None:
        assert self._latest
        state = self._latest.state if self._latest.token == self._token else FirmwareState.IDLE
        only_bleeds = not any(drive.pump or drive.sealed for drive in (outputs.arm, outputs.wrist))
        if state != FirmwareState.ARMED and not (state in _REFUSALS and only_bleeds):
            raise firmware_error(state, self._latest.culprit)

    def _check_not_frozen(self, frozen_bits: int) -> None:
        for port in range(len(self._parts)):
            if frozen_bits >> port & 1:
                raise firmware_error(FirmwareState.FROZEN, port)

    def _await_rows(self, timeout_s: float) -> None:
        for _ in range(_MOST_RECEIVES):
            data = self._link.receive(0 if self._rows else timeout_s)
            self._take(data)
            if self._rows or not data:
                return

    def _take(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            if isinstance(frame, ScanFrame):
                if self._latest:
                    self._rows.extend([self._lost] * ((frame.sequence - self._latest.sequence - 1) & 0xFFFF))
                self._latest = frame
                self._acknowledged |= frame.token == self._token
                self._unpinged_scans += 1
                self._rows.append(self._row(frame))

    def _row(self, frame: ScanFrame) -> tuple[list[float], list[str]]:
        counts = frame.counts[: len(self._parts)]
        self._failed_scans = self._failed_scans + 1 if framing.FAILED in counts else 0
        if self._failed_scans > SENSOR_PATIENCE_SCANS:
            raise firmware_error(FirmwareState.LOST, counts.index(framing.FAILED))
        if self._failed_scans:
            return self._lost
        saturated = [name for name, value in zip(self.info.channels, counts, strict=True) if value == framing.SATURATED]
        # A rig with pumps learns of a frozen sensor from the firmware's trip. One without is never armed.
        if not self.info.pumps:
            self._check_not_frozen(frame.frozen)
        return list(map(framing.pressure_mmhg, counts, self._parts)), saturated
