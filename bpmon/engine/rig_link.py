"""The engine's hold on the rig, whichever driver it has: it opens it, notices its loss, and opens it again."""

import copy
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from bpmon.config.schema import Settings
from bpmon.control.protocols.hand_rest import EarlierRest
from bpmon.control.safety.supervisor import LONGEST_BLIND_S
from bpmon.engine.pulse_channels import PulseChannels
from bpmon.ipc.launch import Launch, parse_sim
from bpmon.ipc.messages import RigState
from bpmon.model.events import Notice
from bpmon.model.recording import CHANNELS
from bpmon_drivers.rig import Block, Outputs, Rig, RigError, RigInfo

READ_TIMEOUT_S = 0.06  # the longest that a silent rig keeps the stop key waiting
SHORTEST_BLOCK_S = 0.02  # shorter ones are gathered, so that a fast rig does not cost a turn for each scan
RATE_RANGE_HZ = (49.0, 2040.0)  # 50 Hz to 2 kHz, and a clock's error
SILENT_RIG_S = 2.0
RETRY_S = 2.0

_log = logging.getLogger(__name__)


class RigLink:
    """Whatever a driver raises comes out of here as `RigError`."""

    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self.fast = launch.fast  # time comes from the samples, and the engine waits for its workers
        self.info: RigInfo | None = None  # None while there is no rig
        self.problem: Notice | None = None
        self._rig: Rig | None = None
        self._pulses: PulseChannels | None = None
        self.earlier_rest: EarlierRest | None = None
        self._simulated = launch.sim is not None
        self._powered = self._has_run = False
        self._silent_s = self._clock_offset_s = 0.0
        self._sample_time_s = time.monotonic()
        self._settings = launch.settings
        self._configure()

    @property
    def state(self) -> RigState:
        if (info := self.info) is None:
            return RigState(connected=False, simulated=self._simulated, problem=self.problem)
        return RigState(
            connected=True, simulated=self._simulated, model=info.model, serial=info.serial, pumps=info.pumps
        )

    @property
    def sensed_channels(self) -> tuple[str, ...]:
        """Those of `info` that the rig itself has. They come first."""
        return self._rig.info.channels if self._rig else ()

    @property
    def is_stalled(self) -> bool:
        return self._silent_s > LONGEST_BLIND_S

    def now_s(self) -> float:
        """Monotonic. It is the rig's own count of samples only where the rig says that it is not in real time."""
        if self.simulation:
            return self.simulation.now_s() + self._clock_offset_s
        return self._sample_time_s if self.fast else time.monotonic()

    def skip(self, seconds: float) -> None:
        """A rig that is not in real time has no time of its own to wait for."""
        if self.fast and seconds > 0:
            self._sample_time_s += seconds
            if self.simulation:
                self.simulation.wait(seconds)

    def take_up(self, settings: Settings) -> None:
        """Opens the rig anew if the settings describe another."""
        before, self._settings = self._settings, settings
        if _rig_settings(settings) != _rig_settings(before):
            self.drop(None)
            self._clock_offset_s = self.now_s()
            self._configure()
            self.reconnect()

    def reconnect(self) -> RigError | None:
        """Returns the error if it tried and failed."""
        if self._rig is not None or self.now_s() < self._retry_at_s:
            return None
        try:
            with _driver_errors():
                self._open()
        except RigError as error:
            self.drop(Notice(error.code, str(error)))
            return error
        return None

    def read(self, in_run: bool) -> Block | None:
        # The fast simulator stands still until its first run, so that a seed always gives the same samples.
        self._has_run |= in_run
        if self._rig is None or (self.fast and not (self._has_run if self.simulation else in_run)):
            return None
        assert self._pulses
        with _driver_errors():
            block = _gathered(self._rig)
            block = self._pulses.added_to(block) if block else None
        self._silent_s = 0.0 if block else self._silent_s + READ_TIMEOUT_S
        if block and self.earlier_rest:
            self.earlier_rest.step(block)
        self._sample_time_s += len(block.samples_mmhg) / self._pulses.info.rate_hz if block else READ_TIMEOUT_S
        if self._silent_s > SILENT_RIG_S:
            raise RigError("stream-stall", "The rig stopped sending samples.", "Check its USB cable and power.")
        return block

    def set_limits(self, gains: Mapping[str, float]) -> None:
        """For a rig that enforces the limits by itself too."""
        if set_limits := getattr(self._rig, "set_limits", None):
            with _driver_errors():
                set_limits(gains, self._settings.safety.max_pressure_mmhg, self._settings.safety.max_pressurised_s)

    def drive(self, outputs: Outputs) -> None:
        """The master enable rises with the first output that needs power."""
        if self._rig and (self._powered or outputs != Outputs()):
            with _driver_errors():
                if not self._powered:
                    self._powered = True
                    self._rig.enable()
                self._rig.write(outputs)

    def vent(self) -> None:
        if self._rig and self._powered:
            with suppress(RigError), _driver_errors():
                self._rig.vent()
        self._powered = False

    def drop(self, problem: Notice | None) -> None:
        self.vent()
        if self._rig:
            with suppress(RigError), _driver_errors():
                self._rig.close()
        self._rig, self.info, self.problem = None, None, problem
        self._retry_at_s = self.now_s() + RETRY_S

    def _configure(self) -> None:
        settings, self._retry_at_s = self._settings, float("-inf")
        spec = parse_sim(self._launch.sim, self._launch.fast)
        self.simulation = None
        if spec is not None:
            simulate = settings.driver.simulate
            assert simulate, "`Launch.settled` chooses a driver that can be simulated"
            self.simulation = simulate(spec, settings.driver_table, settings.air, self._launch.fast)

    def _open(self) -> None:
        if self.simulation:
            self._rig = self.simulation.open_rig()
        else:
            self._rig = self._settings.driver.open_rig(copy.deepcopy(self._settings.driver_table))
        info = self._rig.info
        _check_info(info)
        self._pulses = PulseChannels(info)
        self.earlier_rest = None if info.pumps else EarlierRest(self._pulses.info)
        self.info, self.problem, self._silent_s = self._pulses.info, None, 0.0
        self._simulated = info.simulated or self.simulation is not None
        if not info.realtime and not self.fast:
            self.fast, self._sample_time_s = True, time.monotonic()


