"""The first pulse that passes the arm cuff.

It can be a hundredth of a full pulse, and the next few beats may not pass at all. So the search starts from pulses
that are beyond doubt and works back, weighing each earlier beat's match to their shape against the sensor's noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, stats

from bpmon.analysis.distal import TRAIN_BEATS, DistalBeats, pulse_window_s, windows
from bpmon.analysis.signals import RATE_HZ, Flags, runs, samples, smoothed
from bpmon.events import Notice
from bpmon.recording import Floats

CLEAR_SHARE = 0.12  # of the full height
TEMPLATE_BEATS = 4
TIP_SHARE = 0.4  # a beat that barely passes sends on only its tip
JITTER_S = 0.03
LEAST_NOISE_SHARE = 0.001  # of the full height; filters leave that much in a noiseless trace
NOISE_TAIL = 15  # degrees of freedom of Student's t: real noise has more outliers than a normal law
PULSE_COST = 2.6  # log odds against any one beat being a pulse
SILENCE_COST = 0.6  # log odds against a silent beat after the first pulse
MOST_EVIDENCE = 9.0
UNREST_TO_NOISE, UNREST_TO_PULSE, UNREST_SHARE = 3.0, 0.8, 0.01  # a movement exceeds all three
STRAY_SHARE = 0.35  # of the full height; a beat that barely passes is never so tall
SILENT_BEATS = 2  # before the first pulse, to show that the cuff had shut the artery
MAX_HIDDEN_MMHG = 5.0
BEAT_TO_BEAT_MMHG = 5.0  # how far one beat's systolic pressure can lie from the usual

UNDER_INFLATED = Notice(
    "under-inflated",
    "Pulses were already passing the arm cuff at its highest pressure, so systolic is not known. "
    "Measure again with a higher inflation.",
)
HIDDEN = Notice("onset-hidden", "Movement or lost samples hid the first pulse. Keep the arm still and measure again.")


@dataclass(frozen=True)
class Onset:
    beat: int
    time_s: float
    cuff_mmhg: float
    step_mmhg: float  # the cuff's fall since the last beat that is known not to have passed
    doubt: Notice | None  # why an earlier pulse may have been missed

    @property
    def uncertainty_mmhg(self) -> float:
        return float(np.hypot(self.step_mmhg, BEAT_TO_BEAT_MMHG))


def find_onset(beats: DistalBeats, chance: float = 0.0) -> Onset:
    """`chance` is the match, in standard deviations, that noise gains if the beats were timed from the same trace."""
    first = anchor = _first_clear(beats)
    disturbed = beats.spoiled
    for _ in range(2):  # the second pass has the shape of the earliest pulses, and noise free of them
        if first == 0:
            break
        evidence, disturbed = _evidence(beats, first, anchor, chance)
        after = np.logaddexp(-SILENCE_COST, evidence[:anchor] - SILENCE_COST)
        after[disturbed[:anchor]] = 0
        odds = evidence[:anchor] + np.cumsum(after[::-1])[::-1] - after
        odds[disturbed[:anchor]] = -np.inf
        first = int(np.argmax(np.append(odds, 0)))

    silent = np.flatnonzero(~disturbed[:first])
    cuff = beats.cuff_mmhg
    step = float(cuff[silent[-1]] - cuff[first]) if len(silent) else 0.0
    doubt = None
    if len(silent) < SILENT_BEATS:
        doubt = HIDDEN if first > SILENT_BEATS else UNDER_INFLATED
    elif cuff[silent[-1] + 1] - cuff[first] > MAX_HIDDEN_MMHG:
        doubt = HIDDEN
    return Onset(first, float(beats.time_s[first]), float(cuff[first]), max(step, 0.0), doubt)


def _first_clear(beats: DistalBeats) -> int:
    """The first of a run of sizeable pulses that goes on, as a burst of rhythmic movement does not."""
    clear = beats.in_train & (beats.height > CLEAR_SHARE * beats.full_height)
    starts = [start for start, stop in runs(clear) if stop - start >= TRAIN_BEATS]
    for start in starts[:-1]:
        later = ndimage.median_filter(beats.height[start:], 5, mode="nearest")
        if later.min() > 0.25 * beats.height[start : start + TRAIN_BEATS].min():
            return start
    return starts[-1]


def _evidence(beats: DistalBeats, first: int, anchor: int, chance: float) -> tuple[Floats, Flags]:
    """Each beat's log odds of holding a pulse, and whether it is too disturbed to tell."""
    from_s, to_s = pulse_window_s(beats.period_s)
    model = beats.upstrokes[first : anchor + TRAIN_BEATS][~beats.spoiled[first : anchor + TRAIN_BEATS]]
    model = model[: max(TEMPLATE_BEATS, len(model) // 2)] if len(model) else beats.upstrokes[anchor : anchor + 1]
    template = smoothed(windows(beats.trace, model, from_s, to_s).mean(axis=0), 0.015)
    tip = np.maximum(template - template.max() + TIP_SHARE * np.ptp(template), 0)
    quiet = slice(0, max(beats.upstrokes[first] - samples(to_s - from_s), samples(0.3)))

    score = np.full(len(beats.upstrokes), -np.inf)
    for shape in (template, tip):
        # Noise that is mostly slow drift calls for more detrending than hiss does.
        fits = [_matched(beats.trace, shape, degree, samples(-from_s)) for degree in (1, 3)]
        noises = [float(stats.median_abs_deviation(fit[quiet], scale="normal")) for fit in fits]
        best = int(np.argmin(noises))
        noise = max(noises[best], LEAST_NOISE_SHARE * beats.full_height)
        score = np.maximum(score, windows(fits[best], beats.upstrokes, -JITTER_S, JITTER_S).max(axis=1) / noise)
    surprise = (NOISE_TAIL + 1) / 2 * np.log1p(np.maximum(score - chance, 0) ** 2 / NOISE_TAIL)
    return np.minimum(surprise - PULSE_COST, MOST_EVIDENCE), _disturbed(beats, first, anchor)


def _detrended(rows: Floats, degree: int) -> Floats:
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, rows.shape[-1]), degree + 1))
    return np.asarray(rows - rows @ basis @ basis.T)


