"""A rig on a U3: set-up, outputs, master enable and watchdog."""

from collections.abc import Callable
from contextlib import suppress

from bpmon_drivers.rig import Block, Outputs, RigError, RigInfo
from bpmon_drivers.u3 import codec
from bpmon_drivers.u3.stream import RATE_HZ, SCAN_INTERVAL_TICKS, SCANS_PER_PACKET, StreamDecoder
from bpmon_drivers.u3.transport import Transport, logged
from bpmon_drivers.u3.wiring import LINES, Wiring

_SET_UP_TIMEOUT_S = 1.0  # the vendor's own; some of these commands write flash
_OUTPUT_TIMEOUT_S = 0.1  # a pump may be running, and fills the thinnest arm's cuff by 14 mmHg in this time
_PROBE_TIMEOUT_S = 0.002
_DRAIN_TIMEOUT_S = 0.02
_MOST_PACKETS_A_READ = 20  # the watchdog must be fed in between
_MAX_STALE_PACKETS = 1024  # a full FIFO at one sample a packet
_OLDEST_HARDWARE = (1, 30)  # earlier units use other endpoints
_OLDEST_FIRMWARE = (1, 46)  # before it, a command fed the watchdog only if its reply was read at once
_NOMINAL_VOLTS_PER_COUNT, _NOMINAL_DAC_STEPS_PER_VOLT = 3.7231e-5, 51.717
_CALIBRATION_TOLERANCE = 0.2  # wide: it is there to catch erased or corrupt flash


class _NoReplyError(RigError):
    def __init__(self) -> None:
        error = codec.protocol_error("did not answer")
        super().__init__(error.code, error.message, error.remedy)


def identify(transport: Transport) -> codec.Identity:
    """Changes nothing on the device, which may turn out to belong to another rig."""
    _drain(transport.read_reply)
    return codec.parse_identity(_ask(transport, codec.read_identity()))


def _ask(transport: Transport, request: bytes) -> bytes:
    transport.send(request)
    reply = transport.read_reply(_SET_UP_TIMEOUT_S)
    if reply is None:
        raise _NoReplyError
    return reply


def _drain(read: Callable[[float], bytes | None]) -> None:
    """Discards what a host that was killed left unread."""
    for _ in range(_MAX_STALE_PACKETS):
        if read(_DRAIN_TIMEOUT_S) is None:
            return
    raise codec.protocol_error("does not stop sending")