def _rig_settings(settings: Settings) -> object:
    return settings.rig["driver"], settings.driver_table, settings.air


def _check_info(info: RigInfo) -> None:
    remedy = "Correct the driver, or its table in the config."
    if "arm_mmhg" not in info.channels or not set(info.channels) <= set(CHANNELS):
        message = f"A rig needs arm_mmhg, and may have {', '.join(CHANNELS[1:])}. This has {', '.join(info.channels)}."
        raise RigError("bad-driver", message, remedy)
    if not RATE_RANGE_HZ[0] <= info.rate_hz <= RATE_RANGE_HZ[1]:
        raise RigError("bad-driver", f"A rig must sample at 50 to 2,000 Hz, and this says {info.rate_hz:g}.", remedy)


def _gathered(rig: Rig) -> Block | None:
    blocks, wanted = [], SHORTEST_BLOCK_S * rig.info.rate_hz
    while wanted > 0 and (block := rig.read(READ_TIMEOUT_S)) is not None and len(block.samples_mmhg):
        if block.samples_mmhg.shape[1:] != (len(rig.info.channels),):
            raise ValueError("a block must have a row for each scan and a column for each channel")
        blocks.append(block)
        wanted -= len(block.samples_mmhg)
    return Block.joined(blocks) if blocks else None


@contextmanager
def _driver_errors() -> Iterator[None]:
    try:
        yield
    except RigError:
        raise
    except Exception as error:
        _log.exception("The driver failed")
        remedy = "Check the driver's table in the config. The engine's log has the details."
        raise RigError("driver-failed", f"The rig's driver failed ({error!r}).", remedy) from error
