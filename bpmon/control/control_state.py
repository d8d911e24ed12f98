"""What a procedure sees and shows. A procedure is a generator: it yields outputs, and resumes one block later."""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeVar

from bpmon.config.schema import Settings
from bpmon.control.air_meter import AirMeter
from bpmon.control.channels import ChannelHistory, Sensors
from bpmon.control.cuffs import CuffSize
from bpmon.control.safety.faults import Fault, FaultError, cause
from bpmon.model.bench_tests import CUFFS, Cuff
from bpmon.model.coaching import Coaching
from bpmon.model.estimates import Pressures
from bpmon.model.events import Detail, Event, Notice, Phase, PhaseBegan
from bpmon_drivers.air import AirSide
from bpmon_drivers.rig import CuffDrive, Outputs

T = TypeVar("T")
Steps = Generator[Outputs, None, T]

VENTED = CuffDrive()
HELD = CuffDrive(sealed=True)
PUMPING = CuffDrive(pump=True, sealed=True)
# The highest target stays this far below the trip, which pulses and the pump's last stroke must not reach.
TRIP_CLEARANCE_MMHG = 15.0
CHAMBER_RESERVE_MMHG = 60.0
_WRIST_CAN_FAIL_BY = (Fault.HOSE_OFF, Fault.LEAK, Fault.PRESSURE_LOST, Fault.BLEED_STUCK)


@dataclass
class ControlState:
    sensors: Sensors
    settings: Settings
    air: AirSide
    cuffs: dict[Cuff, CuffSize]
    meters: dict[Cuff, AirMeter] = field(init=False)
    needed: tuple[Cuff, ...] = CUFFS  # the cuffs without which the run is pointless
    wrist_given_up: bool = False  # the run then keeps that cuff vented
    outputs: Outputs = field(default_factory=Outputs)
    events: list[Event] = field(default_factory=list)
    phase: Phase = Phase.ZERO
    progress: float = 0.0
    target_mmhg: float | None = None
    wants_answer: bool = False  # asks the engine to analyse what is recorded so far
    answer: Pressures | None = None  # set by the engine once that holds a reading
    reading_done: bool = False  # the deflation is over, so a stop or a fault no longer costs the reading
    coaching: Coaching | None = None  # for the operator of a rig without pumps
    question: str | None = None  # for the technician
    gauge_mmhg: float | None = None  # their answer
    silent: bool = False  # the watchdog drill: send the rig nothing

    def __post_init__(self) -> None:
        self.meters = {cuff: AirMeter(self.air.port(cuff).pump_ml_s) for cuff in CUFFS}

    @property
    def now_s(self) -> float:
        return self.sensors.now_s

    @property
    def ceiling_mmhg(self) -> float:
        return self.settings.safety.max_pressure_mmhg - TRIP_CLEARANCE_MMHG

    def pressure(self, cuff: Cuff) -> ChannelHistory:
        return self.sensors[f"{cuff}_mmhg"]

    def pulse(self, cuff: Cuff) -> ChannelHistory:
        return self.sensors[f"{cuff}_pulse"]

    def log(self, detail: Detail) -> None:
        self.events.append(Event.of(self.now_s, detail))

    def enter(self, phase: Phase, target_mmhg: float | None = None) -> None:
        self.phase, self.progress, self.target_mmhg = phase, 0.0, target_mmhg
        self.wants_answer = False
        self.log(PhaseBegan(phase))

    def doubt(self, code: Fault, cuff: Cuff) -> None:
        """Ends the run, unless it can go on without a wrist cuff that will not fill, hold or bleed."""
        if cuff == "arm" or cuff in self.needed or code not in _WRIST_CAN_FAIL_BY:
            raise FaultError(code, cuff)
        if not self.wrist_given_up:
            self.wrist_given_up = True
            warning = Notice("wrist-cuff", f"The second cuff was left out. {cause(code, cuff).message}")
            self.events.append(warning.as_event("warning", self.now_s))

    @property
    def has_second_cuff(self) -> bool:
        return "wrist" in self.sensors.cuffs and not self.wrist_given_up

    def drive(self, cuff: Cuff, drive: CuffDrive) -> Outputs:
        """The present outputs with one cuff's changed."""
        if cuff == "wrist":
            return self.outputs._replace(wrist=drive)
        if not self.air.chamber_ml:
            return self.outputs._replace(arm=drive)
        # With a chamber, S2 does the pump's job, and the pump helps only when the charge runs low. S1 stays open so
        # that the chamber's sensor shows a stuck pump.
        low = self.sensors["chamber_mmhg"].mmhg < (self.target_mmhg or 0.0) + CHAMBER_RESERVE_MMHG
        return Outputs(drive._replace(pump=drive.pump and low), self.outputs.wrist, drive.sealed, drive.pump)

    def is_fed(self, cuff: Cuff) -> bool:
        """Air is being let into the cuff."""
        if cuff == "arm" and self.air.chamber_ml:
            return self.outputs.chamber_release
        return self.output(cuff).pump

    def output(self, cuff: Cuff) -> CuffDrive:
        return self.outputs.arm if cuff == "arm" else self.outputs.wrist

    def keep(self, outputs: Outputs, duration_s: float) -> Steps[None]:
        until_s = self.now_s + duration_s
        while self.now_s < until_s:
            yield outputs