class U3Rig:
    """Implements `Rig`. It owns the transport, and closes it if the device cannot be set up."""

    def __init__(self, transport: Transport, wiring: Wiring) -> None:
        self._transport = transport = logged(transport)
        self._master = 1 << LINES[wiring.master_enable]
        self._switch_bits = [1 << LINES[line] for line in wiring.switches().values()]
        self._switch_mask = sum(self._switch_bits)
        self._proportional = [
            (port, int(cuff.bleed_dac[-1]), cuff.bleed_full_v)
            for port, cuff in enumerate((wiring.arm, wiring.wrist))
            if cuff.bleed_valve == "proportional"
        ]
        self._watchdog_s = wiring.watchdog_s
        self._echo = 0
        self._tripped = self._closed = False
        try:
            identity = identify(transport)
            _check_model(identity)
            self._silence()
            self._calibration = self._read_calibration()
            self._start(wiring)
        except BaseException:
            transport.close()
            raise
        self._decoder = StreamDecoder(wiring.sensors(), self._calibration.volts_per_count)
        self.info = RigInfo("LabJack U3-LV", identity.serial, RATE_HZ, tuple(wiring.sensors()))

    def read(self, timeout_s: float) -> Block | None:
        """Catches up on a backlog, or a slow host would go on pumping by pressures that are seconds old."""
        self._check_open()
        blocks: list[Block] = []
        while len(blocks) < _MOST_PACKETS_A_READ and (packet := self._transport.read_stream(timeout_s)) is not None:
            blocks.append(self._decoder.decode(packet))
            # The first packet after a stall has an old backlog byte, so look for another whatever it says.
            if not self._decoder.behind:
                timeout_s = min(timeout_s, _PROBE_TIMEOUT_S)
        return Block.joined(blocks) if blocks else None

    def enable(self) -> None:
        if self._tripped:
            raise _watchdog_tripped()
        self._drive(self._operations(Outputs()) + codec.write_lines(self._master, self._master))

    def write(self, outputs: Outputs) -> None:
        if self._tripped:
            raise _watchdog_tripped()
        try:
            self._drive(self._operations(outputs))
        except _NoReplyError:
            # The pressures are now old, so no more air goes in until the caller has read new ones.
            self._drive(self._operations(outputs.without_air()))

    def vent(self) -> None:
        with suppress(RigError):
            self._feedback(codec.write_lines(self._master, 0) + self._operations(Outputs()))
        self._tripped = False

    def close(self) -> None:
        if self._closed:
            return
        self.vent()
        with suppress(RigError):
            self._stop_stream()
        self._closed = True
        self._transport.close()

    def _drive(self, operations: bytes) -> None:
        lines = int.from_bytes(self._feedback(operations + codec.read_lines(), result_bytes=3), "little")
        if not lines & self._master:
            self.vent()
            self._tripped = True  # until the caller vents too, and so ends the run
            raise _watchdog_tripped()

    def _operations(self, outputs: Outputs) -> bytes:
        """Leaves the master enable alone, so that a host that wakes from a stall cannot power the rig again."""
        arm, wrist, fill, release = outputs
        wanted = (arm.pump, arm.bleed > 0, arm.sealed, wrist.pump, wrist.bleed > 0, wrist.sealed, fill, release)
        states = sum([bit for bit, on in zip(self._switch_bits, wanted, strict=False) if on])
        operations = b""
        for port, dac, full_v in self._proportional:
            opening = (arm, wrist)[port].bleed
            volts = min(opening, 1.0) * full_v if opening > 0 else 0.0
            operations += codec.write_dac(dac, codec.dac_value(volts, self._calibration.dac_steps_per_volt[dac]))
        return operations + codec.write_lines(self._switch_mask, states)

    def _feedback(self, operations: bytes, result_bytes: int = 0) -> bytes:
        self._echo = (self._echo + 1) % 256
        self._check_open()
        self._transport.send(codec.feedback(self._echo, operations))
        reply = self._transport.read_reply(_OUTPUT_TIMEOUT_S)
        if reply is not None and codec.is_late(reply, self._echo):
            reply = self._transport.read_reply(_OUTPUT_TIMEOUT_S)
        if reply is None:
            raise _NoReplyError
        return codec.parse_feedback(reply, self._echo, result_bytes)

    def _ask(self, request: bytes) -> bytes:
        self._check_open()
        return _ask(self._transport, request)

    def _check_open(self) -> None:
        if self._closed:
            raise RigError("closed", "The rig has been closed.", "Open it again.")

    def _silence(self) -> None:
        """A host that was killed leaves its outputs set and its stream running."""
        self._feedback(codec.write_lines(self._master | self._switch_mask, 0))
        self._stop_stream()
        _drain(self._transport.read_stream)

    def _stop_stream(self) -> None:
        error = codec.short_reply_error(self._ask(codec.STREAM_STOP), codec.STREAM_STOP)
        if error not in (0, codec.STREAM_NOT_RUNNING):
            raise codec.device_error(error)

    def _read_calibration(self) -> codec.FactoryCalibration:
        calibration = codec.parse_calibration(*(self._ask(codec.read_calibration(block)) for block in (0, 1)))
        ratios = [scale.slope / _NOMINAL_DAC_STEPS_PER_VOLT for scale in calibration.dac_steps_per_volt]
        ratios.append(calibration.volts_per_count.slope / _NOMINAL_VOLTS_PER_COUNT)
        if any(abs(ratio - 1) > _CALIBRATION_TOLERANCE for ratio in ratios):
            raise RigError(
                "bad-calibration",
                "The U3's factory calibration is missing or corrupt.",
                "Use another U3, or have LabJack recalibrate this one.",
            )
        return calibration

    def _start(self, wiring: Wiring) -> None:
        inputs = [LINES[sensor.input] for sensor in wiring.sensors().values()]
        analog_lines = sum(1 << line for line in inputs)
        if codec.parse_analog_lines(self._ask(codec.configure_io(analog_lines))) != analog_lines:
            raise codec.protocol_error("did not accept the analog inputs")
        # Again: a line that was analog until now was not made an output, and the watchdog needs one.
        self._feedback(codec.write_lines(self._master, 0) + self._operations(Outputs()))
        self._arm_watchdog(LINES[wiring.master_enable])
        request = codec.configure_stream(inputs, SCANS_PER_PACKET * len(inputs), SCAN_INTERVAL_TICKS)
        codec.check_reply(self._ask(request), codec.STREAM_CONFIG, 8)
        if error := codec.short_reply_error(self._ask(codec.STREAM_START), codec.STREAM_START):
            raise codec.device_error(error)

    def _arm_watchdog(self, line: int) -> None:
        """The settings live in flash, which wears out: they are written only if they differ."""
        wanted = codec.WatchdogSettings(codec.WATCHDOG_SETS_LINE, self._watchdog_s, line)
        if codec.parse_watchdog(self._ask(codec.read_watchdog())) == wanted:
            return
        codec.parse_watchdog(self._ask(codec.write_watchdog(wanted)))
        if codec.parse_watchdog(self._ask(codec.read_watchdog())) != wanted:
            raise RigError(
                "no-watchdog",
                "The U3 did not keep its watchdog settings, so it could not vent the cuffs if this computer hung.",
                "Use another U3.",
            )


def _check_model(identity: codec.Identity) -> None:
    if identity.variant != codec.VARIANT_LV or identity.hardware < _OLDEST_HARDWARE:
        raise RigError(
            "unsupported-device",
            f"U3 {identity.serial} is a U3-HV or an early U3, whose inputs or protocol do not suit the rig.",
            "Use a U3-LV of hardware version 1.30.",
        )
    if identity.firmware < _OLDEST_FIRMWARE:
        raise RigError(
            "old-firmware",
            "U3 {} has firmware {}.{:02}.".format(identity.serial, *identity.firmware),
            "Update it to 1.46 or later with LabJack's LJSelfUpgrade.",
        )


def _watchdog_tripped() -> RigError:
    return RigError(
        "watchdog",
        "The rig's master enable is off: its watchdog vents the cuffs when commands stop coming.",
        "Check that this computer is not overloaded or suspended, and the master enable's wiring; then start again.",
    )
