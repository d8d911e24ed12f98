"""The parts of a bed's messages that the ward shows. They come from the network, so all is optional and bounded."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from bpmon.ipc.messages import CycleState
from bpmon.model.events import Phase

Vital = Annotated[float, Meta(ge=0, le=999)] | None


class ReportedAlarm(Struct, frozen=True):
    code: str = ""
    message: str = ""
    priority: str = "medium"
    acknowledged: bool = False


class ReportedRequest(Struct, frozen=True):
    patient: str = ""


class ReportedRig(Struct, frozen=True):
    connected: bool = True
    simulated: bool = False


class ReportedVitals(Struct, frozen=True):
    id: str | None = None
    sbp: Vital = None
    map: Vital = None
    dbp: Vital = None
    hr: Vital = None


class ReportedReading(ReportedVitals, frozen=True):
    """The engine's own headline."""

    age_s: Annotated[float, Meta(ge=0, le=1e10)] = 0


class ReportedResult(ReportedVitals, frozen=True):
    time: datetime | None = None
    status: str = "ok"
    simulated: bool = False
    void: str | None = None
    revision: int = 0
    request: ReportedRequest | None = None
    alarms: list[ReportedAlarm] = []

    @property
    def patient(self) -> str:
        return self.request.patient.strip() if self.request else ""

    @property
    def is_reading(self) -> bool:
        return self.status == "ok" and not self.void and self.sbp is not None


class ReportedState(Struct, frozen=True):
    time: datetime | None = None
    engine: bool = True
    rig: ReportedRig | None = None
    phase: Phase = Phase.IDLE
    cycle: CycleState | None = None
    request: ReportedRequest | None = None
    reading: ReportedReading | None = None
    alarms: list[ReportedAlarm] = []
    recent: list[ReportedResult] | None = None  # oldest first
