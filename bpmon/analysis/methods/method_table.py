"""Runs on one sweep every method that the recording's channels allow."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from msgspec import structs

from bpmon.analysis.arm.sweeps import Sweep
from bpmon.analysis.distal.pulses import DistalBeats
from bpmon.analysis.methods.forearm import ForearmFindings, forearm_method
from bpmon.analysis.methods.oscillometric import oscillometric
from bpmon.analysis.methods.return_to_flow import RtfFindings, return_to_flow
from bpmon.analysis.methods.wrist import WristFindings, wrist_method
from bpmon.analysis.refusals import ABOVE_DIASTOLIC, FAILED
from bpmon.config.schema import AnalysisSettings
from bpmon.model.estimates import BeatHeights, Estimate, Methods, Pressures, RtfEstimate
from bpmon.model.recording import Recording
from bpmon.model.request import Mode

Found = TypeVar("Found")
Instead = TypeVar("Instead")
Values = TypeVar("Values", bound=Pressures)


@dataclass(frozen=True)
class Findings:
    sweep: Sweep
    methods: Methods
    arm_envelope: BeatHeights
    distal: dict[str, DistalBeats]  # by method, where it found pulses
    wrist_settled: bool

    @property
    def hr(self) -> float | None:
        """A sensor that timed its own pulses is believed over an arm cuff whose pulses gave no reading."""
        arm_failed = self.methods.oscillometric is None or self.methods.oscillometric.quality == "none"
        if "rtf" in self.distal and arm_failed:
            return 60 / self.distal["rtf"].period_s
        return self.sweep.rhythm.rate_bpm if self.sweep.rhythm else None


def has_cuff(recording: Recording, cuff: str) -> bool:
    return f"{cuff}_mmhg" in recording.channels or f"{cuff}_pulse" in recording.channels


def guarded(run: Callable[[], Found], instead: Instead) -> Found | Instead:
    """A defect in one part of the analysis must not lose the other parts' results."""
    try:
        return run()
    except MemoryError:
        raise
    except Exception:
        logging.getLogger(__name__).exception("The analysis failed")
        return instead


def run_methods(sweep: Sweep, recording: Recording, settings: AnalysisSettings, mode: Mode | None) -> Findings:
    failed = Estimate(reason=FAILED)
    no_beats = BeatHeights(time_s=[], cuff_mmhg=[], height=[])
    arm, arm_envelope = guarded(lambda: oscillometric(sweep, settings), (failed, no_beats))
    wrist = forearm = rtf = None
    if sweep.deflating:
        # The rig records the wrist's channels in every mode, also with that cuff empty.
        has_wrist = has_cuff(recording, "wrist")
        if has_wrist and mode == "dual":
            wrist = guarded(lambda: wrist_method(sweep, recording), WristFindings(failed))
        if has_cuff(recording, "forearm"):
            cut_short = arm.reason == ABOVE_DIASTOLIC
            forearm = guarded(lambda: forearm_method(sweep, recording, cut_short), ForearmFindings(failed))
        use_wrist = has_wrist and mode == "systolic"
        rtf = guarded(lambda: return_to_flow(sweep, recording, use_wrist), RtfFindings(RtfEstimate(reason=FAILED)))
    methods = Methods(
        oscillometric=_rounded(arm),
        wrist=_rounded(wrist.estimate) if wrist else None,
        forearm=_rounded(forearm.estimate) if forearm else None,
        rtf=_rounded(rtf.estimate) if rtf else None,
    )
    ran = {"wrist": wrist, "forearm": forearm, "rtf": rtf}
    distal = {name: one.beats for name, one in ran.items() if one and one.beats}
    return Findings(sweep, methods, arm_envelope, distal, wrist is not None and wrist.settled)


def _rounded(values: Values) -> Values:
    """Plain floats with the digits that mean something."""
    changes: dict[str, object] = {
        name: round(float(value), 2 if name.endswith("_s") else 1)
        for name, value in structs.asdict(values).items()
        if isinstance(value, float)
    }
    if isinstance(values, Estimate) and values.uncertainty:
        changes["uncertainty"] = _rounded(values.uncertainty)
    return structs.replace(values, **changes)
