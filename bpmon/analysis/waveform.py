"""The radial pulse's contour from a wrist cuff held just below diastolic pressure (Jilek and Stork, 2010)."""

from dataclasses import dataclass

import numpy as np

from bpmon.analysis.averaging import NO_PULSE, MeanBeat, average_beats
from bpmon.analysis.hemodynamics import estimate_hemodynamics
from bpmon.analysis.hold import find_hold, undo_coupling
from bpmon.analysis.landmarks import find_landmarks
from bpmon.events import Notice
from bpmon.norms import nearest_age_group
from bpmon.recording import Floats, Recording
from bpmon.result import AveragedBeat, Contour, Hemodynamics

PA_PER_MMHG = 133.322
DRAWN_STEP_MS = 4
MIN_RATE_HZ = 40.0
CLIPPED_TOP_S = 0.04  # at one value, in two beats or more
CLIPPED_EDGE = 0.06  # of the range, this long before and after

CLIPPED = Notice(
    "waveform-clipped",
    "The wrist pulse ran past its amplifier's range, which flattens the contour. "
    "Keep the hand still and record again; if it recurs, lower the pulse channel's gain.",
)
TOO_COARSE = Notice(
    "waveform-rate",
    f"The wrist waveform is sampled too slowly to show its contour. Record at {MIN_RATE_HZ:.0f} Hz or more.",
)


@dataclass(frozen=True)
class WaveformFindings:
    contour: Contour
    hemodynamics: Hemodynamics
    beat: AveragedBeat


def analyze_waveform(
    recording: Recording, sbp: float | None, dbp: float | None, map_mmhg: float | None
) -> WaveformFindings | Notice | None:
    """None if the wrist cuff is never held below an open arm; a notice if that run is rejected."""
    hold = find_hold(recording)
    if hold is None:
        return None
    beat = _mean_beat(recording, hold)
    return beat if isinstance(beat, Notice) else _findings(beat, sbp, dbp, map_mmhg)


def _mean_beat(recording: Recording, hold: slice) -> MeanBeat | Notice:
    rate_hz = recording.rate_hz
    if rate_hz < MIN_RATE_HZ:
        return TOO_COARSE
    pulse, cuff = (recording.channels.get(name) for name in ("wrist_pulse", "wrist_mmhg"))
    if pulse is None or cuff is None:
        only = recording.channels["wrist_mmhg" if pulse is None else "wrist_pulse"][hold]
        return CLIPPED if _is_clipped(only, rate_hz) else average_beats(only, rate_hz)
    pulse, cuff = pulse[hold], cuff[hold]
    if not _is_clipped(pulse, rate_hz):
        return average_beats(undo_coupling(pulse, cuff, rate_hz), rate_hz)
    # A pulse that overloads its amplifier is large enough for the pressure channel's coarser steps.
    beat = average_beats(cuff, rate_hz)
    return CLIPPED if beat == NO_PULSE or _is_clipped(cuff, rate_hz) else beat


def _is_clipped(signal: Floats, rate_hz: float) -> bool:
    """Whether the signal dwells at its highest or lowest value, and arrives there too steeply for a natural turn."""
    known = signal[np.isfinite(signal)]
    if known.size == 0 or np.ptp(known) == 0:
        return False
    reach = round(CLIPPED_TOP_S * rate_hz)
    for side in (known, -known):
        depth = side.max() - side
        edges = np.diff((depth == 0).astype(int), prepend=0, append=0)
        starts, stops = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
        flat = (stops - starts >= max(reach, 3)) & (starts >= reach) & (stops + reach <= depth.size)
        steep = np.minimum(depth[starts[flat] - reach], depth[stops[flat] + reach - 1]) > CLIPPED_EDGE * np.ptp(known)
        if steep.sum() >= 2:
            return True
    return False


def _findings(beat: MeanBeat, sbp: float | None, dbp: float | None, map_mmhg: float | None) -> WaveformFindings:
    marks = find_landmarks(beat)
    wave_pa = PA_PER_MMHG * marks.mmhg
    amplitude_pa = float(wave_pa[marks.peak_ms])
    upstroke_ms = float(marks.peak_ms - marks.foot_ms)
    contour = Contour(
        hr=round(beat.hr, 1),
        upstroke_ms=upstroke_ms,
        amplitude_pa=round(amplitude_pa, 0),
        augmentation_index=None if marks.augmentation_index is None else round(marks.augmentation_index, 0),
        age_group=nearest_age_group(upstroke_ms).name,
    )
    hemodynamics = estimate_hemodynamics(
        hr=contour.hr,
        ejection_ms=None if marks.notch_ms is None else float(marks.notch_ms - marks.foot_ms),
        form_factor=float(wave_pa.mean()) / amplitude_pa,
        sbp=sbp,
        dbp=dbp,
        map_mmhg=map_mmhg,
    )
    drawn = AveragedBeat(
        step_ms=float(DRAWN_STEP_MS),
        pressure_pa=wave_pa[::DRAWN_STEP_MS].round(1).tolist(),
        foot_ms=float(marks.foot_ms),
        peak_ms=float(marks.peak_ms),
        notch_ms=None if marks.notch_ms is None else float(marks.notch_ms),
    )
    return WaveformFindings(contour, hemodynamics, drawn)
