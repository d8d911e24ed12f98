"""The reference reading that an operator makes by marking the Korotkoff sounds during a deflation."""

import numpy as np

from bpmon.analysis.arm.stretches import find_stretches, resting_level
from bpmon.analysis.dsp.filters import RATE_HZ, resampled, samples
from bpmon.model.events import Korotkoff
from bpmon.model.recording import Recording
from bpmon.model.result import Reference

MARK_WINDOW_S = 0.4  # either side of a mark, to average the pulse away


def korotkoff_reference(recording: Recording) -> Reference | None:
    """The arm cuff's pressure at the last mark of each phase that fell in a deflation. None unless I is above V."""
    marks = sorted((event.time_s, event.detail) for event in recording.events if isinstance(event.detail, Korotkoff))
    if not marks or "arm_mmhg" not in recording.channels:
        return None
    cuff = resampled(recording.channels["arm_mmhg"], recording.rate_hz)
    cuff = cuff - resting_level(cuff)
    deflations = [stretch for stretch in find_stretches(cuff) if stretch.deflating]
    mmhg, reach = {}, samples(MARK_WINDOW_S)
    for time_s, mark in marks:
        at = (time_s - recording.start_s) * RATE_HZ
        for start, stop, _ in deflations:
            if start <= at < stop:
                mmhg[mark] = round(
                    float(np.mean(cuff[max(round(at) - reach, start) : min(round(at) + reach, stop)])), 1
                )
    sbp, dbp = mmhg.get(Korotkoff.FIRST), mmhg.get(Korotkoff.FIFTH)
    if not mmhg or (sbp is not None and dbp is not None and sbp <= dbp):
        return None
    return Reference(sbp=sbp, dbp=dbp, source="korotkoff")
