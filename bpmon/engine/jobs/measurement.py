"""One measurement, from zeroing to its saved result."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace as with_events
from functools import partial
from typing import Any

import msgspec
from msgspec.structs import replace

from bpmon import __version__
from bpmon.config.schema import Settings
from bpmon.control.cuffs import cuffs_for
from bpmon.control.mode_table import PROTOCOLS
from bpmon.control.protocols.hand import measure_by_hand
from bpmon.control.protocols.modes import measure
from bpmon.control.run import Run
from bpmon.control.safety.faults import internal_error
from bpmon.engine.jobs.job import SAVE_PATIENCE_S, Context, Job, local_now
from bpmon.engine.jobs.live_analysis import LiveAnalysis
from bpmon.engine.jobs.recorder import Recorder
from bpmon.model.alarm import AlarmLimits
from bpmon.model.events import Notice
from bpmon.model.recording import Floats, Recording
from bpmon.model.request import Request
from bpmon.model.result import Result, SimulationTruth
from bpmon.store.ids import new_id
from bpmon.store.rig_records import RigStanding
from bpmon_drivers.rig import Block, RigInfo

_log = logging.getLogger(__name__)


class Measurement(Job):
    def __init__(
        self,
        context: Context,
        rig: RigInfo,
        standing: RigStanding,
        limits: AlarmLimits,
        request: Request,
        last_sbp_mmhg: float | None,
        on_analysed: Callable[[Result, Notice | None], Result],
    ) -> None:
        self._context, self._on_analysed = context, on_analysed
        settings, simulation = context.settings, context.link.simulation
        calibration, protocol = standing.calibration, PROTOCOLS[request.mode]
        if simulation:
            simulation.fit_cuffs(request.arm_cm, protocol.second_cuff, wrist_only=not protocol.sweeps)
        rest = context.link.earlier_rest  # only a rig without pumps has one
        steps = partial(measure_by_hand, earlier_rests_mmhg=rest.levels_mmhg) if rest else partial(measure)
        procedure = partial(steps, request=request, last_sbp_mmhg=last_sbp_mmhg)
        context.link.set_limits(calibration.gains)
        self.run = Run(procedure, rig, settings, calibration.gains, cuffs_for(request), on_person=True)
        self.run.control.events += [warning.as_event("warning", 0.0) for warning in standing.warnings]
        now = local_now()
        self._draft = Result(
            id=new_id(now),
            time=now.isoformat(timespec="seconds"),
            mode=request.mode,
            simulated=context.link.state.simulated,
            status="aborted",
            request=request,
            rig={"model": rig.model, "serial": rig.serial, "calibration": msgspec.to_builtins(calibration.cuffs)},
            settings=_recorded(settings),
            limits=limits,
            software=f"bpmon {__version__}",
        )
        channels = tuple(name.replace("wrist", protocol.second_cuff) for name in context.link.sensed_channels)
        self.recorder = Recorder(context.store, context.workers, self._draft, rig.rate_hz, channels)
        self.result: Result | None = None
        self._unzeroed: list[Floats] = []
        self._live_analysis = LiveAnalysis(self.run, self.recorder, context.workers)
        self._analysis: Future[tuple[Result, Recording]] | None = None
        self._saving: tuple[Future[Result], Result, float] | None = None

    @property
    def finished(self) -> bool:
        return self.result is not None

    def observe(self, block: Block | None) -> None:
        if self._analysis is None:
            self._record(block)
            if self.run.done:
                self._start_analysis()
            else:
                self._live_analysis.update()
        if self._analysis and self._saving is None and self._context.workers.ready(self._analysis):
            self._start_saving(self._analysis)
        if self._saving:
            self._collect_saved(*self._saving)

    def _record(self, block: Block | None) -> None:
        # The first second waits in memory until the zero is known, so that one correction covers the recording.
        if block:
            self._unzeroed.append(block.samples_mmhg)
        if self.run.sensors.zeroed or self.run.done:
            for samples_mmhg in self._unzeroed:
                self.recorder.add_samples(self.run.sensors.corrected(samples_mmhg))
            self._unzeroed.clear()
        for event in self.run.take_events():
            self.recorder.add_event(event)
            self._context.announce(event)

    def _start_analysis(self) -> None:
        from bpmon.engine.jobs.analysis_tasks import final

        self.recorder.write_samples()
        if simulation := self._context.link.simulation:
            truth = simulation.truth()
            values = {name: round(getattr(truth, name), 1) for name in SimulationTruth.__struct_fields__}
            self._draft = replace(self._draft, simulation=SimulationTruth(**values))
        context = self._context
        self._analysis = context.workers.analysis.submit(
            final, self.recorder.recording(), context.settings.analysis, self._draft
        )

    def _start_saving(self, analysis: Future[tuple[Result, Recording]]) -> None:
        if error := analysis.exception():
            _log.error("The analysis failed", exc_info=error)
            reason, recording = internal_error(error), self.recorder.recording()
            result = replace(self._draft, status="fault", reason=reason)
            recording = with_events(
                recording, events=(*recording.events, reason.as_event("fault", recording.duration_s))
            )
        else:
            result, recording = analysis.result()
        result = self._on_analysed(result, self.run.alarm)
        self._saving = (self.recorder.save(result, recording), result, time.monotonic() + SAVE_PATIENCE_S)

    def _collect_saved(self, saving: Future[Result], unsaved: Result, deadline_s: float) -> None:
        if self._context.workers.ready(saving):
            error = saving.exception()
            self.result = self._not_saved(unsaved, error) if error else saving.result()
        elif time.monotonic() > deadline_s:
            self.result = self._not_saved(unsaved, "the disk does not answer")

    def _not_saved(self, result: Result, cause: object) -> Result:
        message = (
            f"This measurement was NOT SAVED ({getattr(cause, 'strerror', None) or cause}). Write it down, "
            f"then check that {self._context.store.root} is writable and has room."
        )
        return replace(result, warnings=[Notice("not-saved", message), *result.warnings])


def _recorded(settings: Settings) -> dict[str, Any]:
    """Results travel, so they leave out the site's addresses and commands."""
    tables: dict[str, Any] = msgspec.to_builtins(settings)
    del tables["forward"], tables["alarms"]["program"]
    return tables