def _matched(trace: Floats, shape: Floats, degree: int, lead: int) -> Floats:
    """The least-squares height of `shape` on a polynomial baseline, for an upstroke at each sample."""
    kernel = _detrended(shape, degree)
    kernel *= np.ptp(shape) / max(float(kernel @ kernel), 1e-300)
    padded = np.pad(trace, (lead, len(shape) - lead - 1), mode="reflect", reflect_type="odd")
    return np.correlate(padded, kernel)


def _disturbed(beats: DistalBeats, first: int, anchor: int) -> Flags:
    """Beats with much in them that is neither noise nor a pulse, and their neighbours."""
    span_s = min(beats.period_s, 1.0)
    rows = _detrended(windows(smoothed(beats.trace, 2 / RATE_HZ), beats.upstrokes, -0.4 * span_s, 0.6 * span_s), 1)
    shape = rows[anchor : anchor + TRAIN_BEATS].mean(axis=0)
    pulses = np.outer(np.maximum(rows @ shape, 0) / max(float(shape @ shape), 1e-300), shape)
    unrest = np.std(rows - pulses, axis=1)
    least = max(UNREST_TO_NOISE * float(np.quantile(unrest[:first], 0.35)), UNREST_SHARE * beats.full_height)
    moved = unrest > np.maximum(least, UNREST_TO_PULSE * np.std(pulses, axis=1))
    following = np.append(beats.height[1:], np.inf)
    moved |= (beats.height > STRAY_SHARE * beats.full_height) & (following < 0.25 * beats.height) & (unrest > least)
    moved[anchor:] = False
    return np.asarray(beats.spoiled | moved | (ndimage.binary_dilation(moved) & ~beats.in_train))
