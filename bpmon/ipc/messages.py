"""The socket's messages: one JSON object a line, told apart by `type`. Readers ignore fields that they do not know."""

from typing import Annotated

from msgspec import Meta, Struct

from bpmon.model.alarm import Alarm, AlarmLimits
from bpmon.model.bench_tests import BenchOutcome, Cuff
from bpmon.model.coaching import Coaching
from bpmon.model.events import Event, Korotkoff, Notice, Phase
from bpmon.model.request import Repeat, Request
from bpmon.model.result import Result

PROTOCOL = 1
MAX_COMMAND_BYTES = 16_384
INTERVAL_RANGE_MIN = (1, 120)


class _Tagged(Struct, frozen=True, kw_only=True, tag=str.lower):
    pass


RequestId = int | Annotated[str, Meta(max_length=200)]


class _Command(_Tagged, frozen=True, kw_only=True):
    id: RequestId | None = None  # the reply echoes it, and every command that has one gets a reply


class _Reply(_Tagged, frozen=True, kw_only=True, omit_defaults=True):
    id: RequestId | None = None
    ignored: tuple[str, ...] = ()  # fields of the command that this release does not know, as in `request.side`


class Start(_Command, frozen=True):
    """A cycle (any repeat but `once`) on the service outlives its operator; all else needs their heartbeat.

    During the rest of an interval cycle, `once` for the same patient is an extra reading.
    """

    request: Request
    repeat: Repeat = "once"
    interval_min: Annotated[float, Meta(ge=INTERVAL_RANGE_MIN[0], le=INTERVAL_RANGE_MIN[1])] = 5


class Stop(_Command, frozen=True):
    """Vent, and end any cycle or bench test. Anyone may send it."""


class Heartbeat(_Command, frozen=True):
    """The operator is there and their terminal takes output. Send it at least once a second."""


class Watch(_Command, frozen=True):
    """Ask for `Samples`, starting with those of the measurement in progress."""


class Mark(_Command, frozen=True):
    label: Korotkoff


class Acknowledge(_Command, frozen=True):
    """Acknowledge every present alarm."""


class Silence(_Command, frozen=True):
    """Stop the bell for the configured time."""


class Bench(_Command, frozen=True):
    test: str
    cuff: Cuff = "arm"
    on_rigid_form: bool = False


class Answer(_Command, frozen=True):
    """The reference gauge's reading, in reply to `State.question`."""

    mmhg: Annotated[float, Meta(ge=-50, le=400)]


class NewPatient(_Command, frozen=True, tag="new_patient"):
    """Forget the patient: answers, readings, limits and their alarms. Refused during a measurement or a cycle."""


class SetLimits(_Command, frozen=True, tag="set_limits"):
    """Alarm limits for the present patient, or for the next if there is none. None returns to the configured ones."""

    limits: AlarmLimits | None = None


class MeasureNow(_Command, frozen=True, tag="measure_now"):
    """An extra reading within a resting interval cycle, once the arm has rested. The cycle keeps its times."""


class ReadSensors(_Command, frozen=True, tag="read_sensors"):
    """Ask for `SensorReadings`."""


Command = (
    Start
    | Stop
    | Heartbeat
    | Watch
    | Mark
    | Acknowledge
    | Silence
    | Bench
    | Answer
    | NewPatient
    | SetLimits
    | MeasureNow
    | ReadSensors
)


class RigState(Struct, frozen=True, kw_only=True):
    connected: bool
    simulated: bool
    model: str | None = None
    serial: int | None = None
    problem: Notice | None = None  # why it is not connected
    pumps: bool = True  # False: the operator pumps and vents by hand


class CycleState(Struct, frozen=True, kw_only=True):
    repeat: Repeat
    interval_min: float | None = None
    completed: int = 0
    next_in_s: int | None = None  # None while measuring


class LatestReading(Struct, frozen=True, kw_only=True):
    """The present patient's latest reading."""

    sbp: int | None
    map: int | None
    dbp: int | None
    hr: int | None
    age_s: int
    old: bool = False  # older than the configured stale_after_min
    id: str | None = None
    averaged: int = 1  # how many readings of a series this is the mean of


class State(_Tagged, frozen=True, kw_only=True):
    """Sent on connecting, on every change (pressures and progress: four times a second), and at least once a second."""

    protocol: int = PROTOCOL
    service: bool  # the engine outlives its clients
    rig: RigState
    phase: Phase = Phase.IDLE
    progress: float = 0.0  # of the phase, 0 to 1
    running: bool = False  # a measurement or bench test is under way, so a cuff may be pressurised
    arm_mmhg: float | None = None
    wrist_mmhg: float | None = None
    target_mmhg: float | None = None
    request: Request | None = None  # the running or latest one
    cycle: CycleState | None = None
    reading: LatestReading | None = None
    alarms: list[Alarm] = []  # most urgent first
    limits: AlarmLimits | None = None  # in force for this patient
    coaching: Coaching | None = None  # on a rig without pumps
    bell: bool = False  # an alarm is neither acknowledged nor silenced
    silenced_s: int = 0
    bench_test: str | None = None
    question: str | None = None  # a bench test waits for an `Answer`
    simulated_gauge_mmhg: float | None = None  # the simulator's stand-in for the reference gauge, with `question`


class Samples(_Tagged, frozen=True):
    """A slow client misses some. `first` counts from the measurement's start, and goes on counting after its end."""

    first: int
    rate_hz: float
    channels: dict[str, list[float | None]]  # None is a lost sample; the second cuff is always wrist_*


class Happened(_Tagged, frozen=True):
    time: str  # ISO 8601
    event: Event


class Finished(_Tagged, frozen=True):
    """A measurement ended. `Watch` also brings the present patient's latest, with `replayed` set."""

    result: Result
    replayed: bool = False


class BenchFinished(_Tagged, frozen=True, tag="bench_finished"):
    outcome: BenchOutcome


class SensorReadings(_Tagged, frozen=True, kw_only=True, tag="sensor_readings"):
    """The last half second, before any zeroing or calibration. `mmhg` is empty if no samples have come."""

    mmhg: dict[str, float]  # each channel's mean
    saturated: list[str] = []  # throughout
    loses_samples: bool = False
    config: str | None = None  # the file that the engine takes its settings from


class Accepted(_Reply, frozen=True):
    """The reply to a `Start`, `Bench`, `Stop`, `Acknowledge`, `Silence` or patient command that took effect."""


class Refused(_Reply, frozen=True):
    reason: Notice


Message = State | Samples | Happened | Finished | BenchFinished | SensorReadings | Accepted | Refused
