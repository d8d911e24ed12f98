"""Tells the clients what the engine is doing."""

import math
import time

import numpy as np

from bpmon.engine.cuff_watch import CuffWatch
from bpmon.engine.jobs.bench_job import BenchJob
from bpmon.engine.jobs.job import Context, Job
from bpmon.engine.jobs.measurement import Measurement
from bpmon.engine.session.session import Session
from bpmon.ipc.messages import Finished, Samples, State
from bpmon.ipc.server import Peer
from bpmon.model.events import Phase
from bpmon.model.recording import Floats
from bpmon_drivers.rig import Block, RigInfo

UPDATE_EVERY_S = 0.25
ALIVE_EVERY_S = 0.9
HIGHEST_RATE_HZ = 250.0  # a faster rig's samples are thinned for watchers; its recording keeps them all


class Publisher:
    def __init__(self, context: Context, session: Session, cuffs: CuffWatch, service: bool) -> None:
        self._context, self._session, self._service = context, session, service
        self._cuffs = cuffs
        self._latest: tuple[RigInfo, Floats] | None = None
        self._milestones: object = None
        self._sent: State | None = None
        self._sent_at_s = self._built_at_s = 0.0

    def add_watcher(self, peer: Peer, job: Job | None) -> None:
        if peer.watching:
            return
        peer.watching = True
        if self._session.latest:
            peer.send(Finished(self._session.latest, replayed=True))
        if isinstance(job, Measurement) and self._context.link.info and len(so_far := job.recorder.samples_mmhg):
            peer.send(self._samples(0, so_far))

    def send_samples(self, block: Block | None) -> None:
        server, sensors = self._context.server, self._cuffs.sensors
        if block is None or sensors is None or not server.peers or (rig := self._context.link.info) is None:
            return
        samples_mmhg = sensors.corrected(block.samples_mmhg)
        self._latest = rig, samples_mmhg
        if any(peer.watching for peer in server.peers):
            samples = self._samples(sensors.sample_count - len(samples_mmhg), samples_mmhg)
            server.broadcast(samples, droppable=True, watchers_only=True)

    def publish(self, job: Job | None, waiting: bool) -> None:
        server, alarms = self._context.server, self._session.alarms
        if not server.peers:
            return
        phase = (
            (Phase.ANALYSE if job.run.done else job.run.control.phase) if job else Phase.REST if waiting else Phase.IDLE
        )
        question = job.run.control.question if job else None
        session, coaching = self._session, job.run.control.coaching if job else None
        shown = (session.request, session.limits, session.shown_ids, job is None, coaching and coaching.advice)
        milestones = (phase, question, shown, alarms.alarms, self._context.link.info is None, server.arrivals)
        changed, now_s = milestones != self._milestones, time.monotonic()
        if changed or now_s - self._built_at_s >= UPDATE_EVERY_S:
            state = self._state(job, phase)
            self._milestones, self._built_at_s = milestones, now_s
            if changed or state != self._sent or now_s - self._sent_at_s >= ALIVE_EVERY_S - UPDATE_EVERY_S:
                server.broadcast(state, droppable=not changed)
                self._sent, self._sent_at_s = state, now_s

    def _state(self, job: Job | None, phase: Phase) -> State:
        link, session = self._context.link, self._session
        control = job.run.control if job and not job.run.done else None
        return State(
            service=self._service,
            rig=link.state,
            phase=phase,
            progress=round(min(max(control.progress, 0.0), 1.0), 3) if control else 0.0,
            running=job is not None,
            arm_mmhg=self._pressure_mmhg("arm_mmhg"),
            wrist_mmhg=self._pressure_mmhg("wrist_mmhg"),
            target_mmhg=round(control.target_mmhg) if control and control.target_mmhg else None,
            request=session.request,
            cycle=session.cycle_state(measuring=job is not None),
            reading=session.reading,
            limits=session.limits,
            alarms=session.alarms.alarms,
            bell=session.alarms.rings(link.now_s()),
            silenced_s=math.ceil(session.alarms.silenced_s(link.now_s())),
            bench_test=job.command.test if isinstance(job, BenchJob) else None,
            coaching=control.coaching if control else None,
            question=control.question if control else None,
            simulated_gauge_mmhg=job.simulated_gauge_mmhg if isinstance(job, BenchJob) else None,
        )

    def _pressure_mmhg(self, channel: str) -> float | None:
        rig = self._context.link.info
        if rig is None or self._latest is None or self._latest[0] is not rig or channel not in rig.channels:
            return None
        value = float(self._latest[1][:, rig.channels.index(channel)].mean())
        return None if math.isnan(value) else round(value, 1)

    def _samples(self, first: int, samples_mmhg: Floats) -> Samples:
        assert self._context.link.info
        info = self._context.link.info
        step = math.ceil(info.rate_hz / HIGHEST_RATE_HZ)
        skipped = -first % step
        # The encoder writes NaN as null.
        channels = dict(zip(info.channels, np.round(samples_mmhg[skipped::step], 3).T.tolist(), strict=True))
        return Samples(first=(first + skipped) // step, rate_hz=info.rate_hz / step, channels=channels)
