"""The radial pulse's contour from a wrist cuff held just below diastolic pressure (Jilek and Stork, 2010)."""

from dataclasses import dataclass

import numpy as np

from bpmon.analysis.dsp.filters import runs
from bpmon.analysis.waveform.averaging import GAPS, NO_PULSE, MeanBeat, average_beats
from bpmon.analysis.waveform.hemodynamics import estimate_hemodynamics
from bpmon.analysis.waveform.hold import find_hold, undo_coupling
from bpmon.analysis.waveform.landmarks import Landmarks, find_landmarks
from bpmon.model.estimates import AveragedBeat, Contour, Hemodynamics
from bpmon.model.events import Notice
from bpmon.model.norms import nearest_age_group
from bpmon.model.recording import Floats, Recording

PA_PER_MMHG = 133.322
DRAWN_STEP_MS = 4
MIN_RATE_HZ = 40.0
IMPOSSIBLE_MMHG = 1000.0  # such a sample counts as lost
UPSTROKE_RANGE_MS = (45, 400)  # outside it, the beats are a machine's
CLIPPED_TOP_S = 0.025  # at one value, in two beats or more
CLIPPED_SIDE, CLIPPED_SIDE_STEPS = 0.05, 8  # the drop in that time either side: of the range, and in converter steps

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
    if isinstance(beat, Notice):
        return beat
    marks = find_landmarks(beat)
    if not UPSTROKE_RANGE_MS[0] <= marks.peak_ms - marks.foot_ms <= UPSTROKE_RANGE_MS[1]:
        return NO_PULSE
    return _findings(marks, beat.hr, sbp, dbp, map_mmhg)


def _mean_beat(recording: Recording, hold: slice) -> MeanBeat | Notice:
    rate_hz = recording.rate_hz
    if rate_hz < MIN_RATE_HZ:
        return TOO_COARSE
    held = [recording.channels[name][hold] for name in ("wrist_pulse", "wrist_mmhg") if name in recording.channels]
    signals = [np.where(np.abs(signal) < IMPOSSIBLE_MMHG, signal, np.nan) for signal in held]
    if len(signals) == 1:
        return CLIPPED if _is_clipped(signals[0], rate_hz) else average_beats(signals[0], rate_hz)
    pulse, cuff = signals
    if not _is_clipped(pulse, rate_hz):
        beat = average_beats(undo_coupling(pulse, cuff, rate_hz), rate_hz)
        # A dead or unwired amplifier leaves the pulse in the pressure channel.
        return average_beats(cuff, rate_hz) if beat in (NO_PULSE, GAPS) and not _is_clipped(cuff, rate_hz) else beat
    # A pulse that overloads its amplifier is large enough for the pressure channel's coarser steps.
    beat = average_beats(cuff, rate_hz)
    return CLIPPED if beat == NO_PULSE or _is_clipped(cuff, rate_hz) else beat


def _is_clipped(signal: Floats, rate_hz: float) -> bool:
    """Whether peaks dwell at the highest value, between sides too steep for a rounded top in coarse steps."""
    known = signal[np.isfinite(signal)]
    levels = np.unique(known)
    if levels.size < 2:
        return False
    depth = levels[-1] - known
    reach = max(3, round(CLIPPED_TOP_S * rate_hz))
    sides = [
        (depth[start - reach] + depth[stop + reach - 1]) / 2
        for start, stop in runs(depth == 0)
        if reach <= start <= stop - reach and stop + reach <= depth.size
    ]
    steep = max(CLIPPED_SIDE_STEPS * np.diff(levels).min(), CLIPPED_SIDE * depth.max())
    return sum(bool(side > steep) for side in sides) >= 2


def _findings(
    marks: Landmarks, hr: float, sbp: float | None, dbp: float | None, map_mmhg: float | None
) -> WaveformFindings:
    wave_pa = PA_PER_MMHG * marks.mmhg
    amplitude_pa = float(wave_pa[marks.peak_ms])
    upstroke_ms = float(marks.peak_ms - marks.foot_ms)
    contour = Contour(
        hr=round(hr, 1),
        upstroke_ms=upstroke_ms,
        amplitude_pa=round(amplitude_pa, 0),
        augmentation_index=None if marks.augmentation_index is None else round(marks.augmentation_index, 0),
        age_group=nearest_age_group(upstroke_ms, hr),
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
